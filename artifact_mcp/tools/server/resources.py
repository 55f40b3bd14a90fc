"""Artifacts as MCP resources."""

from __future__ import annotations

from dataclasses import replace

import mcp_types as types

from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import reader_for
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store import Store
from artifact_mcp.store.artifacts.exact_bytes import Fetched
from artifact_mcp.store.reading.reader import ReadOptions
from artifact_mcp.tools.fitting import fullest, json_size
from artifact_mcp.tools.server import offer

MAX_RESOURCE_BYTES = 512 * 1024
"""As base64, this is still under the 1 MiB that some clients allow a result."""
_MAX_ESCAPED_BYTES = MAX_RESOURCE_BYTES * 3 // 2
"""Escapes can make a text six times as long in JSON, so it has a second limit under that 1 MiB."""
_PER_PAGE = 100
_DESCRIPTION_CHARS = 200
_FIRST_TEXT_BYTES = 8000
"""This much of a binary file's text goes beside its bytes, if it can be had in `_WAIT_SECONDS`."""
_WAIT_SECONDS = 5

TEMPLATE = types.ResourceTemplate(
    name="artifact", uri_template="artifact://{workspace}/{artifactId}", description="An artifact's current bytes."
)


def list_resources(store: Store, caller: Caller, cursor: str | None) -> types.ListResourcesResult:
    page = store.listing.page(caller, limit=_PER_PAGE, cursor=cursor)
    resources = [
        types.Resource(
            uri=artifact.uri,
            name=artifact.name,
            description=artifact.description[:_DESCRIPTION_CHARS] or None,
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
    """Give the exact bytes, or past the cap the start of a text. Add a note where a model would miss something."""
    if not uri.startswith("artifact://"):
        raise ArtifactError(Reason.NOT_FOUND, "Resources have addresses like artifact://<workspace>/<artifactId>.")
    fetched = store.fetcher.fetch(caller, uri, max_bytes=MAX_RESOURCE_BYTES)
    if fetched.encoding == "utf-8":
        return _text_resource(uri, fetched)
    return _binary_resource(uri, fetched, _in_words(store, caller, fetched.artifact), note_first=note_first)


def _text_resource(uri: str, fetched: Fetched) -> types.ReadResourceResult:
    text = _start_that_fits(fetched.content)
    sent = replace(fetched, data=text.encode())
    mime_type = fetched.artifact.version.mime_type
    result = types.ReadResourceResult(contents=[types.TextResourceContents(uri=uri, mime_type=mime_type, text=text)])
    if sent.next_offset is not None:
        result.contents.append(_note(uri, _truncation_note(fetched.artifact)))
    return result


def _start_that_fits(text: str) -> str:
    max_bytes = _MAX_ESCAPED_BYTES + len('""')
    return fullest(lambda length: text[:length], least=1, most=len(text), size_of=json_size, max_bytes=max_bytes) or ""


def _binary_resource(uri: str, fetched: Fetched, words: str, *, note_first: bool) -> types.ReadResourceResult:
    """A part of a binary file is of no use, so one past the cap gets only the note."""
    if fetched.next_offset is not None:
        return types.ReadResourceResult(contents=[_note(uri, f"{_truncation_note(fetched.artifact)}\n{words}")])
    blob = types.BlobResourceContents(uri=uri, mime_type=fetched.artifact.version.mime_type, blob=fetched.content)
    if note_first:
        return types.ReadResourceResult(contents=[_note(uri, words), blob])
    return types.ReadResourceResult(contents=[blob, _note(uri, words)])


def _note(uri: str, text: str) -> types.TextResourceContents:
    return types.TextResourceContents(uri=uri, mime_type="text/plain", text=text)


def _truncation_note(artifact: Artifact) -> str:
    return (
        f"Truncated: {artifact.name} is {human_size(artifact.version.size)}, more than a resource can hold. "
        f"Use artifact_read or artifact_checkout with artifactId {artifact.id}."
    )


def _in_words(store: Store, caller: Caller, artifact: Artifact) -> str:
    """Say what a binary file holds, since clients show a model only a placeholder for bytes."""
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
    extent = "Its text"
    if reading.next_offset is not None:
        extent = f"Its text up to offset {reading.next_offset}, not all of it,"
    return " ".join([pointer, *reading.notices, f"{extent} follows.\n\n{reading.text}"])
