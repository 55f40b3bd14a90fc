"""The one router of the addresses that previews use, for the viewer and the chat.

A route answers with a typed value, a `Resource`. The viewer turns that into an HTTP response, and the chat into the
chunks of a tool's reply. Each of them draws its own page round a preview.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, Field, ValidationError

from artifact_mcp.content import mime_types
from artifact_mcp.content.names import human_size
from artifact_mcp.display import comparison, embedded, texts
from artifact_mcp.display.appearance import appearance_of
from artifact_mcp.display.markup import Fragment
from artifact_mcp.display.previews import MAX_FRAME_BYTES, Choice, Position, Previewer
from artifact_mcp.display.screen import Visit
from artifact_mcp.display.wording import FOR_PAGES
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.extract import Picture
from artifact_mcp.model import Artifact
from artifact_mcp.settings import MIB
from artifact_mcp.store.storage.content_store import Content

MAX_COPY_BYTES = 8 * MIB
_KEPT_AS_STORED = (mime_types.SVG, "image/gif")
"""A drawn picture would lose the first one's sharpness and the second one's motion."""


class StoredBytes(NamedTuple):
    artifact: Artifact
    content: Content


class DrawablePicture(NamedTuple):
    """A picture that is drawn only on demand, since a browser may have it already."""

    version_id: str
    draw: Callable[[], Picture]


class FramedHtml(NamedTuple):
    """Stored HTML that is to run in a sandboxed frame."""

    stored: StoredBytes
    chunks: Iterator[bytes]
    """The page in UTF-8, with the script that stands in for storage."""
    wants_remote: bool


class CopiedText(NamedTuple):
    utf8: bytes


class Redirection(NamedTuple):
    path: str


class BrokenImage(NamedTuple):
    """Stands for an image that a document refers to, and that cannot be shown."""

    error: ArtifactError


Resource = Fragment | StoredBytes | DrawablePicture | FramedHtml | CopiedText | Redirection | BrokenImage


class _VersionQuery(BaseModel):
    version: str | None = None


class _BranchQuery(_VersionQuery):
    path: str = ""
    start: Position = 0


class _ChangesQuery(BaseModel):
    old: str | None = None
    new: str | None = None
    row: Position = 0


class _TextQuery(_VersionQuery):
    extracted: bool = False


class _PageQuery(_VersionQuery):
    number: Annotated[int, Field(ge=1, le=10**9)]


class _MemberQuery(_VersionQuery):
    name: str


class _FrameQuery(_VersionQuery):
    remote: bool = False


class _RelatedQuery(BaseModel):
    path: str = ""
    image: bool = False


def _preview(visit: Visit, artifact_id: str, choice: Choice) -> Resource:
    artifact = visit.store.artifacts.get(visit.caller, artifact_id, choice.version)
    if visit.screen.in_chat:
        choice = choice.model_copy(update={"remote": False})
    return Previewer(visit, artifact, choice).show()


def _branch(visit: Visit, artifact_id: str, query: _BranchQuery) -> Resource:
    artifact = visit.store.artifacts.get(visit.caller, artifact_id, query.version)
    return Previewer(visit, artifact, Choice()).branch(query.path, query.start)


def _changes(visit: Visit, artifact_id: str, query: _ChangesQuery) -> Resource:
    before, after = comparison.pair(visit.store, visit.caller, artifact_id, query.old, query.new)
    return comparison.changes(visit.store, visit.caller, before, after, query.row)


def _content(visit: Visit, artifact_id: str, query: _VersionQuery) -> StoredBytes:
    return StoredBytes(*visit.store.artifacts.open(visit.caller, artifact_id, query.version))


def _text(visit: Visit, artifact_id: str, query: _TextQuery) -> Resource:
    """Answer with the whole text, for the clipboard."""
    artifact = visit.store.artifacts.get(visit.caller, artifact_id, query.version)
    text_of = texts.extracted if query.extracted else texts.source
    try:
        text = text_of(visit.store, visit.caller, artifact)
    except texts.TextPending:
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, "The file is still being read. Try again shortly.") from None
    if text.size > MAX_COPY_BYTES:
        raise ArtifactError(Reason.FILE_TOO_LARGE, f"Text over {human_size(MAX_COPY_BYTES)} is too long to copy.")
    if text.view is None:
        return CopiedText(text.read(0, text.size))
    return CopiedText(text.view.worded(0, text.size, FOR_PAGES).encode())


def _thumbnail(visit: Visit, artifact_id: str, query: _VersionQuery) -> Resource:
    artifact = visit.store.artifacts.get(visit.caller, artifact_id, query.version)

    def draw() -> Picture:
        _, thumbnail = visit.store.reader.projection(visit.caller, artifact.id, "thumbnail", artifact.version.id)
        return Picture(thumbnail.read(), "image/png", 1)

    return DrawablePicture(artifact.version.id, draw)


def _page_picture(visit: Visit, artifact_id: str, query: _PageQuery) -> Resource:
    stored = _content(visit, artifact_id, query)
    artifact = stored.artifact
    if visit.screen.in_chat and _is_embeddable_svg(visit, stored):
        return stored

    def draw() -> Picture:
        limits = visit.screen.page_limits
        pictures = visit.store.reader.pictures(visit.caller, artifact.id, [query.number], artifact.version.id, **limits)
        return pictures.images[0]

    return DrawablePicture(artifact.version.id, draw)


def _member_picture(visit: Visit, artifact_id: str, query: _MemberQuery) -> Resource:
    """Answer with a picture that lies within a document."""
    reader = visit.store.reader
    member = StoredBytes(*reader.member(visit.caller, artifact_id, query.name, query.version))
    if _is_embeddable_svg(visit, member):
        return member

    def draw() -> Picture:
        limits = visit.screen.member_limits
        return reader.pictures(visit.caller, artifact_id, [1], query.version, member=query.name, **limits).images[0]

    return DrawablePicture(member.artifact.version.id, draw)


def _frame(visit: Visit, artifact_id: str, query: _FrameQuery) -> Resource:
    stored = _content(visit, artifact_id, query)
    if _is_too_large_to_embed(visit, stored):
        raise ArtifactError(Reason.FILE_TOO_LARGE, f"A page over {human_size(MAX_FRAME_BYTES)} is not shown in a chat.")
    return FramedHtml(stored, embedded.framed(visit.store, visit.caller, stored.artifact), query.remote)


def _related(visit: Visit, artifact_id: str, query: _RelatedQuery) -> Resource:
    """Follow a relative address in a document to the artifact of that name."""
    target = embedded.related(visit.store, visit.caller, artifact_id, query.path)
    if target is None:
        message = f"The document links to {quoted(query.path)}, which is not in the store."
        error = ArtifactError(Reason.NOT_FOUND, message)
        if query.image:
            return BrokenImage(error)
        raise error
    if not query.image:
        return Redirection(f"/artifacts/{target.id}")
    if appearance_of(target).shape not in ("image", "svg", "pdf"):
        return BrokenImage(invalid(f"The document shows {quoted(query.path)}, which is not a picture."))
    if not visit.screen.in_chat and mime_types.standard(target.version.mime_type) in _KEPT_AS_STORED:
        return Redirection(f"/artifacts/{target.id}/content")
    return Redirection(f"/artifacts/{target.id}/pages/1")


def _is_embeddable_svg(visit: Visit, stored: StoredBytes) -> bool:
    return stored.artifact.version.mime_type == mime_types.SVG and not _is_too_large_to_embed(visit, stored)


def _is_too_large_to_embed(visit: Visit, stored: StoredBytes) -> bool:
    """A card holds all of what it embeds in memory, whereas the viewer streams it."""
    return visit.screen.in_chat and stored.content.size > MAX_FRAME_BYTES


_Query = TypeVar("_Query", bound=BaseModel)


@dataclass(frozen=True)
class PreviewRoute(Generic[_Query]):
    path: str
    """A name in braces stands for one segment, as in Starlette's routes."""
    query_model: type[_Query]
    handler: Callable[[Visit, str, _Query], Resource]
    may_wait: bool = True
    """Whether it may wait long for a parser or the renderer."""

    def answer(self, visit: Visit, parameters: Mapping[str, str]) -> Resource:
        """Answer an address of this route. `parameters` holds those of its query and those of its path."""
        try:
            query = self.query_model.model_validate(parameters)
        except ValidationError as error:
            complaint = error.errors()[0]
            raise bad_parameter(str(complaint["loc"][0]), complaint["msg"]) from None
        return self.handler(visit, parameters["artifact_id"], query)


