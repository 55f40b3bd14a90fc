"""Projections: text, thumbnails and summaries, derived once per content and rebuilt when their extractor changes."""

from __future__ import annotations

import json
import time
from contextlib import AbstractContextManager
from dataclasses import asdict, astuple, dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Literal

from artifact_mcp import extract
from artifact_mcp.content.paging import ReadRange
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import ExtractLimits, Section, SourceFile, TextInfo, WorkerPool, structure
from artifact_mcp.model import Preview, ProjectionKind, Version
from artifact_mcp.notices import Notice
from artifact_mcp.settings import Settings, variable
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.cache_limit import ATTEMPTS, CacheLimit
from artifact_mcp.store.derived.errands import Errands
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.catalog import Row, Transaction, rows
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.store.storage.incoming import Spooled
from artifact_mcp.store.storage.scratch import scratch_file

Form = Literal["text", "thumbnail", "summary", "inside", "tables"]
"""`inside` is the text of a file's members, for search. `tables` is for queries; its record lists them, in JSON."""

_STRUCTURE = " structure"  # a second row of a text, which keeps the record's blob from being collected
_WORKERS = 4  # projections leave one free, for a quick page or picture
_RETRY_SLOW_SECONDS = 3600  # the machine may only have been busy
_PROJECTION = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :key AND kind = :form"


@dataclass(frozen=True, slots=True)
class Projection:
    content: Content
    info: TextInfo
    is_derived: bool = True
    structure: Content | None = None
    """Of a text: the record of where its blocks lie."""

    def view(self) -> TextView:
        view = TextView(self.content.read, self.content.size, self.info)
        if record := self.structure:
            return replace(view, spans=partial(structure.spans_within, _read_once(record), record.size))
        return view


def limits_of(settings: Settings) -> ExtractLimits:
    return ExtractLimits(
        seconds=settings.max_extract_seconds,
        memory_bytes=settings.max_extract_memory_bytes,
        pixels=settings.max_pixels,
        archive_members=settings.max_archive_members,
        expanded_bytes=settings.max_expanded_bytes,
        json_depth=settings.max_json_depth,
    )


def form_of(kind: ProjectionKind) -> Form:
    return "thumbnail" if kind == "thumbnail" else "summary" if kind == "json_summary" else "text"


def kind_of(version: Version, form: Form) -> ProjectionKind:
    if form == "text":
        return "pdf_text" if extract.reader_for(version.mime_type) == "pdf" else "plain_text"
    return "thumbnail" if form == "thumbnail" else "json_summary"


def applies(version: Version, form: Form) -> bool:
    reader = extract.reader_for(version.mime_type)
    if form == "thumbnail":
        return reader in ("image", "pdf")
    return reader is not None and (form == "summary" or reader != "image")


def is_own_text(version: Version) -> bool:
    """The stored bytes already are the text, so it can be read at once at any size."""
    is_clean = version.text_form == "clean" and version.charset in (None, "utf-8", "ascii", "us-ascii")
    return is_clean and extract.reader_for(version.mime_type) == "text"


def preview(transaction: Transaction, version: Version) -> Preview | None:
    if not applies(version, "thumbnail"):
        return None
    if (row := _row(transaction, version, "thumbnail")) is None:
        return Preview("pending")
    if row["extractor_version"] < _extractor_version("thumbnail"):
        return Preview("stale")
    if row["status"] == "failed":
        return Preview("failed")
    return Preview("ready", f"abl_{row['sha256'][:20]}", row["size"], row["sha256"])


