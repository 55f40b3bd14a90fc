"""DuckDB, kept within a worker's limits."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import duckdb

from artifact_mcp.extract.jobs import MAX_TABLE_THREADS, ExtractLimits

_MAX_ROW_BYTES = 2**25
_SPARE_ROW_BYTES = 9
"""The longest row that DuckDB is told to expect is a little longer than the whole file, which may be empty."""


@contextlib.contextmanager
def connected(limits: ExtractLimits) -> Iterator[duckdb.DuckDBPyConnection]:
    """Open an empty database that loads no extension, spills nothing to disk, and leaves us a third of the memory."""
    config: dict[str, str | bool | int | float | list[str]] = {
        "threads": min(MAX_TABLE_THREADS, os.cpu_count() or 1),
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
    spellings = {str(path) for path in paths} | {_escaped_path(path) for path in paths}
    database.execute(f"SET allowed_paths = [{', '.join(map(literal, spellings))}]")
    database.execute("SET enable_external_access = false; SET lock_configuration = true")


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _escaped_path(path: Path | str) -> str:
    """Escape the wildcards in a path, which DuckDB takes for a pattern."""
    return re.sub(r"[*?\[]", r"[\g<0>]", str(path))


def text_column(index: int) -> str:
    """Return the name that a column has in our SQL until it is converted."""
    return f"c{index}"


def read_text(path: Path, names: Sequence[str], separator: str | None = None) -> str:
    """Return a table expression for a CSV file with no header, in which nothing is left to DuckDB's guesses.

    Without a separator the file is one that Python's `csv` wrote, whose rows may be too long to split among threads.
    """
    if separator:
        dialect = f"delim = {literal(separator)}, new_line = '\\n'"
    else:
        longest_row = min(path.stat().st_size + _SPARE_ROW_BYTES, _MAX_ROW_BYTES)
        dialect = (
            "delim = ',', new_line = '\\r\\n', parallel = false, "
            f"max_line_size = {longest_row}, buffer_size = {2 * longest_row}"
        )
    columns = ", ".join(f"'{name}': 'VARCHAR'" for name in names)
    return f"""read_csv({literal(_escaped_path(path))}, columns = {{{columns}}}, {dialect}, quote = '"', escape = '"',
        header = false, auto_detect = false, hive_partitioning = false, compression = 'none')"""
