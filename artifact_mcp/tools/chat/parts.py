"""What a card is made of, a chunk at a time. Its parts have the viewer's addresses, and the same router."""

from __future__ import annotations

import hashlib
import re
import threading
from typing import Any, NamedTuple, assert_never
from urllib.parse import parse_qsl

from artifact_mcp.display import markup, router
from artifact_mcp.display.markup import Fragment
from artifact_mcp.display.screen import PictureLimits, Screen, Visit
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store import Store
from artifact_mcp.system.own_command import command_line
from artifact_mcp.tools.chat import CHUNK_BYTES
from artifact_mcp.tools.chat.page import TEMPLATES

_PICTURE_LIMITS = PictureLimits(max_side=1400, max_bytes=3 * CHUNK_BYTES)
_SCREEN = Screen(
    url=markup.address, in_chat=True, pages_at_once=1, page_limits=_PICTURE_LIMITS, member_limits=_PICTURE_LIMITS
)
_PAGE_PATH = re.compile(r"(?P<artifact>/artifacts/\w+)(?P<compare>/compare)?")
"""Where the viewer has a page that loads a preview or a comparison, the chat has a card that holds it."""
_LISTED_VERSIONS = 50
_KEPT_PARTS = 4
_HTML = "text/html"


class CardChunk(NamedTuple):
    """A piece of a part. The card's script reads these fields by name."""

    data: bytes
    size: int
    """The size of the whole part."""
    type: str
    tag: str
    """The SHA-256 of the whole part, by which later chunks are known to belong to the first."""


class _DrawnPart(NamedTuple):
    data: bytes
    mime_type: str


class _PartKey(NamedTuple):
    workspace: str
    address: str
    tag: str


class _CardAddress(NamedTuple):
    route: router.PreviewRoute[Any]
    parameters: dict[str, str]
    is_whole_card: bool


_recent_parts: dict[_PartKey, _DrawnPart] = {}
"""The last few parts that took more than one chunk. Another server, which lacks them, draws them again."""
_recent_parts_lock = threading.Lock()


def chunk(store: Store, caller: Caller, address: str, offset: int, tag: str | None) -> CardChunk:
    """Return the chunk at `offset` of the part at `address`. After the first chunk, `tag` is the tag that it had."""
    if offset < 0:
        raise _no_such_part(address)
    target = _parse(address)
    if tag:
        # A kept part is given out only to a caller who may still see its artifact.
        store.artifacts.get(caller, target.parameters["artifact_id"], target.parameters.get("version"))
        kept = _recent_parts.get(_PartKey(caller.workspace, address, tag))
        if kept:
            return _cut(kept, offset, tag)

    part = _draw(Visit(store, caller, _SCREEN), target)
    if isinstance(part, router.StoredBytes):
        artifact, content = part
        return CardChunk(content.read(offset, CHUNK_BYTES), content.size, artifact.version.mime_type, content.sha256)
    own_tag = hashlib.sha256(part.data).hexdigest()
    if tag is not None and tag != own_tag:
        raise ArtifactError(Reason.CONFLICT, "The file changed while it was being shown. Try again.")
    if len(part.data) > CHUNK_BYTES:
        _keep(_PartKey(caller.workspace, address, own_tag), part)
    return _cut(part, offset, own_tag)


def _parse(address: str) -> _CardAddress:
    path, _, query = address.partition("?")
    page = _PAGE_PATH.fullmatch(path)
    if page and page["compare"]:
        path = page["artifact"] + "/changes"
    elif page:
        path = page["artifact"] + "/preview"
    match = router.find_route(path)
    if match is None:
        raise _no_such_part(address)
    parameters = dict(parse_qsl(query)) | match.path_parameters
    return _CardAddress(match.route, parameters, is_whole_card=page is not None)


def _no_such_part(address: str) -> ArtifactError:
    return invalid(f"{quoted(address)} is no part of a card.")


def _draw(visit: Visit, address: _CardAddress) -> _DrawnPart | router.StoredBytes:
    """Make the whole of a part. Stored bytes are left unread, since they can be read a range at a time."""
    resource = address.route.answer(visit, address.parameters)
    match resource:
        case Fragment() if address.is_whole_card:
            return _card(visit, resource)
        case Fragment():
            return _html(resource.template_path, resource.values)
        case router.StoredBytes():
            return resource
        case router.DrawablePicture():
            picture = resource.draw()
            return _DrawnPart(picture.data, picture.mime_type)
        case router.FramedHtml():
            return _DrawnPart(b"".join(resource.chunks), _HTML)
        case router.CopiedText():
            return _DrawnPart(resource.utf8, "text/plain")
        case router.Redirection():
            return _draw(visit, _parse(resource.path))
        case router.BrokenImage():
            raise resource.error
        case _:
            assert_never(resource)


def _card(visit: Visit, body: Fragment) -> _DrawnPart:
    artifact = body.values["artifact"]
    card_values = {
        "body": body.template_path,
        "view": body.values.get("view"),  # A comparison has none.
        "versions": visit.store.artifacts.versions(visit.caller, artifact.id, limit=_LISTED_VERSIONS).items,
        "max_download_bytes": visit.store.settings.max_upload_bytes,
        "other_way": _other_way_to_download(visit.store, visit.caller, artifact),
    }
    return _html("card.html", body.values | card_values)


def _other_way_to_download(store: Store, caller: Caller, artifact: Artifact) -> str:
    """Return a command or an address for a chat that cannot download the file, or "" if there is neither."""
    if caller.is_local:
        return f"{command_line(store.settings, 'get')} {artifact.id} --version {artifact.version.number}"
    if store.settings.public_url:
        return store.links.url(artifact, store.settings.public_url)
    return ""


def _html(template: str, values: dict[str, Any]) -> _DrawnPart:
    html = markup.render(TEMPLATES, template, url=_SCREEN.url, remote=False, in_chat=True, **values)
    return _DrawnPart(html, _HTML)


def _keep(key: _PartKey, part: _DrawnPart) -> None:
    with _recent_parts_lock:
        _recent_parts[key] = part
        for old_key in list(_recent_parts)[:-_KEPT_PARTS]:
            del _recent_parts[old_key]


def _cut(part: _DrawnPart, offset: int, tag: str) -> CardChunk:
    return CardChunk(part.data[offset : offset + CHUNK_BYTES], len(part.data), part.mime_type, tag)
