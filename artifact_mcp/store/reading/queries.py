"""SQL over the tables in files."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

from artifact_mcp.content import mime_types
from artifact_mcp.content.names import fold, well_formed
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.extract.jobs import OfferedTable, StoredTable
from artifact_mcp.model import Artifact
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.members import Members
from artifact_mcp.store.derived.projections import Projections
from artifact_mcp.store.storage.content_store import Content

MAX_SQL_CHARS = 100_000
_MAX_NOTICE_CHARS = 3000
_MAX_NOTED_TABLES = 15  # With more, each notice would be cut too short to say anything.


@dataclass(frozen=True, slots=True)
class TableInfo:
    name: str
    other_name: str | None
    """`t` or `t2`, where it also has a name of its own."""
    row_count: int
    columns: Sequence[tuple[str, str]]
    """Each with its type."""
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, slots=True, kw_only=True)
class QueryResult:
    """A statement's rows, or else the tables. Values are as JSON has them."""

    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    row_count: int = 0
    """Of the whole result."""
    tables: Sequence[TableInfo] = ()
    notices: Sequence[str] = ()
    pending: bool = False

    @property
    def truncated(self) -> bool:
        return len(self.rows) < self.row_count


class TablesOfFile(NamedTuple):
    artifact: Artifact
    content: Content
    tables: Sequence[StoredTable]


class Queries:
    """Takes artifacts that the store has already given to a caller, so it checks no access."""

    def __init__(self, core: Core, derived: Projections) -> None:
        self._core = core
        self._projections = derived
        self._members = Members(core, derived)

    def load(self, artifact: Artifact, member: str | None, wait: float | None) -> TablesOfFile | None:
        """None if that takes more than `wait` seconds, while the work goes on."""
        return self._members.using(artifact, member, lambda file: self._tables_of(file, wait))

    def run(self, files: Sequence[TablesOfFile], sql: str | None, sheet: str | None, max_bytes: int) -> QueryResult:
        if sql is not None and len(sql := well_formed(sql).replace("\0", " ")) > MAX_SQL_CHARS:
            raise invalid(f"The SQL can have at most {MAX_SQL_CHARS:,} characters.")
        settings, offered, notes = self._core.settings, list[OfferedTable](), dict[str, list[str]]()
        taken = {f"t{number}" for number in range(2, len(files) + 1)} | {"t"}
        with ExitStack() as stack:
            for number, file in enumerate(files, 1):
                stack.enter_context(self._projections.cache_limit.sparing(file.artifact.version))
                path = str(stack.enter_context(file.content.as_file(verified=False)).absolute())
                chosen, short = _chosen(file, sheet if number == 1 else None), "t" if number == 1 else f"t{number}"
                for table in sorted((each for each in file.tables if each.size), key=lambda each: each is not chosen):
                    own = next((each for each in (table.name, f"{short}_{table.name}") if fold(each) not in taken), "")
                    if names := [short] * (table is chosen) + [own] * bool(table.name and own):
                        taken.add(fold(own))
                        offered.append(OfferedTable(names, path, table.start, table.size))
                        notes[names[0]] = table.notes + _others(file, table) * (table is chosen and not sheet)
            try:
                seconds = min(settings.max_query_seconds, settings.max_extract_seconds)
                found = self._projections.table_workers.query(offered, sql, seconds=seconds, max_bytes=max_bytes)
            except ArtifactError as error:  # A column that stayed text is often why.
                about = _notices(notes, error.details.get("tables", ()))
                raise ArtifactError(error.reason, " ".join([error.message, *about]), **error.details) from None
        if sql is None:
            tables = [
                TableInfo(
                    table.names[0],
                    table.names[1] if len(table.names) > 1 else None,
                    each.row_count,
                    list(zip(each.columns, each.types, strict=True)),
                    each.rows,
                )
                for table, each in zip(offered, found, strict=True)
            ]
            return QueryResult(tables=tables, notices=_notices(notes, list(notes)))
        (result,) = found
        notices = ["Long values are cut; get the rest with substr()."] * result.has_cut_values
        return QueryResult(
            columns=result.columns,
            rows=result.rows,
            row_count=result.row_count,
            notices=notices + _notices(notes, result.used),
        )

    def _tables_of(self, artifact: Artifact, wait: float | None) -> TablesOfFile | None:
        version = artifact.version
        if mime_types.standard(version.mime_type) == mime_types.PARQUET:
            content = self._core.contents.content(version.workspace, version.sha256, version.size)
            content.verify_for_parsing()  # here, where a member can still be unpacked again
            return TablesOfFile(artifact, content, [StoredTable("", 0, version.size, [])])
        try:
            return self._loaded(artifact, wait)
        except ArtifactError as error:
            if error.reason is not Reason.CORRUPT:
                raise
        self._projections.forget(version, "tables")
        return self._loaded(artifact, wait)

    def _loaded(self, artifact: Artifact, wait: float | None) -> TablesOfFile | None:
        if (projection := self._projections.get(artifact.version, "tables", wait=wait)) is None:
            return None
        assert projection.structure
        tables = [StoredTable(*each) for each in json.loads(projection.structure.read())]
        projection.content.verify_for_parsing()  # here, where damage can still be mended
        return TablesOfFile(artifact, projection.content, tables)


def _chosen(file: TablesOfFile, sheet: str | None) -> StoredTable:
    filled = [each for each in file.tables if each.size]
    if not filled:
        raise invalid(f"{quoted(file.artifact.name)} has no rows to query.")
    if sheet is None:
        return filled[0]
    matches = [each for each in file.tables if each.name == sheet]
    matches += [each for each in file.tables if fold(each.name).strip() == fold(sheet).strip()]
    sheets = [each for each in file.tables if not each.is_below_another]
    matches += [each for number, each in enumerate(sheets, 1) if str(number) == sheet.strip()]
    if not matches or not matches[0].size:
        names = ", ".join(quoted(each.name or "t", 40) for each in filled[:30])
        raise invalid(f"There is no sheet {quoted(sheet, 40)} with rows. Those that have some are: {names}.")
    return matches[0]


def _others(file: TablesOfFile, chosen: StoredTable) -> list[str]:
    others = [quoted(each.name, 40) for each in file.tables if each.size and each is not chosen]
    return [f"It is {quoted(chosen.name, 40)}; the file also has {', '.join(others[:12])}."] * bool(
        others and chosen.name
    )


def _notices(notes: dict[str, list[str]], used: Sequence[str]) -> list[str]:
    found = [f"Table {name}: {' '.join(notes[name])}" for name in used if notes[name]]
    shown, unshown = found[:_MAX_NOTED_TABLES], found[_MAX_NOTED_TABLES:]
    room = _MAX_NOTICE_CHARS // (len(shown) or 1)
    notices = [notice if len(notice) <= room else notice[:room] + "…" for notice in shown]
    if unshown:
        notices.append(f"{len(unshown):,} more tables have notes, which a query on one of them gives.")
    return notices
