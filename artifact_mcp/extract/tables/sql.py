"""Runs one read-only statement on the tables that it was given, and on nothing else."""

from __future__ import annotations

import datetime
import decimal
import json
import math
import re
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import duckdb

from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job, Offered, Selected
from artifact_mcp.extract.readers.sheets.database import identifier
from artifact_mcp.extract.tables import engine
from artifact_mcp.extract.tables.engine import literal

_SAMPLE_ROWS = 3
_TABLE_FUNCTIONS = frozenset({"range", "generate_series", "unnest", "json_each", "json_tree", "repeat"})
_PRYING = re.compile(r"current_setting|get(env|variable)|json_serialize_.*|pg_.*|write_log|sleep.*|get_block_size")
_ONLY_READING = "Give one SELECT statement: a query can change nothing, and reach nothing but its tables."


def run(
    job: Job, tables: Sequence[Offered], sql: str | None, *, folder: str, seconds: float, max_bytes: int
) -> list[Selected]:
    """Without `sql`, a description of each table. `folder` is for scratch files."""
    with engine.connected(job.limits) as database:
        named, own = _tables_in(database, sql) if sql else (set(), set())
        if unknown := named - own - {name.lower() for each in tables for name in each.names}:
            raise invalid(f"There is no table {quoted(min(unknown), 60)}. The tables are: {_names(tables)}.")
        offered = [each for each in tables if not sql or named & set(map(str.lower, each.names))]
        _offer(database, offered, Path(folder))
        timer = threading.Timer(seconds, database.interrupt)
        timer.start()
        try:
            if sql is None:
                return [_described(database, each, max_bytes // len(tables)) for each in tables]
            return [_selected(database.sql(_without_semicolon(sql)), max_bytes, [each.names[0] for each in offered])]
        except duckdb.InterruptException:
            message = f"The query was stopped at the limit of {seconds:g} s. Narrow it, or look for a missing join"
            raise ArtifactError(Reason.LIMIT_EXCEEDED, f"{message}; or raise ARTIFACT_MCP_MAX_QUERY_SECONDS.") from None
        except duckdb.OutOfMemoryException:
            raise
        except duckdb.Error as error:
            raise _explained(error, database, offered, folder) from None
        finally:
            timer.cancel()


def _tables_in(database: duckdb.DuckDBPyConnection, sql: str) -> tuple[set[str], set[str]]:
    """The names that it reads, and those that it defines. What is more than a query is refused here."""
    (tree,) = database.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()[0]
    parsed = json.loads(tree)
    if parsed["error"] and parsed["error_type"] == "parser":
        raise invalid(f'The SQL cannot be parsed: {parsed["error_message"][:300]}. Put odd names in "double quotes".')
    if parsed["error"] or len(parsed["statements"]) != 1:
        raise invalid(_ONLY_READING + " A PIVOT must list its values with IN." * ("pivot" in sql.lower()))
    named, own = set[str](), set[str]()
    for node in _nodes(parsed):
        if node.get("type") == "TABLE_FUNCTION" and node["function"].get("function_name") not in _TABLE_FUNCTIONS:
            raise invalid(f"{quoted(str(node['function'].get('function_name')), 60)} is not available. {_ONLY_READING}")
        if _PRYING.fullmatch(name := str(node.get("function_name", "")).lower()):
            raise invalid(f"{quoted(name, 60)} is not available. {_ONLY_READING}")
        if node.get("type") == "BASE_TABLE":
            named.add(".".join(filter(None, (node["schema_name"], node["table_name"]))).lower().removeprefix("main."))
        elif node.get("type") == "SHOW_REF" and not node.get("query"):
            raise invalid("Leave `sql` out to see the tables and their columns.")
        own.update(each["key"].lower() for each in node.get("cte_map", {}).get("map", ()))
    # A WITH clause of the same name, somewhere else in the statement, must not let one of DuckDB's own views pass.
    return named, {
        name for name in own if not name.startswith(("duckdb_", "pg_", "sqlite_", "pragma_")) and "." not in name
    }


def _without_semicolon(sql: str) -> str:
    """Fit to stand inside another statement."""
    data = sql.encode()
    end = next((at for at, _ in duckdb.tokenize(sql) if at and data[at : at + 1] == b";"), len(data))
    return data[:end].decode() + "\n"


def _nodes(value: Any) -> Iterator[dict[str, Any]]:
    pending = [value]
    while pending:
        if isinstance(value := pending.pop(), dict):
            yield value
            pending += value.values()
        elif isinstance(value, list):
            pending += value


def _offer(database: duckdb.DuckDBPyConnection, tables: Sequence[Offered], folder: Path) -> None:
    paths = []
    for number, table in enumerate(tables):
        paths.append(path := Path(table.path))
        if table.size != path.stat().st_size:  # one of several in its file
            with path.open("rb") as file:
                file.seek(table.start)
                paths[-1] = path = folder / str(number)
                path.write_bytes(file.read(table.size))
        source = f"read_parquet({literal(engine.exactly(path))}, hive_partitioning = false)"
        try:
            found = database.sql(f"FROM {source}")
        except (duckdb.InvalidInputException, duckdb.IOException):
            raise failures.damaged("Parquet file") from None
        # With room for products and sums.
        columns = [
            f"CAST({identifier(name)} AS DECIMAL(38{str(kind)[10:]}) AS {identifier(name)}"
            if str(kind).startswith("DECIMAL(18,")
            else identifier(name)
            for name, kind in zip(found.columns, found.types, strict=True)
        ]
        for name in table.names:
            database.execute(f"CREATE VIEW {identifier(name)} AS SELECT {', '.join(columns)} FROM {source}")
    allowed = ", ".join(literal(each) for path in paths for each in {str(path), engine.exactly(path)})
    database.execute(
        f"SET allowed_paths = [{allowed}]; SET enable_external_access = false; SET lock_configuration = true"
    )


def _described(database: duckdb.DuckDBPyConnection, table: Offered, max_bytes: int) -> Selected:
    relation = database.sql(f"FROM {identifier(table.names[0])}")
    return _selected(relation, max_bytes // 2, table.names[:1], _SAMPLE_ROWS, 200)


def _selected(
    relation: duckdb.DuckDBPyRelation, max_bytes: int, used: Sequence[str], most: int = 0, max_chars: int = 0
) -> Selected:
    most, max_chars = most or max_bytes // 4, max_chars or max_bytes // 2
    # Python's side of these needs libraries that we lack.
    kinds = list(map(str, relation.types))
    as_text = [bool(re.search("TIME ZONE|INTERVAL", kind)) for kind in kinds]
    fetched = relation.limit(most + 1)
    if any(as_text):
        fetched = fetched.select(", ".join(f"#{at}" + "::VARCHAR" * each for at, each in enumerate(as_text, 1)))
    rows, size, is_whole, is_cut = list[list[Any]](), 0, True, False
    for row in fetched.iter_rows():
        values = [_as_json(each) for each in row]
        for at, value in enumerate(values):
            if isinstance(value, str | list | dict) and len(
                text := value if isinstance(value, str) else json.dumps(value)
            ) > (room := max(40, max_chars // max(1, len(values) // 2) // (1 if text.isascii() else 3))):
                values[at], is_cut = f"{text[:room]}… ({len(text):,} characters)", True
        size += len(json.dumps(values, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")) + 1
        if len(rows) == most or size > max_bytes:
            is_whole = False
            break
        rows.append(values)
    count = len(rows) if is_whole else relation.aggregate("COUNT(*)").fetchall()[0][0]
    return Selected(relation.columns, kinds, rows, count, list(used), is_cut)


def _as_json(value: Any) -> Any:
    match value:
        case None | bool() | int() | str():
            return value
        case decimal.Decimal():
            return int(value) if value == value.to_integral_value() else float(value)
        case float():
            return float(f"{value:.15g}") if math.isfinite(value) else str(value)
        case datetime.date() | datetime.time():
            return value.isoformat()
        case list() | tuple():
            return list(map(_as_json, value))
        case dict():
            return {str(key): _as_json(each) for key, each in value.items()}
        case bytes():
            return f"({len(value):,} bytes)"
    return str(value)


def _names(tables: Sequence[Offered]) -> str:
    return ", ".join(" or ".join(map(identifier, each.names)) for each in tables[:60])


def _explained(
    error: Exception, database: duckdb.DuckDBPyConnection, tables: Sequence[Offered], folder: str
) -> ArtifactError:
    message = re.split(r"\n\s*(?:LINE \d|Candidate|Did you mean)", str(error))[0]
    for path in (*(each.path for each in tables), folder):
        message = message.replace(path, "…")
    message = " ".join(message.split())[:500].rstrip(".!") + "."
    if isinstance(error, duckdb.BinderException | duckdb.ConversionException):
        for table in tables[:6]:
            found = database.sql(f"FROM {identifier(table.names[0])}")
            columns = [
                f"{identifier(name)} {str(kind)[:60]}" for name, kind in zip(found.columns, found.types, strict=True)
            ]
            message += f" The columns of {identifier(table.names[0])} are: {', '.join(columns)[:3000]}."
    return invalid(message, tables=[each.names[0] for each in tables])
