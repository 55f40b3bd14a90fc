"""Gives the tables of a query's files the names that its SQL can use, and gathers the notes on each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.content.names import fold
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.extract.jobs import StoredTable
from artifact_mcp.model import Artifact
from artifact_mcp.store.storage.content_store import Content

_MAX_NAME_CHARS = 40  # A sheet's name has at most 31, so only odd names are cut.
_MAX_SHEETS_IN_ERROR = 30
_MAX_SHEETS_IN_NOTE = 12  # The note is repeated with every query, so it lists fewer than the error does.


class TablesOfFile(NamedTuple):
    artifact: Artifact
    content: Content
    tables: Sequence[StoredTable]

    def filled_tables(self) -> list[StoredTable]:
        return [table for table in self.tables if table.size]


class NamedTable(NamedTuple):
    table: StoredTable
    names: list[str]
    """The first is the one that replies use."""
    notes: list[str]


def name_tables(files: Sequence[TablesOfFile], sheet: str | None) -> list[list[NamedTable]]:
    """Name the tables of each file.

    One table of each file has a short name: `t`, `t2`, `t3` and so on. In the first file that is `sheet`, if given.
    Every table can also go by its own name. If that is taken, it is prefixed with its file's short name.
    """
    short_names = ["t"] + [f"t{number}" for number in range(2, len(files) + 1)]
    taken = set(short_names)
    named = []
    for file, short_name in zip(files, short_names, strict=True):
        main_table = _main_table(file, sheet if short_name == "t" else None)
        main_notes = list(main_table.notes)
        if not sheet:
            main_notes += _note_of_other_tables(file, main_table)
        main_names = [short_name]
        if own_name := _take_own_name(main_table, short_name, taken):
            main_names.append(own_name)
        tables = [NamedTable(main_table, main_names, main_notes)]
        for table in file.filled_tables():
            if table is main_table:
                continue
            if own_name := _take_own_name(table, short_name, taken):
                tables.append(NamedTable(table, [own_name], table.notes))
        named.append(tables)
    return named


def _take_own_name(table: StoredTable, short_name: str, taken: set[str]) -> str | None:
    """Return the table's own name, and mark that as taken. Return None if it has none, or none that is free."""
    if not table.name:
        return None
    for name in (table.name, f"{short_name}_{table.name}"):
        if fold(name) not in taken:
            taken.add(fold(name))
            return name
    return None


def _main_table(file: TablesOfFile, sheet: str | None) -> StoredTable:
    filled = file.filled_tables()
    if not filled:
        raise invalid(f"{quoted(file.artifact.name)} has no rows to query.")
    if sheet is None:
        return filled[0]
    table = _find_sheet(file.tables, sheet)
    if table is None or not table.size:
        names = ", ".join(quoted(table.name or "t", _MAX_NAME_CHARS) for table in filled[:_MAX_SHEETS_IN_ERROR])
        raise invalid(
            f"There is no sheet {quoted(sheet, _MAX_NAME_CHARS)} with rows. Those that have some are: {names}."
        )
    return table


def _find_sheet(tables: Sequence[StoredTable], sheet: str) -> StoredTable | None:
    """Find a table by its exact name, or else by its name in any case, or else by the number of its sheet."""
    for table in tables:
        if table.name == sheet:
            return table
    for table in tables:
        if fold(table.name).strip() == fold(sheet).strip():
            return table
    first_on_their_sheets = [table for table in tables if not table.is_below_another]
    for number, table in enumerate(first_on_their_sheets, 1):
        if str(number) == sheet.strip():
            return table
    return None


def _note_of_other_tables(file: TablesOfFile, main_table: StoredTable) -> list[str]:
    others = [quoted(table.name, _MAX_NAME_CHARS) for table in file.filled_tables() if table is not main_table]
    if not others or not main_table.name:
        return []
    listed = ", ".join(others[:_MAX_SHEETS_IN_NOTE])
    return [f"It is {quoted(main_table.name, _MAX_NAME_CHARS)}; the file also has {listed}."]