ROUTES: tuple[PreviewRoute[Any], ...] = (
    PreviewRoute("/artifacts/{artifact_id}/preview", Choice, _preview),
    PreviewRoute("/artifacts/{artifact_id}/branch", _BranchQuery, _branch),
    PreviewRoute("/artifacts/{artifact_id}/changes", _ChangesQuery, _changes),
    PreviewRoute("/artifacts/{artifact_id}/content", _VersionQuery, _content, may_wait=False),
    PreviewRoute("/artifacts/{artifact_id}/text", _TextQuery, _text),
    PreviewRoute("/artifacts/{artifact_id}/thumbnail", _VersionQuery, _thumbnail),
    PreviewRoute("/artifacts/{artifact_id}/pages/{number}", _PageQuery, _page_picture),
    PreviewRoute("/artifacts/{artifact_id}/member", _MemberQuery, _member_picture),
    PreviewRoute("/artifacts/{artifact_id}/frame", _FrameQuery, _frame, may_wait=False),
    PreviewRoute("/artifacts/{artifact_id}/related", _RelatedQuery, _related, may_wait=False),
)


class RouteMatch(NamedTuple):
    route: PreviewRoute[Any]
    path_parameters: dict[str, str]


def find_route(path: str) -> RouteMatch | None:
    """Match a path against `ROUTES`, for a door that has no web framework to do so."""
    for route in ROUTES:
        pattern = re.sub(r"\{(\w+)\}", r"(?P<\1>\\w+)", route.path)
        match = re.fullmatch(pattern, path)
        if match:
            return RouteMatch(route, match.groupdict())
    return None


def bad_parameter(name: str, complaint: str) -> ArtifactError:
    return invalid(f"The address has a bad “{name}”. {complaint}.")
