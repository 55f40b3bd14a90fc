"""artifact_read: what a model can use of any file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import invalid
from artifact_mcp.extract import selectors
from artifact_mcp.extract.registry import can_query
from artifact_mcp.model import ProjectionKind
from artifact_mcp.store.reading.reader import Reading, ReadOptions
from artifact_mcp.tools.fitting import fitted_answer, fullest, json_size
from artifact_mcp.tools.server.arguments import MEMBER, NO_EXACT_MATCH, AnyCase, AnyText, FileArguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool, one_notice

_USUAL_HEADER_BYTES = 500
"""The store is asked for this much less than a reply holds, so that most pages fit as they come."""
_NAMES_SHARE = 5
"""The names of columns get at most a fifth of a reply, and so do those of sheets."""
_MAX_SHEET_NAMES = 40
_MAX_CHARACTER_BYTES = 4
"""The store gives at least one character, so asking it for fewer bytes than this may not shorten a page."""
_LONG_TABLE = "To sum, count, filter or sort its rows, use artifact_query rather than read them all."


def _as_selection(value: Any) -> Any:
    """Take a list of numbers for the text that has them between commas."""
    if isinstance(value, list):
        return ",".join(map(str, value)) or None
    return value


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


class PhraseMatch(Reply):
    prose = ("snippet",)

    offset: int
    page: int | None
    sheet: str | None
    member: str | None
    snippet: str


class ReadReply(Reply):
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
    matches: list[PhraseMatch] | None
    notice: str | None


def read(call: Call, given: ReadArguments) -> Answer:
    given.check_file()
    if given.path and given.version_id:
        raise invalid("versionId is for an artifact: a file on disk has no versions.")

    options = _options(given, max_bytes=call.page_bytes - _USUAL_HEADER_BYTES)
    reading = _fetch(call, given, options)
    if reading.text:
        return _fitted_page(call, given, options, reading)
    match_count = len(reading.matches or ())
    return fitted_answer(call, partial(_with_first_matches, reading, given.path), most=match_count)


def _options(given: ReadArguments, *, max_bytes: int) -> ReadOptions:
    if given.max_bytes is not None:
        max_bytes = min(given.max_bytes, max_bytes)
    return ReadOptions(
        version_id=given.version_id,
        projection_kind=given.projection_kind,
        offset=given.offset,
        max_bytes=max_bytes,
        pages=given.pages,
        sheet=given.sheet,
        member=given.member,
        find=given.find,
        as_image=bool(given.as_image),
        text_only=given.as_image is False,
        region=given.region,
        charset=given.charset,
    )


def _fetch(call: Call, given: ReadArguments, options: ReadOptions) -> Reading:
    if given.path:
        reading = call.store.files.read(call.caller, given.path, options)
    else:
        reading = call.store.reader.read(call.caller, given.artifact_id or "", options)
    return _with_names_cut(reading, call.page_bytes // _NAMES_SHARE)


def _fitted_page(call: Call, given: ReadArguments, options: ReadOptions, reading: Reading) -> Answer:
    """Answer with the page, or with a shorter one if its header is longer than usual.

    The shorter page is fetched anew, because the store ends it on a row and chooses its pictures and notices.
    """
    while True:
        answer = _answer(reading, given.path)
        if call.size(answer) <= call.page_bytes:
            return answer
        room = _room_for_text(call, reading, given.path)
        if room is None:  # The header alone fills a reply, so a shorter page would gain nothing.
            return answer
        version_id = None
        if not given.path:  # A version that is saved meanwhile must not take this one's place.
            version_id = reading.artifact.version.id
        reading = _fetch(call, given, replace(options, max_bytes=room, version_id=version_id))


def _room_for_text(call: Call, reading: Reading, path: str | None) -> int | None:
    """Return how many bytes of a page fit beside its header, whose own size depends on that number."""
    header = _header(replace(reading, next_offset=reading.offset), path)  # A page that is cut has a next one.
    if header.len <= _MAX_CHARACTER_BYTES:
        return None

    def header_for(length: int) -> ReadReply:
        return header.model_copy(update={"len": length, "next_offset": reading.offset + length})

    def size_with_text(candidate: ReadReply) -> int:
        return call.size(Answer(candidate)) + candidate.len

    fitting = fullest(
        header_for, least=_MAX_CHARACTER_BYTES, most=header.len - 1, size_of=size_with_text, max_bytes=call.page_bytes
    )
    return fitting.len if fitting else None


def _with_first_matches(reading: Reading, path: str | None, count: int) -> Answer:
    if reading.matches and count < len(reading.matches):
        reading = replace(reading, matches=reading.matches[:count], next_offset=reading.matches[count].offset)
    return _answer(reading, path)


def _with_names_cut(reading: Reading, max_bytes: int) -> Reading:
    """The names of columns and of sheets must leave the text its room."""
    if not reading.columns and not reading.sheets:
        return reading
    columns = _first_names(reading.columns, max_bytes)
    sheets = _first_names(reading.sheets[:_MAX_SHEET_NAMES], max_bytes)
    notices = list(reading.notices)
    if reading.has_more_columns or len(columns) < len(reading.columns):
        notices.append(f"`columns` names only the first {len(columns)}.")
    if len(sheets) < len(reading.sheets) and reading.offset == 0:
        notices.append(f"`sheets` names only the first {len(sheets)} of {len(reading.sheets):,}.")
    return replace(
        reading,
        columns=columns,
        column_letters=reading.column_letters[: len(columns)],
        sheets=sheets,
        notices=notices,
    )


def _first_names(names: Sequence[str], max_bytes: int) -> Sequence[str]:
    def size_with_commas(shown: Sequence[str]) -> int:
        return sum(json_size(name) + len(",") for name in shown)

    def first(count: int) -> Sequence[str]:
        return names[:count]

    return fullest(first, least=1, most=len(names), size_of=size_with_commas, max_bytes=max_bytes) or ()


def _answer(reading: Reading, path: str | None) -> Answer:
    return Answer(_header(reading, path), reading.text, reading.images)


def _header(reading: Reading, path: str | None) -> ReadReply:
    artifact = reading.artifact
    return ReadReply(
        **_identity(reading, path),
        display_name=artifact.name,
        member=reading.member,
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
        image_pages=_image_pages(reading),
        sheets=_sheet_names(reading),
        columns=list(reading.columns) or None,
        column_letters=list(reading.column_letters) or None,
        charset=reading.charset,
        width=reading.width,
        height=reading.height,
        matches=_phrase_matches(reading),
        notice=one_notice([*reading.notices, _hint(reading)]),
    )


def _identity(reading: Reading, path: str | None) -> dict[str, Any]:
    """A file that is read by its path is not saved, so it has no ids."""
    if path:
        return {"artifact_id": None, "version_id": None, "path": well_formed(path)}
    return {"artifact_id": reading.artifact.id, "version_id": reading.artifact.version.id, "path": None}


def _image_pages(reading: Reading) -> list[int] | None:
    """Pictures are numbered only in a file that has pages."""
    if not reading.images or not reading.page_count:
        return None
    return [image.page for image in reading.images]


def _sheet_names(reading: Reading) -> list[str] | None:
    """Only the first page names the sheets."""
    if not reading.sheets or reading.offset > 0:
        return None
    return list(reading.sheets)


def _phrase_matches(reading: Reading) -> list[PhraseMatch] | None:
    if reading.matches is None:
        return None
    return [
        PhraseMatch(offset=match.offset, snippet=match.snippet, **selectors(match.section)) for match in reading.matches
    ]


def _hint(reading: Reading) -> str | None:
    """On the first page, point to another tool if that would serve the model better."""
    if reading.offset > 0:
        return None
    has_more = reading.next_offset is not None
    if reading.matches is None:
        if has_more and can_query(reading.artifact.version.mime_type):
            return _LONG_TABLE
    elif not reading.matches and not has_more:
        return NO_EXACT_MATCH
    return None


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
