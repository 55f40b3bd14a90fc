"""Files whose text is their decoded bytes: plain text, Markdown, code, CSV, JSON, XML."""

from __future__ import annotations

import contextlib
import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from artifact_mcp.content import charset, mime_types
from artifact_mcp.content.mime import kind_of
from artifact_mcp.errors import invalid
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job, SheetPreview
from artifact_mcp.extract.output import Output, markdown_headings
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.plain import shapes
from artifact_mcp.extract.readers.sheets import delimited
from artifact_mcp.extract.summary import outline_fields

_BINARY_CONTROLS = bytes([*range(1, 7), *range(14, 26), 28, 29, 30, 31])
_JSON_MEMORY_FACTOR = 16
"""Parsed JSON can take this many times the room of its text."""


def extract(job: Job, out: Output) -> None:
    with Path(job.source.path).open("rb") as file:
        write_decoded(file, job.source.charset, out)


def write_decoded(file: BinaryIO, declared: str | None, out: Output) -> None:
    require_text(file, declared)
    found = charset.detect(file, declared)
    decoder = charset.Decoder(found.name)
    for text in decoder.decode(charset.chunks_of(file)):
        out.write(text)
    out.decoded(found, decoder)


def require_text(file: BinaryIO, declared: str | None) -> None:
    """Refuse binary data that is labelled as text, since some code page would decode it to nonsense."""
    file.seek(0)
    head = file.read(8192)
    if declared or charset.marked_charset(head) or charset.wide_charset(head):
        return
    controls = len(head) - len(head.translate(None, _BINARY_CONTROLS))
    if controls * 40 > len(head) and (b"\0" in head or not charset.is_utf8(charset.chunks_of(file))):
        raise failures.unreadable(
            "The file is labelled as text, but its bytes are not text in any charset that could be detected. "
            "Pass its `charset` if you know it, or get the bytes as base64."
        )


def summarize(job: Job) -> dict[str, Any]:
    mime_type = mime_types.standard(job.source.mime_type)
    with decoded(job) as (found, _, pieces):
        if mime_type in mime_types.SEPARATORS:
            separator, rows = delimited.read_rows(lines_of(pieces), mime_types.SEPARATORS[mime_type])
            summary = {"type": "table", "separator": separator} | delimited.describe(rows)
        elif kind_of(mime_type) == "json":
            summary = _summarize_json(job, pieces)
        elif mime_type == "text/x-jsonl":
            summary = _summarize_json_lines(job, pieces)
        else:
            summary = _summarize_prose(pieces, is_markdown=mime_type == "text/markdown")
    return summary | {"charset": None if found.name == charset.UTF8 else found.name}


def tables(job: Job, max_rows: int) -> list[SheetPreview]:
    separator = mime_types.SEPARATORS.get(mime_types.standard(job.source.mime_type))
    if separator is None:
        raise invalid(f"A file of type {job.source.mime_type} has no sheets. Read it as text.")
    with decoded(job) as (_, _, pieces):
        _, rows = delimited.numbered_rows(lines_of(pieces), separator)
        first = dict(itertools.islice(rows, max_rows))
        total = len(first) + sum(1 for _ in rows)
    width = max((column for row in first.values() for column, cell in enumerate(row, 1) if cell), default=0)
    return [SheetPreview("", [(row + [""] * width)[:width] for row in first.values()], total, list(first))]


@contextlib.contextmanager
def decoded(job: Job) -> Iterator[tuple[charset.Charset, charset.Decoder, Iterator[str]]]:
    with Path(job.source.path).open("rb") as file:
        require_text(file, job.source.charset)
        found = charset.detect(file, job.source.charset)
        yield found, (decoder := charset.Decoder(found.name)), decoder.decode(charset.chunks_of(file))


def lines_of(pieces: Iterator[str]) -> Iterator[str]:
    unfinished: list[str] = []
    for piece in pieces:
        *lines, rest = piece.split("\n")
        if lines:
            lines[0], unfinished = "".join([*unfinished, lines[0]]), []
        yield from (line + "\n" for line in lines)
        unfinished.append(rest)
    if last := "".join(unfinished):
        yield last


def _summarize_prose(pieces: Iterator[str], *, is_markdown: bool) -> dict[str, Any]:
    lines = words = 0
    last = "\n"
    beginning: list[str] = []
    for piece in filter(None, pieces):
        lines += piece.count("\n")
        words += len(piece.split()) - (not last.isspace() and not piece[0].isspace())
        last = piece[-1]
        if is_markdown and len(beginning) < 16:
            beginning.append(piece)
    outline = outline_fields(list(markdown_headings(lines_of(iter(beginning)))))
    return {"type": "text", "lines": lines + (last != "\n"), "words": words} | outline


def _summarize_json(job: Job, pieces: Iterator[str]) -> dict[str, Any]:
    if Path(job.source.path).stat().st_size * _JSON_MEMORY_FACTOR > job.limits.memory_bytes:
        note = "Too large to parse within ARTIFACT_MCP_MAX_EXTRACT_MEMORY_BYTES, so its structure is not described."
        return _summarize_prose(pieces, is_markdown=False) | {"type": "json", "incomplete": note}
    text = "".join(pieces)
    try:
        return {"type": "json", "shape": shapes.shape_of([shapes.parse_json(text, job.limits)])}
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and "error" not in (as_lines := _summarize_json_lines(job, iter([text]))):
            return as_lines
        return {"type": "json", "error": f"Not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"}


def _summarize_json_lines(job: Job, pieces: Iterator[str]) -> dict[str, Any]:
    lines = (line for line in lines_of(pieces) if line.strip())
    records = []
    for line in itertools.islice(lines, 200):
        try:
            records.append(shapes.parse_json(line, job.limits))
        except json.JSONDecodeError as error:
            return {"type": "jsonl", "error": f"Record {len(records) + 1} is not valid JSON: {error.msg}"}
    return {"type": "jsonl", "recordCount": len(records) + sum(1 for _ in lines), "shape": shapes.shape_of(records)}


READER = FormatReader(extract=extract, summarize=summarize, tables=tables)
