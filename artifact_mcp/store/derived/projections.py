"""Projections: text, thumbnails and summaries, derived once per content and rebuilt when their extractor changes."""

from __future__ import annotations

import json
import threading
import time
from concurrent.futures import Future
from contextlib import AbstractContextManager
from dataclasses import asdict, astuple, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from artifact_mcp import extract
from artifact_mcp.content.digest import Digest
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import Limits, Section, Source, TextInfo, WorkerPool
from artifact_mcp.model import Preview, ProjectionKind, Version
from artifact_mcp.settings import Settings, variable
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.catalog import Row, Transaction, rows
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.store.storage.incoming import Spooled, scratch_file

Form = Literal["text", "thumbnail", "summary"]

_WORKERS = 4  # projections leave one free, for a quick page or picture
_RETRY_SLOW_SECONDS = 3600  # the machine may only have been busy
_PROJECTION = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :key AND kind = :form"


@dataclass(frozen=True, slots=True)
class Projection:
    content: Content
    info: TextInfo
    is_derived: bool = True


def limits_of(settings: Settings) -> Limits:
    return Limits(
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
    if row["extractor_version"] < extract.VERSION:
        return Preview("stale")
    if row["status"] == "failed":
        return Preview("failed")
    return Preview("ready", f"abl_{row['sha256'][:20]}", row["size"], row["sha256"])


class Projections:
    """Takes versions that the store has already given to a caller, so it checks no access."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._limits = limits_of(core.settings)
        self.workers = WorkerPool(self._limits, _WORKERS)
        self._lock = threading.Lock()
        self._unfinished: dict[tuple[str, str, Form], Future[None]] = {}
        self._queued: dict[tuple[str, str, Form], Version] = {}
        self._threads = 0

    def get(self, version: Version, form: Form, *, wait: float | None) -> Projection | None:
        """The projection, made now if need be; None if that takes more than `wait` seconds, while the work goes on.

        It never waits for another process, which may be dead: at worst both do the work.
        """
        if projection := self.stored(version, form):
            return projection
        try:
            self._start(version, form).result(wait)
        except TimeoutError:
            return None
        return self.stored(version, form)

    def stored(self, version: Version, form: Form) -> Projection | None:
        """The projection if it is ready, or the error that it failed with."""
        if form == "text" and is_own_text(version):
            return Projection(self._original(version), TextInfo(), is_derived=False)
        with self._core.catalog.read() as transaction:
            row = _row(transaction, version, form)
        if row is None or row["extractor_version"] < extract.VERSION:
            return None
        if row["status"] == "ready":
            content = self._core.contents.content(version.workspace, row["sha256"], row["size"])
            return Projection(content, _text_info(row["details"]))
        failure = json.loads(row["details"])
        if any(now > then for now, then in zip(astuple(self._limits), failure["limits"], strict=False)):
            return None  # a limit has been raised since
        if failure.get("too_slow") and row["updated_at"] < time.time() - _RETRY_SLOW_SECONDS:
            return None
        raise ArtifactError(Reason(failure["reason"]), failure["message"])

    def forget(self, version: Version, form: Form) -> None:
        """Drop a projection whose bytes are damaged, so that it is made again."""
        with self._core.catalog.write(version.workspace) as transaction:
            self._drop(transaction, version, form)

    def source_file(self, version: Version, *, verified: bool) -> AbstractContextManager[Path]:
        return self._original(version).as_file(verified=verified)

    def _original(self, version: Version) -> Content:
        return self._core.contents.content(version.workspace, version.sha256, version.size)

    def _start(self, version: Version, form: Form) -> Future[None]:
        key = (version.workspace, version.content_key, form)
        with self._lock:
            if key not in self._unfinished:
                self._unfinished[key] = Future()
                self._queued[key] = version
                if self._threads < _WORKERS - 1:
                    # Not an executor's threads, which a process waits for when it ends.
                    threading.Thread(target=self._work_off_queue, name="projection", daemon=True).start()
                    self._threads += 1
            elif key in self._queued:
                self._queued[key] = self._queued.pop(key)
            return self._unfinished[key]

    def _work_off_queue(self) -> None:
        while True:
            with self._lock:
                if not self._queued:
                    self._threads -= 1
                    return
                key, version = self._queued.popitem()  # the last asked for is the likeliest to be waited for
            try:
                if self.stored(version, key[2]) is None:
                    self._make(version, key[2])
                failure = None
            except Exception as error:
                failure = error
            with self._lock:
                future = self._unfinished.pop(key)
            future.set_exception(failure) if failure else future.set_result(None)

    def _make(self, version: Version, form: Form) -> None:
        with scratch_file(self._core.contents.spool_folder) as output:
            try:
                with self.source_file(version, verified=True) as path:
                    details = self._extract(source_of(version, path), form, output)
            except ArtifactError as error:
                if error.details.get("transient") or error.reason is Reason.STORAGE_UNAVAILABLE:
                    raise
                failure = {"reason": error.reason, "message": error.message, "limits": astuple(self._limits)}
                too_slow = error.details.get("setting") == variable("max_extract_seconds")
                self._record(version, form, None, failure | {"too_slow": too_slow})
                return
            digest = Digest()
            with disk.translated_errors(), output.open("rb") as file:
                for chunk in disk.chunks(file):
                    digest.update(chunk)
            self._record(version, form, Spooled.of(digest, output), details)

    def _extract(self, source: Source, form: Form, output: Path) -> dict[str, Any]:
        if form == "text":
            return asdict(self.workers.text(source, str(output)))
        if form == "thumbnail":
            data = self.workers.thumbnail(source).data
        else:
            data = json.dumps(self.workers.summary(source), ensure_ascii=False).encode(errors="backslashreplace")
        with disk.translated_errors():
            output.write_bytes(data)
        return {}

    def _record(self, version: Version, form: Form, content: Spooled | None, details: dict[str, Any]) -> None:
        status = "ready" if content else "failed"
        with self._core.own_change(version.workspace, [content] if content else [], durable=False) as change:
            transaction = change.transaction
            if not transaction.value("SELECT 1 FROM versions WHERE id = :id", id=version.id):
                raise ArtifactError(Reason.NOT_FOUND, f"The artifact {version.artifact_id} has just been purged.")
            replaced = transaction.value(
                f"DELETE FROM projections WHERE {_PROJECTION} RETURNING sha256", **_key(version, form)
            )
            transaction.insert(
                "projections",
                workspace_id=version.workspace,
                source_sha256=version.sha256,
                content_key=version.content_key,
                kind=form,
                extractor_version=extract.VERSION,
                status=status,
                sha256=content and content.sha256,
                size=content and content.size,
                updated_at=change.now,
                details=json.dumps(details),
            )
            if replaced:
                self._core.contents.release(transaction, version.workspace, replaced)
            _announce(change, version, kind_of(version, form), status)

    def _drop(self, transaction: Transaction, version: Version, form: Form) -> None:
        sql = f"DELETE FROM projections WHERE {_PROJECTION} RETURNING sha256"
        if sha256 := transaction.value(sql, **_key(version, form)):
            self._core.contents.release(transaction, version.workspace, sha256)


def source_of(version: Version, path: Path) -> Source:
    return Source(str(path), version.mime_type, version.charset)


def _announce(change: Change, version: Version, kind: ProjectionKind, status: str) -> None:
    sql = f"{rows.SELECT_ARTIFACTS} WHERE a.content_key = :key AND a.workspace_id = :workspace AND a.deleted_at IS NULL"
    for row in change.transaction.all(sql, key=version.content_key, workspace=version.workspace):
        change.emit("projection", rows.artifact(row), kind=kind, status=status)


def _key(version: Version, form: Form) -> dict[str, str]:
    return {"workspace": version.workspace, "source": version.sha256, "key": version.content_key, "form": form}


def _row(transaction: Transaction, version: Version, form: Form) -> Row | None:
    return transaction.one(f"SELECT * FROM projections WHERE {_PROJECTION}", **_key(version, form))


@lru_cache(maxsize=16)  # a long PDF's table of pages is read again for every page
def _text_info(details: str) -> TextInfo:
    known = json.loads(details)
    sections = tuple(Section(**_fields_of(Section, each)) for each in known.get("sections", ()))
    return TextInfo(**_fields_of(TextInfo, known | {"sections": sections}))


def _fields_of(shape: type, values: dict[str, Any]) -> dict[str, Any]:
    """A newer release, working on the same store, may have written more than we know."""
    return {name: value for name, value in values.items() if name in shape.__annotations__}
