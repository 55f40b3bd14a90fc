"""What the worker can do with a file, in terms of what its reader offers."""

from __future__ import annotations

import importlib
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from artifact_mcp.errors import invalid
from artifact_mcp.extract import failures, members
from artifact_mcp.extract.jobs import (
    Job,
    OcrOutcome,
    OfferedTable,
    Picture,
    Pictures,
    RecognizedPage,
    Region,
    SelectedRows,
    SheetPreview,
    StoredTable,
    TextInfo,
    UnpackedMember,
)
from artifact_mcp.extract.ocr.choice import Engine
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.registry import MODULES, reader_for
from artifact_mcp.extract.summary import fit, outline_of

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from artifact_mcp.extract.pictures import Album


def text(job: Job, out_path: str) -> TextInfo:
    reader = _reader(job)
    with Path(out_path).open("wb") as file:
        out = TextWriter(file, job.limits)
        reader.extract(job, out)
    return out.info()


def member(job: Job, name: str, out_path: str) -> UnpackedMember:
    return members.unpack(job, _extract, name, out_path)


def inside(job: Job, out_path: str, max_bytes: int) -> TextInfo:
    with Path(out_path).open("wb") as file:
        return members.MemberTexts(job, _extract, file, out_path, max_bytes).read()


def summary(job: Job) -> dict[str, Any]:
    reader = _reader(job)
    if reader.summarize:
        return fit(reader.summarize(job))
    with Path(os.devnull).open("wb") as file:
        out = TextWriter(file, job.limits, count_words=True)
        reader.extract(job, out)
    return fit({"type": reader_for(job.source.mime_type)} | outline_of(out))


def tables(job: Job, max_rows: int) -> list[SheetPreview]:
    reader = _reader(job)
    if reader.tables is None:
        raise invalid(f"A file of type {job.source.mime_type} has no sheets. Read it as text.")
    return reader.tables(job, max_rows)


def load_tables(job: Job, out_path: str) -> list[StoredTable]:
    from artifact_mcp.extract.tables import loading

    return loading.load(job, out_path)


def query(job: Job, tables: list[list[Any]], **options: Any) -> list[SelectedRows]:
    from artifact_mcp.extract.tables import sql

    return sql.run(job, [OfferedTable(*fields) for fields in tables], **options)


def recognize(job: Job, page: int, engine: dict[str, Any]) -> RecognizedPage:
    from artifact_mcp.extract.ocr.recognizer import Recognizer

    reader = _reader(job)
    if reader.recognize is None:
        raise invalid(f"A file of type {job.source.mime_type} has no pages that OCR can read.")
    recognizer = Recognizer(Engine(**engine))
    file = io.BytesIO()
    out = TextWriter(file, job.limits)
    reader.recognize(job, page, recognizer, out)
    outcome: OcrOutcome = "unsure" if recognizer.is_unsure else "read"
    return RecognizedPage(file.getvalue().decode(), out.info().structure, outcome)


def pictures(job: Job, max_side: int, max_bytes: int, region: list[float] | None) -> Pictures:
    from artifact_mcp.extract.pictures import encode_pages

    with _album(job) as album:
        return encode_pages(album, job.pages or (1,), max_side, max_bytes, Region(*region) if region else None)


def thumbnail(job: Job) -> Picture:
    from artifact_mcp.extract.pictures import encode_thumbnail

    with _album(job) as album:
        return encode_thumbnail(album)


OPERATIONS: dict[str, Callable[..., object]] = {
    operation.__name__: operation
    for operation in (text, member, inside, summary, tables, load_tables, query, recognize, pictures, thumbnail)
}


def _extract(job: Job, out: TextWriter) -> None:
    _reader(job).extract(job, out)


def _reader(job: Job) -> FormatReader:
    name = reader_for(job.source.mime_type)
    if name is None:
        raise failures.unreadable(f"There is no reader for {job.source.mime_type}. Its bytes can still be fetched.")
    if Path(job.source.path).stat().st_size == 0 and name not in ("text", "html"):
        raise failures.damaged("file", "it is empty")
    reader: FormatReader = importlib.import_module(f"artifact_mcp.extract.readers.{MODULES[name]}").READER
    return reader


def _album(job: Job) -> AbstractContextManager[Album]:
    reader = _reader(job)
    if reader.album is None:
        raise invalid(f"Only images and PDFs can be shown as pictures, not {job.source.mime_type}. Read it as text.")
    return reader.album(job)
