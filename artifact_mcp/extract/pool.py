"""The worker processes that read files for the server."""

from __future__ import annotations

import base64
import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import (
    ExtractLimits,
    OfferedTable,
    Picture,
    Pictures,
    RecognizedPage,
    Region,
    Section,
    SelectedRows,
    SheetPreview,
    SourceFile,
    StoredTable,
    TextInfo,
    UnpackedMember,
)
from artifact_mcp.extract.ocr.choice import Engine
from artifact_mcp.notices import Notice
from artifact_mcp.system import cancellation

if TYPE_CHECKING:
    from artifact_mcp.workers.process import WorkerProcess

_MAX_FATAL_PAGES = 3
logger = logging.getLogger(__name__)


class WorkerPool:
    """Runs each job in one of at most `size` processes. Thread-safe; every call blocks until its job is done.

    A failure is an ArtifactError, with the detail `transient=True` when the same call could succeed later. A job whose
    caller has cancelled is stopped. With `writes_in`, the kernel lets the workers write only there, where it can.
    A job may leave files beside its `out_path`, so give it a folder that is cleared afterwards.
    """

    def __init__(
        self, limits: ExtractLimits, size: int = 2, *, idle_seconds: float = 120, writes_in: Path | None = None
    ) -> None:
        self._limits = limits
        self._writes_in = writes_in
        self._size = size
        self._idle_seconds = idle_seconds
        self._changed = threading.Condition()
        self._idle: dict[WorkerProcess, float] = {}  # In order of when each fell idle.
        self._busy: set[WorkerProcess] = set()
        self._retirement: threading.Timer | None = None
        self._closed = False

    def text(self, source: SourceFile, out_path: str, pages: Sequence[int] | None = None) -> TextInfo:
        """Write the file's text to `out_path`: all of it, or only the given PDF pages or slides."""
        return _text_info(self._run("text", source, pages, out_path=_absolute(out_path)))

    def member(self, source: SourceFile, name: str, out_path: str) -> UnpackedMember:
        """Write the bytes of a file within the file to `out_path`."""
        return UnpackedMember(**self._run("member", source, name=name, out_path=_absolute(out_path)))

    def inside(self, source: SourceFile, out_path: str, max_bytes: int) -> TextInfo:
        """Write the texts of the file's members to `out_path`, until they pass `max_bytes`."""
        return _text_info(self._run("inside", source, out_path=_absolute(out_path), max_bytes=max_bytes))

    def recognize(
        self, source: SourceFile, page: int, engine: Engine, *, is_background: bool = False
    ) -> RecognizedPage:
        """One page of a PDF or an image, through OCR. A worker that has done background work keeps its low priority."""
        result = self._run("recognize", source, page=page, engine=asdict(engine), is_background=is_background)
        return RecognizedPage(**result | {"structure": base64.b64decode(result["structure"])})

    def pictures(
        self, source: SourceFile, pages: Sequence[int], *, max_side: int, max_bytes: int, region: Region | None = None
    ) -> Pictures:
        """As many of the leading `pages` as fit legibly in `max_bytes` together, and always the first."""
        result = self._run("pictures", source, pages, max_side=max_side, max_bytes=max_bytes, region=region)
        return Pictures(**result | {"images": tuple(map(_picture, result["images"]))})

    def thumbnail(self, source: SourceFile) -> Picture:
        """A PNG of at most 320 px, of an image or a PDF's first page."""
        return _picture(self._run("thumbnail", source))

    def summary(self, source: SourceFile) -> dict[str, Any]:
        """The shape of the file, in under 2 KB of JSON."""
        summary: dict[str, Any] = self._run("summary", source)
        return summary

    def tables(self, source: SourceFile, *, max_rows: int) -> list[SheetPreview]:
        """The first rows of a CSV file, or of each sheet of a workbook."""
        return [
            SheetPreview(**each | {"numbers": tuple(each["numbers"])})
            for each in self._run("tables", source, max_rows=max_rows)
        ]

    def load_tables(self, source: SourceFile, out_path: str) -> list[StoredTable]:
        """Write the file's tables to `out_path`, in the form that `query` takes."""
        return [StoredTable(*each) for each in self._run("load_tables", source, out_path=_absolute(out_path))]

    def query(
        self, tables: Sequence[OfferedTable], sql: str | None, *, seconds: float, max_bytes: int
    ) -> list[SelectedRows]:
        """Give the statement's result, or without one the first rows of each table."""
        options = {"sql": sql, "seconds": seconds, "max_bytes": max_bytes}
        found = self._run("query", SourceFile(tables[0].path, ""), None, tables=tables, **options)
        return [SelectedRows(*each) for each in found]

    def worker_pids(self) -> list[int]:
        with self._changed:
            workers = [*self._busy, *self._idle]
        return [pid for worker in workers if (pid := worker.pid)]

    def close(self) -> None:
        """End the workers. Calls under way, and later ones, fail as transient."""
        with self._changed:
            self._closed = True
            workers = [*self._busy, *self._idle]
            self._idle.clear()
            if self._retirement:
                self._retirement.cancel()
            self._changed.notify_all()
        for worker in workers:
            worker.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, operation: str, source: SourceFile, pages: Sequence[int] | None = None, **options: Any) -> Any:
        request: dict[str, Any] = {
            "operation": operation,
            "source": asdict(source) | {"path": _absolute(source.path)},
            "limits": asdict(self._limits),
            "pages": None if pages is None else list(pages),
            "skip": [],
            "options": options,
        }
        while (reply := self._exchange(request)) is None:
            pass
        if error := reply.get("error"):
            if trace := reply.get("trace"):
                logger.info("A %s file could not be read:\n%s", source.mime_type, trace)
            raise ArtifactError(Reason(error["reason"]), Notice.from_json(error["message"]), **error["details"])
        return reply["result"]

    def _exchange(self, request: dict[str, Any]) -> dict[str, Any] | None:
        """None if a page brought the worker down, and has been added to those that the request skips."""
        worker = self._acquire()
        reusable = False
        try:
            reply = worker.run(request)
            reusable = not reply["worn"]
        except ArtifactError:
            if self._closed:
                raise _shutting_down() from None
            if (page := worker.fatal_page()) is None or len(request["skip"]) == _MAX_FATAL_PAGES:
                raise
            request["skip"].append(page)
            return None
        finally:
            self._release(worker, reusable)
        return reply

    def _acquire(self) -> WorkerProcess:
        from artifact_mcp.workers.process import WorkerProcess  # most commands start none

        cancellation.check()
        with self._changed:
            while len(self._busy) >= self._size and not self._closed:
                self._changed.wait(cancellation.POLL_SECONDS)
                cancellation.check()
            if self._closed:
                raise _shutting_down()
            worker = self._take_idle() or WorkerProcess(self._limits, self._writes_in)
            self._busy.add(worker)
            return worker

    def _take_idle(self) -> WorkerProcess | None:
        """Take the one that was used last, so that a spare can retire."""
        while self._idle:
            worker, _ = self._idle.popitem()
            if worker.alive and not worker.has_lost_its_folder():
                return worker
            worker.stop()
        return None

    def _release(self, worker: WorkerProcess, reusable: bool) -> None:
        if not reusable:
            worker.stop()
        with self._changed:
            self._busy.discard(worker)
            if reusable and not self._closed:
                self._rest(worker)
            self._changed.notify()

    def _rest(self, worker: WorkerProcess) -> None:
        self._idle[worker] = time.monotonic()
        self._schedule_retirement()

    def _schedule_retirement(self) -> None:
        if self._idle and self._retirement is None:
            due = min(self._idle.values()) + self._idle_seconds - time.monotonic()
            self._retirement = threading.Timer(due, self._retire)
            self._retirement.daemon = True
            self._retirement.start()

    def _retire(self) -> None:
        with self._changed:
            cutoff = time.monotonic() - self._idle_seconds
            retired = [worker for worker, since in self._idle.items() if since <= cutoff]
            for worker in retired:
                del self._idle[worker]
            self._retirement = None
            self._schedule_retirement()
        for worker in retired:
            worker.stop()


def _absolute(path: str) -> str:
    """A worker has another working directory."""
    return str(Path(path).absolute())


def _text_info(fields: dict[str, Any]) -> TextInfo:
    fields["sections"] = tuple(Section(**section) for section in fields["sections"])
    fields["gaps"] = tuple(map(Notice.from_json, fields["gaps"]))
    fields["structure"] = base64.b64decode(fields["structure"])
    return TextInfo(**fields)


def _picture(fields: dict[str, Any]) -> Picture:
    return Picture(base64.b64decode(fields["data"]), fields["mime_type"], fields["page"])


def _shutting_down() -> ArtifactError:
    return failures.interrupted("the server is shutting down")