class Projections:
    """Takes versions that the store has already given to a caller, so it checks no access."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._limits = limits_of(core.settings)
        self.workers = WorkerPool(self._limits, _WORKERS, writes_in=core.contents.workers_folder)
        self.table_workers = WorkerPool(self._limits, _WORKERS, writes_in=core.contents.workers_folder)
        """Apart, since DuckDB keeps what it has mapped, which would count against the next file's memory limit."""
        self.cache_limit = CacheLimit(core)
        self._errands = Errands("projection", _WORKERS - 1)

    def get(self, version: Version, form: Form, *, wait: float | None) -> Projection | None:
        """The projection, made now if need be; None if that takes more than `wait` seconds, while the work goes on.

        It never waits for another process, which may be dead: at worst both do the work.
        """
        if projection := self.stored(version, form):
            return projection
        key = (version.workspace, version.source_sha256, version.content_key, form)
        for _ in range(ATTEMPTS):
            if not self._errands.finish(key, lambda: self._make(version, form), wait):
                return None
            if projection := self.stored(version, form):
                return projection
        return None

    def stored(self, version: Version, form: Form, *, even_outdated: bool = False) -> Projection | None:
        """The projection if it is ready, or the error that it failed with."""
        if form == "text" and is_own_text(version):
            return Projection(self._original(version), TextInfo(), is_derived=False)
        with self._core.catalog.read() as transaction:
            row = _row(transaction, version, form)
        if row is None or (row["extractor_version"] < _extractor_version(form) and not even_outdated):
            return None
        if row["status"] == "ready":
            content = self._core.contents.content(version.workspace, row["sha256"], row["size"])
            info, record = _details(row["details"])
            return Projection(
                content, info, structure=record and self._core.contents.content(version.workspace, *record)
            )
        failure = json.loads(row["details"])
        if any(now > then for now, then in zip(astuple(self._limits), failure["limits"], strict=False)):
            return None  # a limit has been raised since
        if failure.get("too_slow") and row["updated_at"] < time.time() - _RETRY_SLOW_SECONDS:
            return None
        raise ArtifactError(Reason(failure["reason"]), failure["message"])

    def forget(self, version: Version, form: Form) -> None:
        """Drop a projection whose bytes are damaged, so that it is made again."""
        with self._core.catalog.write(version.workspace) as transaction:
            for sha256 in _delete_rows(transaction, version, form):
                self._core.contents.release(transaction, version.workspace, sha256)

    def source_file(self, version: Version, *, verified: bool) -> AbstractContextManager[Path]:
        return self._original(version).as_file(verified=verified)

    def _original(self, version: Version) -> Content:
        return self._core.contents.content(version.workspace, version.sha256, version.size)

    def _make(self, version: Version, form: Form) -> None:
        if self.stored(version, form):
            return
        with scratch_file(self._core.contents.workers_folder) as output:
            try:
                with self.source_file(version, verified=True) as path:
                    info = self._extract(source_of(version, path), form, output)
            except ArtifactError as error:
                if is_passing(error):
                    raise
                failure = {"reason": error.reason, "message": error.message, "limits": astuple(self._limits)}
                too_slow = error.details.get("setting") == variable("max_extract_seconds")
                self._record(version, form, {}, failure | {"too_slow": too_slow})
                return
            contents: dict[str, Spooled] = {form: Spooled.of_file(output)}
            details = {}
            if info:
                gaps = [gap.to_json() for gap in info.gaps]
                details = asdict(info) | {"structure": None, "gaps": gaps, "incomplete": info.incomplete}
            with self._core.contents.spool([info.structure] if info else []) as record:
                if record.size:
                    contents[form + _STRUCTURE], details["structure"] = record, (record.sha256, record.size)
                self._record(version, form, contents, details)

    def _extract(self, source: SourceFile, form: Form, output: Path) -> TextInfo | None:
        if form == "text":
            return self.workers.text(source, str(output))
        if form == "inside":
            return self.workers.inside(source, str(output), self._core.settings.max_index_bytes)
        if form == "tables":
            return TextInfo(structure=json.dumps(self.table_workers.load_tables(source, str(output))).encode())
        if form == "thumbnail":
            data = self.workers.thumbnail(source).data
        else:
            data = json.dumps(self.workers.summary(source), ensure_ascii=False).encode(errors="backslashreplace")
        with disk.translated_errors():
            output.write_bytes(data)
        return None

    def _record(self, version: Version, form: Form, contents: dict[str, Spooled], details: dict[str, Any]) -> None:
        """`contents` are by kind of row, and empty after a failure."""
        status = "ready" if contents else "failed"
        with self._core.own_change(version.workspace, list(contents.values()), durable=False) as change:
            transaction = change.transaction
            require_version(transaction, version)
            replaced = _delete_rows(transaction, version, form)
            for kind in contents or [form]:
                transaction.insert(
                    "projections",
                    workspace_id=version.workspace,
                    source_sha256=version.source_sha256,
                    content_key=version.content_key,
                    kind=kind,
                    extractor_version=_extractor_version(form),
                    status=status,
                    sha256=contents[kind].sha256 if contents else None,
                    size=contents[kind].size if contents else None,
                    updated_at=change.now,
                    details=json.dumps(details if kind == form else {}),
                )
            for sha256 in replaced:
                self._core.contents.release(transaction, version.workspace, sha256)
            if form == "text" and contents:
                _requeue_if_it_was_unreadable(transaction, version)
            if form not in ("inside", "tables") and applies(version, form) and version.source_sha256 == version.sha256:
                _announce(change, version, kind_of(version, form), status)
            is_over = self.cache_limit.count(transaction, version, sum(each.size for each in contents.values()))
        if is_over:
            self.cache_limit.trim_around(version)


