"""What a card is made of, a chunk at a time. Parts have the viewer's addresses, since they share its templates."""

from __future__ import annotations

import hashlib
import re
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from pydantic import ValidationError

from artifact_mcp.content import mime_types
from artifact_mcp.display import appearance, comparison, embedded, markup
from artifact_mcp.display.previews import MAX_FRAME_BYTES, Choice, Position, Preview
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store import Store
from artifact_mcp.system.own_command import command_line
from artifact_mcp.tools.chat import CHUNK_BYTES
from artifact_mcp.tools.chat.page import TEMPLATES

_ADDRESS = re.compile(r"/artifacts/(\w+)(?:/(compare|branch|content|frame|related|member|pages)(?:/([1-9]\d{0,8}))?)?")
_PICTURE: dict[str, Any] = {"max_side": 1400, "max_bytes": 3 * CHUNK_BYTES}
_HTML = "text/html"
_VERSIONS, _KEPT = 50, 4
_drawn: dict[tuple[str, str, str], tuple[bytes, str]] = {}
"""The last few parts that took more than one chunk. Any other node draws them again."""
_drawn_lock = threading.Lock()


class Chunk(NamedTuple):
    data: bytes
    size: int
    """Of the whole part."""
    type: str
    tag: str


class _Query(Choice):
    old: str | None = None
    new: str | None = None
    row: Position = 0
    path: str = ""
    start: Position = 0
    image: bool = False
    name: str = ""


def chunk(store: Store, caller: Caller, address: str, offset: int, tag: str | None) -> Chunk:
    path, _, query_text = address.partition("?")
    if offset < 0 or not (found := _ADDRESS.fullmatch(path)):
        raise invalid(f"{quoted(address)} is no part of a card.")
    query = _parsed(dict(parse_qsl(query_text)))
    artifact, content = store.artifacts.open(caller, found[1], query.version)
    if found[2] == "content":
        return Chunk(content.read(offset, CHUNK_BYTES), content.size, artifact.version.mime_type, content.sha256)
    place = caller.workspace, address
    if not (tag and (whole := _drawn.get((*place, tag)))):
        whole = _Card(store, caller, artifact, query).part(found[2], int(found[3] or 1))
        if tag not in (None, own_tag := hashlib.sha256(whole[0]).hexdigest()):
            raise ArtifactError(Reason.CONFLICT, "The file changed while it was being shown. Try again.")
        tag = own_tag
        if len(whole[0]) > CHUNK_BYTES:
            with _drawn_lock:
                _drawn[(*place, tag)] = whole
                for old in list(_drawn)[:-_KEPT]:
                    del _drawn[old]
    return Chunk(whole[0][offset : offset + CHUNK_BYTES], len(whole[0]), whole[1], tag)


def _parsed(query: Mapping[str, str]) -> _Query:
    try:
        return _Query.model_validate({**query, "remote": False})
    except ValidationError as error:
        raise invalid(f"The address has a bad {error.errors()[0]['loc'][0]}.") from None


class _Card:
    def __init__(self, store: Store, caller: Caller, artifact: Artifact, query: _Query) -> None:
        self._store = store
        self._caller = caller
        self._artifact = artifact
        self._query = query

    def part(self, name: str | None, page: int) -> tuple[bytes, str]:
        """Its bytes and their type."""
        store, caller, artifact, query = self._store, self._caller, self._artifact, self._query
        match name:
            case "compare":
                before, after = comparison.pair(store, caller, artifact.id, query.old, query.new)
                return self._card(after, comparison.changes(store, caller, before, after, query.row), None)
            case "branch":
                return self._html(
                    "previews/branch.html", self._preview(artifact).branch(query.path, query.start).values
                )
            case "frame" if artifact.version.size <= MAX_FRAME_BYTES:
                return b"".join(embedded.framed(store, caller, artifact)), _HTML
            case "pages":
                return self._picture(artifact, page)
            case "member":
                return self._picture(artifact, 1, query.name)
            case "related":
                if (other := embedded.related(store, caller, artifact.id, query.path)) is None:
                    message = f"The document links to {quoted(query.path)}, which is not in the store."
                    raise ArtifactError(Reason.NOT_FOUND, message)
                if query.image:
                    return self._picture(other, 1)
                artifact = other
        preview = self._preview(artifact)
        shown = preview.show()
        return self._card(
            artifact, shown._replace(template="download") if shown.template == "media" else shown, preview.view
        )

    def _preview(self, artifact: Artifact) -> Preview:
        return Preview(markup.address, self._store, self._caller, artifact, self._query, pages_at_once=1)

    def _picture(self, artifact: Artifact, page: int, member: str | None = None) -> tuple[bytes, str]:
        store, caller, version_id = self._store, self._caller, artifact.version.id
        shown, content = (
            store.reader.member(caller, artifact.id, member, version_id)
            if member
            else store.artifacts.open(caller, artifact.id, version_id)
        )
        if shown.version.mime_type == mime_types.SVG and content.size <= MAX_FRAME_BYTES:
            return content.read(), mime_types.SVG
        picture = store.reader.pictures(caller, artifact.id, (page,), version_id, member=member, **_PICTURE).images[0]
        return picture.data, picture.mime_type

    def _card(self, artifact: Artifact, shown: markup.Shown, view: str | None) -> tuple[bytes, str]:
        store, server = self._store, self._store.settings.public_url
        # What a browser would show as stored is made smaller first.
        is_bitmap = appearance.look(artifact).shape == "image"
        own = {
            "body": shown.template,
            "view": view,
            "versions": store.artifacts.versions(self._caller, artifact.id, limit=_VERSIONS).items,
            "max_download_bytes": store.settings.max_upload_bytes,
            "other_way": f"{command_line(store.settings, 'get')} {artifact.id} --version {artifact.version.number}"
            if self._caller.is_local
            else store.links.url(artifact, server)
            if server
            else "",
        }
        return self._html("card.html", shown.values | own | ({"as_stored": False} if is_bitmap else {}))

    def _html(self, template: str, values: dict[str, Any]) -> tuple[bytes, str]:
        return markup.render(TEMPLATES, template, url=markup.address, remote=False, in_chat=True, **values), _HTML
