"""`query`: SQL over the tables in an artifact or a file."""

from __future__ import annotations

import csv
import io
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import is_terminal, print_json, print_notices, print_table, printable, say, say_line
from artifact_mcp.cli.references import Reference, resolve
from artifact_mcp.cli.streams import spinner, write_out
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.settings import MIB

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.reading.queries import QueryResult, TableInfo

_MAX_RESULT_BYTES = 32 * MIB


@click.command()
@click.argument("source", metavar="ARTIFACT|FILE", type=Reference())
@click.argument("sql", required=False)
@click.option("--sheet", metavar="NAME", help="The sheet that is t. Default: the first.")
@click.option("--member", metavar="NAME", help="A file inside this one, such as an attachment.")
@click.option("--with", "others", type=Reference(), multiple=True, help="Another artifact or file, as t2, t3…")
@options.json_option
@options.store_options
def query(
    source: str, sql: str | None, sheet: str | None, member: str | None, others: tuple[str, ...], as_json: bool
) -> None:
    """Run SQL on a CSV, workbook, JSON, Parquet or SQLite file, which is the table t.

    Without SQL, shows its tables and columns. A file is used where no artifact has that name, and is not saved. A pipe
    gets CSV. Notices go to stderr.
    """
    store = options.existing_store()
    main_source = _artifact_id_or_path(store, source)
    other_sources = [_artifact_id_or_path(store, other) for other in others]
    with spinner("Querying"):
        result = store.tables.query(
            store.local_caller(),
            main_source,
            sql,
            sheet=sheet,
            member=member,
            others=other_sources,
            max_bytes=_MAX_RESULT_BYTES,
            wait=None,
        )
    if as_json and sql is None:
        print_json({"tables": [_table_record(table) for table in result.tables], "notices": result.notices})
    elif as_json:
        print_json(_rows_record(result))
    else:
        for table in result.tables:
            _describe_table(table)
        if sql is not None:
            _print_rows(result)
        if result.truncated:
            say(f"Only the first {len(result.rows):,} of {result.row_count:,} rows are shown.", err=True)
        print_notices(result.notices)


def _artifact_id_or_path(store: Store, argument: str) -> str | Path:
    try:
        return resolve(store, argument).id
    except ArtifactError as error:
        if error.reason is Reason.NOT_FOUND and os.path.lexists(argument):
            return Path(argument)
        raise


def _describe_table(table: TableInfo) -> None:
    names = [name for name in (table.name, table.other_name) if name]
    say_line(f"{' or '.join(names)}: {table.row_count:,} rows")
    first_row = table.rows[0] if table.rows else [None] * len(table.columns)
    rows = []
    for (name, column_type), value in zip(table.columns, first_row, strict=True):
        rows.append((name, column_type, _value_text(value)))
    print_table(["Column", "Type", "First value"], rows)


def _print_rows(result: QueryResult) -> None:
    rows = []
    for row in result.rows:
        rows.append([_value_text(value) for value in row])
    if is_terminal(sys.stdout):
        print_table([printable(column) for column in result.columns], rows)
    else:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([result.columns, *rows])
        write_out([text.getvalue().encode()])


def _value_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)


def _rows_record(result: QueryResult) -> dict[str, Any]:
    return {
        "columns": result.columns,
        "rows": result.rows,
        "row_count": result.row_count,
        "truncated": result.truncated,
        "notices": result.notices,
    }


def _table_record(table: TableInfo) -> dict[str, Any]:
    return {
        "name": table.name,
        "also_named": table.other_name,
        "row_count": table.row_count,
        "columns": [{"name": name, "type": column_type} for name, column_type in table.columns],
        "rows": table.rows,
    }


COMMANDS = [query]
