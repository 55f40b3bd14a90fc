"""SQL over the tables in files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.extract.jobs import OfferedTable, SelectedRows
from artifact_mcp.model import Artifact
from artifact_mcp.notices import Notice
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.kinds.member import using_member
from artifact_mcp.store.derived.kinds.tables import TABLES, ParquetTables
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.reading.table_names import TablesOfFile, name_tables
from artifact_mcp.store.storage.content_store import Content

MAX_SQL_CHARS = 100_000
_MAX_NOTICE_CHARS = 3000  # This leaves nine tenths of a reply for the rows.
_MAX_NOTED_TABLES = 15  # With more, each notice would be cut too short to say anything.

_NotesByTable = dict[str, list[str]]


@dataclass(frozen=True, slots=True)
class TableInfo:
    name: str
    other_name: str | None
    """Where `name` is a short one such as `t`, this is the table's own name, if it has one."""
    row_count: int
    columns: Sequence[tuple[str, str]]
    """Each is a name and a type."""
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, slots=True, kw_only=True)
class QueryResult:
    """Holds a statement's rows, or else a description of the tables. Values are as JSON has them."""

    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    row_count: int = 0
    """This counts the whole result, of which `rows` may be only the start."""
    tables: Sequence[TableInfo] = ()
    notices: Sequence[str] = ()
    pending: bool = False

    @property
    def truncated(self) -> bool:
        return len(self.rows) < self.row_count


class Queries:
    """Takes artifacts that the store has already given to a caller, so it checks no access."""

    def __init__(self, core: Core, scheduler: Scheduler) -> None:
        self._settings = core.settings
        self._scheduler = scheduler

    def load(self, artifact: Artifact, member: str | None, wait: float | None) -> TablesOfFile | None:
        """Return the tables of a file. After `wait` seconds return None, while the work goes on."""

        def load_file(file: Artifact) -> TablesOfFile | None:
            def checked(parquet: ParquetTables) -> TablesOfFile:
                parquet.content.verify_for_parsing()  # Damage is looked for here, where it can still be mended.
                return TablesOfFile(file, parquet.content, parquet.tables)

            return self._scheduler.using(TABLES, file.version, checked, wait=wait)

        return using_member(self._scheduler, artifact, member, load_file)

    def run(self, files: Sequence[TablesOfFile], sql: str | None, sheet: str | None, max_bytes: int) -> QueryResult:
        """Run a statement on the tables of these files, or without one describe the tables."""
        if sql is not None:
            sql = _checked_sql(sql)
        offered: list[OfferedTable] = []
        notes: _NotesByTable = {}
        with ExitStack() as held_files:
            for file, named_tables in zip(files, name_tables(files, sheet), strict=True):
                path = held_files.enter_context(self._held_on_disk(file.content))
                for named in named_tables:
                    offered.append(OfferedTable(named.names, path, named.table.start, named.table.size))
                    notes[named.names[0]] = named.notes
            results = self._ask_worker(offered, sql, max_bytes, notes)
        if sql is None:
            tables = [_describe(table, first_rows) for table, first_rows in zip(offered, results, strict=True)]
            return QueryResult(tables=tables, notices=_notices(notes, list(notes)))
        (result,) = results
        notices = _notices(notes, result.used)
        if result.has_cut_values:
            notices.insert(0, "Long values are cut; get the rest with substr().")
        return QueryResult(columns=result.columns, rows=result.rows, row_count=result.row_count, notices=notices)

    @contextmanager
    def _held_on_disk(self, content: Content) -> Iterator[str]:
        """Give a path to the bytes, and keep this process's cache from dropping them while the block runs."""
        with self._scheduler.records.cache_limit.sparing(content.sha256), content.as_file(verified=False) as path:
            yield str(path.absolute())

    def _ask_worker(
        self, tables: Sequence[OfferedTable], sql: str | None, max_bytes: int, notes: _NotesByTable
    ) -> list[SelectedRows]:
        seconds = min(self._settings.max_query_seconds, self._settings.max_extract_seconds)
        try:
            return self._scheduler.extractor.query(tables, sql, seconds=seconds, max_bytes=max_bytes)
        except ArtifactError as error:
            # The notes often explain a failure, such as by saying that a column stayed text.
            notices = _notices(notes, error.details.get("tables", ()))
            raise ArtifactError(error.reason, Notice(error.message, *notices), **error.details) from None


def _checked_sql(sql: str) -> str:
    sql = well_formed(sql).replace("\0", " ")
    if len(sql) > MAX_SQL_CHARS:
        raise invalid(f"The SQL can have at most {MAX_SQL_CHARS:,} characters.")
    return sql


def _describe(table: OfferedTable, first_rows: SelectedRows) -> TableInfo:
    name, *other_names = table.names
    return TableInfo(
        name=name,
        other_name=other_names[0] if other_names else None,
        row_count=first_rows.row_count,
        columns=list(zip(first_rows.columns, first_rows.types, strict=True)),
        rows=first_rows.rows,
    )


def _notices(notes: _NotesByTable, table_names: Sequence[str]) -> list[str]:
    """Return a notice for each of these tables that has notes. They share a fixed room, so long ones are cut."""
    noted_names = [name for name in table_names if notes[name]]
    shown_names = noted_names[:_MAX_NOTED_TABLES]
    notices = []
    for name in shown_names:
        notice = f"Table {name}: {' '.join(notes[name])}"
        room = _MAX_NOTICE_CHARS // len(shown_names)
        if len(notice) > room:
            notice = notice[:room] + "…"
        notices.append(notice)
    if len(noted_names) > len(shown_names):
        left_out = len(noted_names) - len(shown_names)
        notices.append(f"{left_out:,} more tables have notes, which a query on one of them gives.")
    return notices
