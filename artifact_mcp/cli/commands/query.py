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
from artifact_mcp.cli.output import is_terminal, print_json, print_table, printable, say
from artifact_mcp.cli.references import Reference, resolve
from artifact_mcp.cli.streams import spinner, write_out
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.settings import MIB

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.reading.queries import QueryResult

_MAX_BYTES = 32 * MIB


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
    first, *rest = (_source(store, each) for each in (source, *others))
    with spinner("Querying"):
        result = store.tables.query(
            store.local_caller(), first, sql, sheet=sheet, member=member, others=rest, max_bytes=_MAX_BYTES, wait=None
        )
    if as_json:
        print_json(_record(result, has_sql=sql is not None))
        return
    for table in result.tables:
        say(printable(f"{' or '.join(filter(None, (table.name, table.other_name)))}: {table.row_count:,} rows"))
        first_values = table.rows[0] if table.rows else [None] * len(table.columns)
        print_table(
            ["Column", "Type", "First value"],
            [(*pair, _text(value)) for pair, value in zip(table.columns, first_values, strict=True)],
        )
    if sql is not None:
        _show(result)
    cut = [f"Only the first {len(result.rows):,} of {result.row_count:,} rows are shown."] * result.truncated
    for notice in (*cut, *result.notices):
        say(printable(notice), err=True)


def _source(store: Store, text: str) -> str | Path:
    try:
        return resolve(store, text).id
    except ArtifactError as error:
        if error.reason is Reason.NOT_FOUND and os.path.lexists(text):
            return Path(text)
        raise


def _show(result: QueryResult) -> None:
    rows = [list(map(_text, row)) for row in result.rows]
    if is_terminal(sys.stdout):
        print_table(list(map(printable, result.columns)), rows)
    else:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows([result.columns, *rows])
        write_out([text.getvalue().encode()])


def _text(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _record(result: QueryResult, *, has_sql: bool) -> dict[str, Any]:
    if has_sql:
        found = {"columns": result.columns, "rows": result.rows, "row_count": result.row_count}
        return found | {"truncated": result.truncated, "notices": result.notices}
    tables = [
        {
            "name": each.name,
            "also_named": each.other_name,
            "row_count": each.row_count,
            "columns": [{"name": name, "type": kind} for name, kind in each.columns],
            "rows": each.rows,
        }
        for each in result.tables
    ]
    return {"tables": tables, "notices": result.notices}


COMMANDS = [query]
