"""Artifacts as MCP resources."""

from __future__ import annotations

import mcp_types as types

from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import reader_for
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store import Store
from artifact_mcp.store.reading.reader import ReadOptions
from artifact_mcp.tools.server import offer

MAX_RESOURCE_BYTES = 512 * 1024  # as base64 or escaped text, still under the 1 MiB that some clients allow a result
_PER_PAGE = 100
_FIRST_TEXT_BYTES, _WAIT_SECONDS = 8000, 5

TEMPLATE = types.ResourceTemplate(
    name="artifact", uri_template="artifact://{workspace}/{artifactId}", description="An artifact's current bytes."
)


def list_resources(store: Store, caller: Caller, cursor: str | None) -> types.ListResourcesResult:
    page = store.listing.page(caller, limit=_PER_PAGE, cursor=cursor)
    resources = [
        types.Resource(
            uri=artifact.uri,
            name=artifact.name,
            description=artifact.description[:200] or None,
            mime_type=artifact.version.mime_type,
            size=artifact.version.size,
        )
        for artifact in page.items
    ]
    return types.ListResourcesResult(resources=resources, next_cursor=page.next_cursor)


def read_view(uri: str) -> types.ReadResourceResult:
    from artifact_mcp.tools.chat.page import view_page

    page = types.TextResourceContents(
        uri=uri, mime_type=offer.VIEW_TYPE, text=view_page(), _meta={"ui": {"prefersBorder": True}}
    )
    return types.ReadResourceResult(contents=[page])


def read_resource(store: Store, caller: Caller, uri: str, *, note_first: bool = False) -> types.ReadResourceResult:
    """The exact bytes, or past the cap the start of a text. Then a note, where a model would be missing something."""
    if not uri.startswith("artifact://"):
        raise ArtifactError(Reason.NOT_FOUND, "Resources have addresses like artifact://<workspace>/<artifactId>.")
    fetched = store.fetcher.fetch(caller, uri, max_bytes=MAX_RESOURCE_BYTES)
    if fetched.encoding == "utf-8":
        fetched = fetched.within(MAX_RESOURCE_BYTES * 3 // 2)
    artifact = fetched.artifact
    mime_type = artifact.version.mime_type
    contents: list[types.TextResourceContents | types.BlobResourceContents] = []
    if fetched.encoding == "utf-8":
        contents.append(types.TextResourceContents(uri=uri, mime_type=mime_type, text=fetched.content))
    elif fetched.next_offset is None:
        contents.append(types.BlobResourceContents(uri=uri, mime_type=mime_type, blob=fetched.content))
    notes = []
    if fetched.next_offset is not None:
        notes.append(
            f"Truncated: {artifact.name} is {human_size(artifact.version.size)}, more than a resource can hold. "
            f"Use artifact_read or artifact_checkout with artifactId {artifact.id}."
        )
    if fetched.encoding != "utf-8":
        notes.append(_in_words(store, caller, artifact))
    if notes:
        note = types.TextResourceContents(uri=uri, mime_type="text/plain", text="\n".join(notes))
        contents.insert(0 if note_first and fetched.encoding != "utf-8" else len(contents), note)
    return types.ReadResourceResult(contents=contents)


def _in_words(store: Store, caller: Caller, artifact: Artifact) -> str:
    """Clients show a model only a placeholder for bytes."""
    pointer = (
        f"To see {artifact.name} ({artifact.version.mime_type}), call artifact_read with artifactId {artifact.id}."
    )
    if reader_for(artifact.version.mime_type) in (None, "image"):
        return pointer
    options = ReadOptions(
        version_id=artifact.version.id, max_bytes=_FIRST_TEXT_BYTES, scans_as_images=False, wait_seconds=_WAIT_SECONDS
    )
    try:
        reading = store.reader.read(caller, artifact.id, options)
    except ArtifactError:  # artifact_read will explain.
        return pointer
    if reading.pending or not reading.text:
        return pointer
    extent = (
        "Its text" if reading.next_offset is None else f"Its text up to offset {reading.next_offset}, not all of it,"
    )
    return " ".join([pointer, *reading.notices, f"{extent} follows.\n\n{reading.text}"])
