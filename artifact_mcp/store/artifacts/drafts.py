"""Checks what a caller says about its bytes, and works out what it left unsaid."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from artifact_mcp.content import kinds, mime
from artifact_mcp.content.inline import check_depth
from artifact_mcp.content.links import LINK_TYPE, MAX_LINK_BYTES, link_host
from artifact_mcp.content.mime_types import BINARY
from artifact_mcp.content.names import clean_name, split_suffix, well_formed
from artifact_mcp.errors import invalid
from artifact_mcp.model import Artifact, Draft, Kind
from artifact_mcp.settings import Settings
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.incoming import Spooled

DEFAULT_NAMESPACE = "artifact.put"
REGISTER_NAMESPACE = "artifact.register"
UPLOAD_NAMESPACE = "user.upload"
CORRECTION_KEY = "mime_corrected_from"
MAX_SOURCES = 1000
MAX_NAMESPACE_CHARS = 200
MAX_TTL_SECONDS = 100 * 365 * 86400


def checked(draft: Draft, settings: Settings) -> Draft:
    """`draft` with clean names and text. Whatever can be refused without the bytes is refused here."""
    if draft.expected_version_id and not draft.artifact_id:
        raise invalid("expectedVersionId needs artifactId: it guards a new version of that artifact.")
    if draft.ttl_seconds is not None:
        if draft.artifact_id:
            raise invalid("ttlSeconds is for a new artifact, not for a new version. Leave out one of the two.")
        if not (math.isfinite(draft.ttl_seconds) and 0 < draft.ttl_seconds <= MAX_TTL_SECONDS):
            raise invalid("ttlSeconds must be above 0 and under 100 years. Leave it out to keep the artifact.")
    if len(draft.derived_from) > MAX_SOURCES:
        raise invalid(f"derivedFrom can name at most {MAX_SOURCES:,} artifacts.")
    if len(draft.namespace or "") > MAX_NAMESPACE_CHARS:
        raise invalid(f"A namespace can have at most {MAX_NAMESPACE_CHARS} characters.")
    description = draft.description and well_formed(draft.description).replace("\0", "")
    _check_size("description", len((description or "").encode()), settings)
    return replace(
        draft,
        name=clean_name(draft.name or "") or None,
        source_name=clean_name(draft.source_name or "") or None,
        namespace=clean_name(draft.namespace or "") or None,
        description=description,
        metadata=_checked_metadata(draft.metadata, settings),
        folder=draft.folder and well_formed(draft.folder),
    )


def _checked_metadata(metadata: Mapping[str, Any], settings: Settings) -> Mapping[str, Any]:
    if not metadata:
        return {}
    check_depth(dict(metadata), settings.max_sent_json_depth)
    try:
        encoded = json.dumps(dict(metadata), ensure_ascii=False, allow_nan=False).encode()
    except (TypeError, ValueError) as error:
        raise invalid(f"The metadata is not JSON: {error}.") from None
    _check_size("metadata", len(encoded), settings)
    return dict(json.loads(encoded))


def _check_size(what: str, size: int, settings: Settings) -> None:
    if size > settings.max_metadata_bytes:
        limit = f"{settings.max_metadata_bytes:,} (ARTIFACT_MCP_MAX_METADATA_BYTES)"
        raise invalid(f"The {what} has {size:,} bytes, and the most is {limit}. Put long text in the content.")


@dataclass(frozen=True, slots=True)
class Traits:
    name: str
    kind: Kind
    mime_type: str
    charset: str | None
    metadata: Mapping[str, Any]


def detect_type(draft: Draft, content: Spooled, previous: Artifact | None) -> mime.Detected:
    name = _name(draft, previous)
    # The file's own extension speaks for a display name that has none, such as "Quarterly report".
    typed_name = name if name and _suffix(name) else draft.source_name or name
    fallback = BINARY if draft.plain_bytes else kinds.implied_type(draft.kind)
    declared = draft.mime_type
    if previous and not declared and not fallback and _is_more_of_the_same_text(previous, typed_name or "", content):
        declared = previous.version.mime_type
    if not fallback and content.text_form == "clean" and not _suffix(typed_name or ""):
        fallback = "text/plain"
    with disk.translated_errors(), content.open() as file:
        detected = mime.detect(file, name=typed_name or "", declared=declared, fallback=fallback)
        # Applications open what they are told is a link, whichever door it came through.
        if detected.mime_type == LINK_TYPE and not _is_link(file, content.size):
            return detected._replace(mime_type="text/plain", corrected_from=LINK_TYPE)
    return detected


def _is_link(file: BinaryIO, size: int) -> bool:
    return size <= MAX_LINK_BYTES and bool(link_host(file.read().decode(errors="replace").strip()))


def traits(draft: Draft, detected: mime.Detected, previous: Artifact | None) -> Traits:
    """What a checked draft is saved as. A new version keeps what the caller does not change."""
    metadata = {**(previous.metadata if previous else {}), **draft.metadata}
    metadata.pop(CORRECTION_KEY, None)
    if detected.corrected_from:
        metadata[CORRECTION_KEY] = detected.corrected_from
    return Traits(
        name=_name(draft, previous) or _default_name(draft.kind, detected.mime_type),
        kind=kinds.kind_for(detected.mime_type, draft.kind or (previous.kind if previous else None)),
        mime_type=detected.mime_type,
        charset=detected.charset,
        metadata=metadata,
    )


def _is_more_of_the_same_text(previous: Artifact, name: str, content: Spooled) -> bool:
    was_text = mime.is_textual(previous.version.mime_type)
    return was_text and content.text_form != "binary" and _suffix(name) == _suffix(previous.name)


def _name(draft: Draft, previous: Artifact | None) -> str | None:
    if draft.name or not previous:
        return draft.name or draft.source_name
    changes_format = draft.source_name and _suffix(previous.name) not in ("", _suffix(draft.source_name))
    return draft.source_name if changes_format else previous.name


def _suffix(name: str) -> str:
    suffix = split_suffix(name)[1].lower()
    return suffix if suffix[1:].replace(".", "").isalnum() and not suffix[1:].isdigit() else ""


def _default_name(hint: str | None, mime_type: str) -> str:
    """The kind's own name, unless that would put `.txt` on what is not text."""
    name = kinds.default_name(hint)
    if kinds.implied_type(hint) is None and not mime.is_textual(mime_type):
        return split_suffix(name)[0] + (mime.extension_for(mime_type) or ".bin")
    return name
