"""DuckDB, kept within a worker's limits."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import duckdb

from artifact_mcp.extract.jobs import ExtractLimits

_MAX_ROW_BYTES = 2**25


@contextlib.contextmanager
def connected(limits: ExtractLimits) -> Iterator[duckdb.DuckDBPyConnection]:
    config: dict[str, str | bool | int | float | list[str]] = {
        "threads": min(4, os.cpu_count() or 1),
        "memory_limit": f"{limits.memory_bytes * 2 // 3}B",
        "temp_directory": "",
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "python_enable_replacements": False,
    }
    try:
        with duckdb.connect(config=config) as database:
            database.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            yield database
    except duckdb.OutOfMemoryException:
        raise MemoryError from None


def confine(database: duckdb.DuckDBPyConnection, paths: Sequence[Path | str]) -> None:
    """Let the database reach only these files, for good. It may write to them too, so none may be a stored one."""
    spellings = {spelling for path in paths for spelling in (str(path), exactly(path))}
    database.execute(f"SET allowed_paths = [{', '.join(map(literal, spellings))}]")
    database.execute("SET enable_external_access = false; SET lock_configuration = true")


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def exactly(path: Path | str) -> str:
    """To DuckDB, a path is a pattern."""
    return re.sub(r"[*?\[]", r"[\g<0>]", str(path))


def text_columns(path: Path, names: Sequence[str], separator: str | None = None) -> str:
    """A table expression for a CSV file with no header, in which nothing is left to DuckDB's guesses.

    Without a separator it is one that Python's `csv` wrote, whose rows may be too long to split among threads.
    """
    columns, longest = ", ".join(f"'{name}': 'VARCHAR'" for name in names), min(path.stat().st_size + 9, _MAX_ROW_BYTES)
    form = f"delim = ',', new_line = '\\r\\n', parallel = false, max_line_size = {longest}, buffer_size = {2 * longest}"
    if separator:
        form = f"delim = {literal(separator)}, new_line = '\\n'"
    return f"""read_csv({literal(exactly(path))}, columns = {{{columns}}}, {form}, quote = '"', escape = '"',
        header = false, auto_detect = false, hive_partitioning = false, compression = 'none')"""
