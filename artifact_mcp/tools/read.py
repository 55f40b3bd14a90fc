"""artifact_read: what a model can use of any file."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field
from pydantic_core import to_json

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import invalid
from artifact_mcp.extract import selectors
from artifact_mcp.extract.registry import can_query
from artifact_mcp.model import ProjectionKind
from artifact_mcp.store.reading.reader import Reading, ReadOptions
from artifact_mcp.tools.server.arguments import MEMBER, NO_EXACT_MATCH, AnyCase, AnyText, FileArguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool

_USUAL_HEADER_BYTES = 500
_PAGING_FIELDS_BYTES = 24  # `nextOffset` may yet turn from null into a number
_NAMES_SHARE = 5  # The names of columns get one such part of a reply at most, and so do those of sheets.
_MAX_SHEET_NAMES = 40
_LONG_TABLE = "To sum, count, filter or sort its rows, use artifact_query rather than read them all."


def _as_selection(value: Any) -> Any:
    return (",".join(map(str, value)) or None) if isinstance(value, list) else value


class ReadArguments(FileArguments):
    offset: int = Field(0, description="Where to start: a nextOffset, or a match's offset.")
    max_bytes: int | None = Field(None, description="Default and most: about 30000.")
    pages: Annotated[str | None, BeforeValidator(_as_selection)] = Field(
        None, description='PDF pages or slides: "3" or "3-5".'
    )
    sheet: str | None = Field(None, description="A sheet's name or number.")
    member: str | None = Field(None, description=MEMBER)
    find: Annotated[str | None, AnyText] = Field(
        None, description="Return only where this phrase occurs, with page and offset."
    )
    as_image: bool | None = Field(None, description="true: PDF pages as pictures. false: only text, by OCR if needed.")
    region: Annotated[str | None, BeforeValidator(_as_selection)] = Field(
        None, description='Zoom to "x,y,width,height", in units of the reply\'s width and height.'
    )
    projection_kind: Annotated[ProjectionKind | None, AnyCase] = Field(
        None, description="Default plain_text. json_summary gives just the file's shape or outline."
    )
    charset: str | None = Field(None, description="Correct a wrong guess, e.g. cp1252.")
    version_id: str | None = Field(None, description="Default: current.")


class Match(Reply):
    offset: int
    page: int | None
    sheet: str | None
    member: str | None
    snippet: str


class Read(Reply):
    kept_when_null = ("projectionKind", "nextOffset")

    artifact_id: str | None
    version_id: str | None
    path: str | None
    display_name: str
    member: str | None
    kind: str
    mime_type: str
    projection_kind: ProjectionKind | None
    status: Literal["pending"] | None
    offset: int
    len: int
    total_size_bytes: int
    sha256: str
    truncated: bool
    next_offset: int | None
    next_pages: str | None
    page_count: int | None
    image_pages: list[int] | None
    sheets: list[str] | None
    columns: list[str] | None
    column_letters: list[str] | None
    charset: str | None
    width: int | None
    height: int | None
    matches: list[Match] | None
    notice: str | None


def read(call: Call, given: ReadArguments) -> Answer:
    given.check_file()
    if given.path and given.version_id:
        raise invalid("versionId is for an artifact: a file on disk has no versions.")

    def fetch(options: ReadOptions) -> Reading:
        if given.path:
            reading = call.store.files.read(call.caller, given.path, options)
        else:
            reading = call.store.reader.read(call.caller, given.artifact_id or "", options)
        return _with_names_cut(reading, call.page_bytes // _NAMES_SHARE)

    room = call.page_bytes - _USUAL_HEADER_BYTES
    options = ReadOptions(
        version_id=given.version_id,
        projection_kind=given.projection_kind,
        offset=given.offset,
        max_bytes=room if given.max_bytes is None else min(given.max_bytes, room),
        pages=given.pages,
        sheet=given.sheet,
        member=given.member,
        find=given.find,
        as_image=bool(given.as_image),
        text_only=given.as_image is False,
        region=given.region,
        charset=given.charset,
    )
    reading = fetch(options)
    header = _header(reading, given.path)
    while (excess := call.size(header) + header.len - call.page_bytes) > 0:
        if reading.matches and len(reading.matches) > 1:
            reading = replace(reading, matches=reading.matches[:-1], next_offset=reading.matches[-1].offset)
        elif header.len > excess + _PAGING_FIELDS_BYTES + 4:
            shorter = replace(
                options, max_bytes=header.len - excess - _PAGING_FIELDS_BYTES, version_id=header.version_id
            )
            reading = fetch(shorter)
        else:
            break
        header = _header(reading, given.path)
    return Answer(header, reading.text, reading.images)


def _with_names_cut(reading: Reading, max_bytes: int) -> Reading:
    """The names of columns and of sheets must leave the text its room."""
    columns = _first_within(reading.columns, max_bytes)
    sheets = _first_within(reading.sheets[:_MAX_SHEET_NAMES], max_bytes)
    notices = list(reading.notices)
    if reading.has_more_columns or len(columns) < len(reading.columns):
        notices.append(f"`columns` names only the first {len(columns)}.")
    if len(sheets) < len(reading.sheets) and not reading.offset:
        notices.append(f"`sheets` names only the first {len(sheets)} of {len(reading.sheets):,}.")
    return replace(
        reading,
        columns=columns,
        column_letters=reading.column_letters[: len(columns)],
        sheets=sheets,
        notices=notices,
    )


def _first_within(names: Sequence[str], max_bytes: int) -> Sequence[str]:
    sizes = list(accumulate(len(to_json(name)) + len(",") for name in names))
    return names[: bisect_right(sizes, max_bytes)]


def _header(reading: Reading, path: str | None) -> Read:
    artifact = reading.artifact
    matches = None
    if reading.matches is not None:
        matches = [
            Match(offset=each.offset, snippet=each.snippet, **selectors(each.section)) for each in reading.matches
        ]
    is_fruitless = matches == [] and not reading.offset and reading.next_offset is None
    is_long_table = (
        reading.next_offset and not reading.offset and matches is None and can_query(artifact.version.mime_type)
    )
    hints = [NO_EXACT_MATCH] * is_fruitless + [_LONG_TABLE] * bool(is_long_table)
    return Read(
        artifact_id=None if path else artifact.id,
        version_id=None if path else artifact.version.id,
        path=path and well_formed(path),
        display_name=artifact.name,
        member=reading.member,
        columns=list(reading.columns) or None,
        column_letters=list(reading.column_letters) or None,
        kind=artifact.kind,
        mime_type=artifact.version.mime_type,
        projection_kind=reading.projection_kind,
        status="pending" if reading.pending else None,
        offset=reading.offset,
        len=len((reading.text or "").encode()),
        total_size_bytes=reading.total_size,
        sha256=artifact.version.sha256,
        truncated=reading.next_offset is not None or reading.next_pages is not None,
        next_offset=reading.next_offset,
        next_pages=reading.next_pages,
        page_count=reading.page_count,
        image_pages=[image.page for image in reading.images] if reading.images and reading.page_count else None,
        sheets=list(reading.sheets) if reading.sheets and not reading.offset else None,
        charset=reading.charset,
        width=reading.width,
        height=reading.height,
        matches=matches,
        notice=" ".join([*reading.notices, *hints]) or None,
    )


READ = Tool(
    name="artifact_read",
    title="Read an artifact",
    description="Read an artifact, or a project file by path: the text of a PDF, Office file, mail, web page or text "
    "file, an archive's listing, or an image as a picture. Returns a JSON header, then one page; while truncated, go "
    "on from nextOffset. For a question about a long file use artifact_search; for a table's figures, artifact_query.",
    arguments=ReadArguments,
    handler=read,
    always_loaded=True,
    may_wait=True,
    output=None,
    read_only=True,
)