def is_passing(error: ArtifactError) -> bool:
    """It is not the file's fault, so it is not recorded."""
    return bool(error.details.get("transient")) or error.reason is Reason.STORAGE_UNAVAILABLE


def require_version(transaction: Transaction, version: Version) -> None:
    if not transaction.value("SELECT 1 FROM versions WHERE id = :id", id=version.id):
        raise ArtifactError(Reason.NOT_FOUND, f"The artifact {version.artifact_id} has just been purged.")


def _extractor_version(form: Form) -> int:
    return extract.THUMBNAIL_VERSION if form == "thumbnail" else extract.VERSION


def _delete_rows(transaction: Transaction, version: Version, form: Form) -> set[str]:
    """Returns the blobs that they named."""
    sql = f"DELETE FROM projections WHERE {_PROJECTION} RETURNING sha256"
    kinds = (form, form + _STRUCTURE)
    return {sha256 for kind in kinds if (sha256 := transaction.value(sql, **_key(version, kind)))}


def _read_once(content: Content) -> ReadRange:
    """A look-up in the record takes many small reads, and each may be a request to the blob store."""
    block = 2**20
    cached = lru_cache(maxsize=8)(lambda index: content.read(index * block, block))

    def read(offset: int, length: int) -> bytes:
        indexes = range(offset // block, (offset + length - 1) // block + 1)
        return b"".join(
            cached(index)[max(0, offset - index * block) : offset + length - index * block] for index in indexes
        )

    return read


def source_of(version: Version, path: Path) -> SourceFile:
    return SourceFile(str(path), version.mime_type, version.charset)


def _requeue_if_it_was_unreadable(transaction: Transaction, version: Version) -> None:
    transaction.execute(
        """INSERT INTO index_jobs (workspace_id, artifact_seq, version_id, stage)
           SELECT a.workspace_id, a.seq, a.version_id, 0 FROM indexed_texts t CROSS JOIN artifacts a
           WHERE t.workspace_id = :workspace AND t.source_sha256 = :source AND t.content_key = :key AND t.is_partial = 1
           AND a.content_key = :key AND a.workspace_id = :workspace ON CONFLICT DO NOTHING""",
        workspace=version.workspace,
        source=version.source_sha256,
        key=version.content_key,
    )


def _announce(change: Change, version: Version, kind: ProjectionKind, status: str) -> None:
    sql = f"{rows.SELECT_ARTIFACTS} WHERE a.content_key = :key AND a.workspace_id = :workspace AND a.deleted_at IS NULL"
    for row in change.transaction.all(sql, key=version.content_key, workspace=version.workspace):
        change.emit("projection", rows.artifact(row), kind=kind, status=status)


def _key(version: Version, form: str) -> dict[str, str]:
    return {"workspace": version.workspace, "source": version.source_sha256, "key": version.content_key, "form": form}


def _row(transaction: Transaction, version: Version, form: Form) -> Row | None:
    return transaction.one(f"SELECT * FROM projections WHERE {_PROJECTION}", **_key(version, form))


@lru_cache(maxsize=16)  # a long PDF's table of pages is read again for every page
def _details(details: str) -> tuple[TextInfo, tuple[str, int] | None]:
    """With the hash and size of the record."""
    known = json.loads(details)
    record = known.pop("structure", None)
    sections = tuple(Section(**_fields_of(Section, each)) for each in known.get("sections", ()))
    gaps = tuple(map(Notice.from_json, known.get("gaps", ())))
    return TextInfo(**_fields_of(TextInfo, known | {"sections": sections, "gaps": gaps})), record and tuple(record)


def _fields_of(shape: type, values: dict[str, Any]) -> dict[str, Any]:
    """A newer release, working on the same store, may have written more than we know."""
    return {name: value for name, value in values.items() if name in shape.__annotations__}
