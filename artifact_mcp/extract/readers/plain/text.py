"""Files whose text is their decoded bytes: plain text, Markdown, code, CSV, JSON, XML."""

from __future__ import annotations

import contextlib
import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content import charset, mime_types
from artifact_mcp.content.mime import kind_of
from artifact_mcp.errors import invalid
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job, SheetPreview
from artifact_mcp.extract.output import TextWriter, markdown_headings
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.plain import shapes
from artifact_mcp.extract.readers.sheets import delimited
from artifact_mcp.extract.summary import outline_fields
from artifact_mcp.notices import Notice

_BINARY_CONTROLS = bytes([*range(1, 7), *range(14, 26), 28, 29, 30, 31])
_SAMPLED_BYTES = 8192
_BYTES_PER_CONTROL_IN_TEXT = 40
"""A sample with more than one of `_BINARY_CONTROLS` in this many bytes may be binary."""
_PIECES_SEARCHED_FOR_HEADINGS = 16
_SAMPLED_RECORDS = 200
_JSON_MEMORY_FACTOR = 16
"""Parsed JSON can take this many times the room of its text."""


class DecodedFile(NamedTuple):
    charset: charset.Charset
    decoder: charset.Decoder
    """It knows what was lost in decoding, once all pieces have been read."""
    pieces: Iterator[str]


def extract(job: Job, out: TextWriter) -> None:
    with Path(job.source.path).open("rb") as file:
        write_decoded(file, job.source.charset, out)


def write_decoded(file: BinaryIO, declared: str | None, out: TextWriter) -> None:
    decoded_file = _decode(file, declared)
    for piece in decoded_file.pieces:
        out.write(piece)
    out.decoded(decoded_file.charset, decoded_file.decoder)


@contextlib.contextmanager
def decoded(job: Job) -> Iterator[DecodedFile]:
    with Path(job.source.path).open("rb") as file:
        yield _decode(file, job.source.charset)


def _decode(file: BinaryIO, declared: str | None) -> DecodedFile:
    require_text(file, declared)
    found = charset.detect(file, declared)
    decoder = charset.Decoder(found.name)
    return DecodedFile(found, decoder, decoder.decode(charset.chunks_of(file)))


def require_text(file: BinaryIO, declared: str | None) -> None:
    """Refuse binary data that is labelled as text, since some code page would decode it to nonsense."""
    file.seek(0)
    head = file.read(_SAMPLED_BYTES)
    if declared or charset.marked_charset(head) or charset.wide_charset(head):
        return
    control_count = len(head) - len(head.translate(None, _BINARY_CONTROLS))
    has_many_controls = control_count * _BYTES_PER_CONTROL_IN_TEXT > len(head)
    if has_many_controls and (b"\0" in head or not charset.is_utf8(charset.chunks_of(file))):
        fact = "The file is labelled as text, but its bytes are not text in any charset that could be detected."
        raise failures.unreadable(Notice(fact, Advice.GIVE_CHARSET_OR_GET_BYTES))


def lines_of(pieces: Iterable[str]) -> Iterator[str]:
    """Yield the lines with their ends, wherever the pieces were cut. Only a line feed ends a line."""
    unfinished: list[str] = []
    for piece in pieces:
        *lines, rest = piece.split("\n")
        if lines:
            lines[0] = "".join([*unfinished, lines[0]])
            unfinished = []
        for line in lines:
            yield line + "\n"
        unfinished.append(rest)
    last_line = "".join(unfinished)
    if last_line:
        yield last_line


def tables(job: Job, max_rows: int) -> list[SheetPreview]:
    separator = mime_types.SEPARATORS.get(mime_types.standard(job.source.mime_type))
    if separator is None:
        raise invalid(f"A file of type {job.source.mime_type} has no sheets. Read it as text.")
    with decoded(job) as decoded_file:
        _, rows = delimited.numbered_rows(lines_of(decoded_file.pieces), separator)
        first_rows_by_number = dict(itertools.islice(rows, max_rows))
        total_rows = len(first_rows_by_number) + sum(1 for _ in rows)
    first_rows = _of_one_width(list(first_rows_by_number.values()))
    return [SheetPreview("", first_rows, total_rows, numbers=list(first_rows_by_number))]


def _of_one_width(rows: list[list[str]]) -> list[list[str]]:
    """Pad or cut the rows so that all end with the last column that has a filled cell."""
    width = 0
    for row in rows:
        for column, cell in enumerate(row, 1):
            if cell and column > width:
                width = column
    padding = [""] * width
    return [(row + padding)[:width] for row in rows]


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


def _summarize_prose(pieces: Iterator[str], *, is_markdown: bool) -> dict[str, Any]:
    line_count = 0
    word_count = 0
    last_character = "\n"
    first_pieces: list[str] = []
    for piece in pieces:
        if not piece:
            continue
        line_count += piece.count("\n")
        word_count += len(piece.split())
        continues_a_word = not last_character.isspace() and not piece[0].isspace()
        if continues_a_word:
            word_count -= 1
        last_character = piece[-1]
        if is_markdown and len(first_pieces) < _PIECES_SEARCHED_FOR_HEADINGS:
            first_pieces.append(piece)
    if last_character != "\n":
        line_count += 1
    outline = outline_fields(list(markdown_headings(lines_of(first_pieces))))
    return {"type": "text", "lines": line_count, "words": word_count} | outline


def _summarize_json(job: Job, pieces: Iterator[str]) -> dict[str, Any]:
    if Path(job.source.path).stat().st_size * _JSON_MEMORY_FACTOR > job.limits.memory_bytes:
        note = "Too large to parse within ARTIFACT_MCP_MAX_EXTRACT_MEMORY_BYTES, so its structure is not described."
        return _summarize_prose(pieces, is_markdown=False) | {"type": "json", "incomplete": note}
    text = "".join(pieces)
    try:
        return {"type": "json", "shape": shapes.shape_of([shapes.parse_json(text, job.limits)])}
    except json.JSONDecodeError as error:
        if shapes.follows_whole_value(error):
            as_json_lines = _summarize_json_lines(job, [text])
            if "error" not in as_json_lines:
                return as_json_lines
        return {"type": "json", "error": f"Not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"}


def _summarize_json_lines(job: Job, pieces: Iterable[str]) -> dict[str, Any]:
    lines = (line for line in lines_of(pieces) if line.strip())
    records = []
    for number, line in enumerate(itertools.islice(lines, _SAMPLED_RECORDS), 1):
        try:
            records.append(shapes.parse_json(line, job.limits))
        except json.JSONDecodeError as error:
            return {"type": "jsonl", "error": f"Record {number} is not valid JSON: {error.msg}"}
    return {"type": "jsonl", "recordCount": len(records) + sum(1 for _ in lines), "shape": shapes.shape_of(records)}


READER = FormatReader(extract=extract, summarize=summarize, tables=tables)
