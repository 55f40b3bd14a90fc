"""What the server can have a worker do with a file. `operations.py` is the worker's side of the same list."""

from __future__ import annotations

import base64
import logging
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import (
    MAX_TABLE_THREADS,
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
from artifact_mcp.workers import lanes
from artifact_mcp.workers.endings import NoReply, WorkerEnding
from artifact_mcp.workers.lanes import Lane
from artifact_mcp.workers.pool import NoWorker, WorkerPool, WorkerSetup
from artifact_mcp.workers.timekeeping import TimeLimit

_MAX_FATAL_PAGES = 3  # A file with more pages that end their worker is taken to be bad as a whole.
_PAGE_ENDINGS = (WorkerEnding.OUT_OF_MEMORY, WorkerEnding.CRASHED, WorkerEnding.PAGE_OUT_OF_TIME)
"""A worker that ends in one of these ways while it reads a page was brought down by that page."""
logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Extractor:
    """Runs each job in a worker of the pool, and blocks until it is done. It is thread-safe.

    A failure is an ArtifactError, with the detail `transient` when the same call could succeed later. A job whose
    caller has cancelled is stopped. A job may leave files beside its `out_path`, so give it a folder that is cleared
    afterwards.
    """

    pool: WorkerPool
    limits: ExtractLimits
    writes_in: Path | None = None
    """Where it can, the kernel lets the workers write only in this folder."""
    lane: Lane = lanes.PAGES

    def in_lane(self, lane: Lane) -> Extractor:
        return replace(self, lane=lane)

    def text(self, source: SourceFile, out_path: str, pages: Sequence[int] | None = None) -> TextInfo:
        """Write the file's text to `out_path`: all of it, or only the given PDF pages or slides."""
        return _text_info(self._run("text", source, pages, out_path=_absolute(out_path)))

    def member(self, source: SourceFile, name: str, out_path: str) -> UnpackedMember:
        """Write the bytes of a file within the file to `out_path`."""
        return UnpackedMember(**self._run("member", source, name=name, out_path=_absolute(out_path)))

    def inside(self, source: SourceFile, out_path: str, max_bytes: int) -> TextInfo:
        """Write the texts of the file's members to `out_path`, until they pass `max_bytes`."""
        return _text_info(self._run("inside", source, out_path=_absolute(out_path), max_bytes=max_bytes))

    def recognize(self, source: SourceFile, page: int, engine: Engine) -> RecognizedPage:
        """Put one page of a PDF or an image through OCR."""
        fields = self._run("recognize", source, page=page, engine=asdict(engine))
        return RecognizedPage(fields["text"], base64.b64decode(fields["structure"]), fields["outcome"])

    def pictures(
        self, source: SourceFile, pages: Sequence[int], *, max_side: int, max_bytes: int, region: Region | None = None
    ) -> Pictures:
        """Draw as many of the leading `pages` as fit legibly in `max_bytes` together, and always the first."""
        fields = self._run("pictures", source, pages, max_side=max_side, max_bytes=max_bytes, region=region)
        fields["images"] = tuple(map(_picture, fields["images"]))
        return Pictures(**fields)

    def thumbnail(self, source: SourceFile) -> Picture:
        """Draw an image, or a PDF's first page, as a PNG of at most 320 px."""
        return _picture(self._run("thumbnail", source))

    def summary(self, source: SourceFile) -> dict[str, Any]:
        """Describe the shape of the file, in under 2 KB of JSON."""
        summary: dict[str, Any] = self._run("summary", source)
        return summary

    def tables(self, source: SourceFile, *, max_rows: int) -> list[SheetPreview]:
        """Return the first rows of a CSV file, or of each sheet of a workbook."""
        previews = []
        for fields in self._run("tables", source, max_rows=max_rows):
            fields["numbers"] = tuple(fields["numbers"])
            previews.append(SheetPreview(**fields))
        return previews

    def load_tables(self, source: SourceFile, out_path: str) -> list[StoredTable]:
        """Write the file's tables to `out_path`, in the form that `query` takes."""
        tables = self.in_lane(lanes.TABLES)._run("load_tables", source, out_path=_absolute(out_path))
        return [StoredTable(*fields) for fields in tables]

    def query(
        self, tables: Sequence[OfferedTable], sql: str | None, *, seconds: float, max_bytes: int
    ) -> list[SelectedRows]:
        """Return the statement's result, or without one the first rows of each table."""
        options: dict[str, Any] = {"tables": tables, "sql": sql, "seconds": seconds, "max_bytes": max_bytes}
        results = self.in_lane(lanes.QUERIES)._run("query", SourceFile(tables[0].path, ""), **options)
        return [SelectedRows(*fields) for fields in results]

    def _run(self, operation: str, source: SourceFile, pages: Sequence[int] | None = None, **options: Any) -> Any:
        request: dict[str, Any] = {
            "operation": operation,
            "source": asdict(source) | {"path": _absolute(source.path)},
            "limits": asdict(self.limits),
            "pages": None if pages is None else list(pages),
            "is_low_priority": self.lane.is_low_priority,
            "options": options,
        }
        reply = self._reply_without_fatal_pages(request)
        if "error" not in reply:
            return reply["result"]
        if reply["trace"]:
            logger.info("A %s file could not be read:\n%s", source.mime_type, reply["trace"])
        error = reply["error"]
        raise ArtifactError(Reason(error["reason"]), Notice.from_json(error["message"]), **error["details"])

    def _reply_without_fatal_pages(self, request: dict[str, Any]) -> dict[str, Any]:
        """If a page brings its worker down, ask another worker to read the file without that page."""
        setup = WorkerSetup("artifact_mcp.extract.worker", self.limits.memory_bytes, self.writes_in)
        fatal_pages: list[int] = []
        while True:
            try:
                with self.pool.borrowed(self.lane, setup) as worker:
                    reply = worker.exchange(request | {"skip": fatal_pages}, self._time_limit())
                    if reply["should_be_replaced"]:
                        worker.stop()
                    return reply
            except NoWorker:
                raise _shutting_down() from None
            except NoReply as silence:
                page = worker.last_page()
                is_fault_of_page = silence.ending in _PAGE_ENDINGS and len(fatal_pages) < _MAX_FATAL_PAGES
                if page is None or not is_fault_of_page:
                    raise self._failure(silence.ending) from None
                fatal_pages.append(page)

    def _time_limit(self) -> TimeLimit:
        """DuckDB works on several threads at once, and each of them may use the whole time."""
        threads = 1
        if self.lane.family == lanes.TABLES.family:
            threads = min(MAX_TABLE_THREADS, os.cpu_count() or 1)
        return TimeLimit(processor_seconds=threads * self.limits.seconds, stall_seconds=self.limits.seconds)

    def _failure(self, ending: WorkerEnding) -> ArtifactError:
        if self.pool.is_closed:
            return _shutting_down()
        match ending:
            case WorkerEnding.NO_START:
                return failures.interrupted("the reader process did not start (the server's log may say why)")
            case WorkerEnding.OUT_OF_TIME | WorkerEnding.PAGE_OUT_OF_TIME:
                return failures.too_slow(self.limits)
            case WorkerEnding.STALLED if self.lane.is_low_priority:
                return failures.interrupted("the machine had no time for it")
            case WorkerEnding.STALLED:
                return failures.stalled(self.limits)
            case WorkerEnding.OUT_OF_MEMORY:
                return failures.too_much_memory(self.limits)
            case WorkerEnding.STOPPED:
                return failures.interrupted("the reader process was stopped")
            case WorkerEnding.CRASHED:
                return failures.damaged("file", "its parser crashed on it, so it is probably damaged")


def _absolute(path: str) -> str:
    """A worker has another working directory, so it needs absolute paths."""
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
