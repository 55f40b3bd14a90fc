"""Checks what a caller says about its bytes, and works out what it left unsaid."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from artifact_mcp.advice import Advice
from artifact_mcp.content import kinds, mime
from artifact_mcp.content.inline import check_depth
from artifact_mcp.content.links import LINK_TYPE, MAX_LINK_BYTES, link_host
from artifact_mcp.content.mime_types import BINARY
from artifact_mcp.content.names import clean_name, split_suffix, well_formed
from artifact_mcp.errors import invalid
from artifact_mcp.model import Artifact, Draft, Kind
from artifact_mcp.notices import advise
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
    """Return the draft with clean names and text. Whatever can be refused without the bytes is refused here."""
    if draft.expected_version_id and not draft.artifact_id:
        raise invalid(Advice.EXPECTED_VERSION_NEEDS_ARTIFACT)
    if draft.ttl_seconds is not None:
        if draft.artifact_id:
            raise invalid(Advice.TTL_ONLY_WHEN_NEW)
        if not (math.isfinite(draft.ttl_seconds) and 0 < draft.ttl_seconds <= MAX_TTL_SECONDS):
            raise invalid(Advice.TTL_OUT_OF_RANGE)
    if len(draft.derived_from) > MAX_SOURCES:
        raise invalid(advise(Advice.TOO_MANY_SOURCES, limit=f"{MAX_SOURCES:,}"))
    if len(draft.namespace or "") > MAX_NAMESPACE_CHARS:
        raise invalid(f"A namespace can have at most {MAX_NAMESPACE_CHARS} characters.")
    description = draft.description
    if description:
        description = well_formed(description).replace("\0", "")
        _check_size("description", len(description.encode()), settings)
    folder = draft.folder
    if folder:
        folder = well_formed(folder)
    return replace(
        draft,
        name=_clean_or_none(draft.name),
        source_name=_clean_or_none(draft.source_name),
        namespace=_clean_or_none(draft.namespace),
        description=description,
        metadata=_checked_metadata(draft.metadata, settings),
        folder=folder,
    )


def _clean_or_none(name: str | None) -> str | None:
    if not name:
        return None
    return clean_name(name) or None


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
    """What a version is saved as, once its draft has met its bytes."""

    name: str
    kind: Kind
    mime_type: str
    charset: str | None
    metadata: Mapping[str, Any]


def detect_type(draft: Draft, content: Spooled, previous: Artifact | None) -> mime.Detected:
    """Work out the type from the bytes, the name, what the caller declared, and the version before."""
    name = _name(draft, previous) or ""
    suffix = _suffix(name)
    if not suffix and draft.source_name:
        # The file's own extension speaks for a display name that has none, such as "Quarterly report".
        name = draft.source_name
        suffix = _suffix(name)

    fallback = kinds.implied_type(draft.kind)
    if draft.plain_bytes:
        fallback = BINARY
    declared = draft.mime_type
    if previous and not declared and not fallback and _is_more_of_the_same_text(previous, suffix, content):
        declared = previous.version.mime_type
    if not fallback and content.text_form == "clean" and not suffix:
        fallback = "text/plain"

    with disk.translated_errors(), content.open() as file:
        detected = mime.detect(file, name=name, declared=declared, fallback=fallback)
        # Applications open what they are told is a link, whichever door it came through.
        if detected.mime_type == LINK_TYPE and not _is_link(file, content.size):
            return detected._replace(mime_type="text/plain", corrected_from=LINK_TYPE)
    return detected


def _is_link(file: BinaryIO, size: int) -> bool:
    return size <= MAX_LINK_BYTES and bool(link_host(file.read().decode(errors="replace").strip()))


def traits(draft: Draft, detected: mime.Detected, previous: Artifact | None) -> Traits:
    """Decide what a checked draft is saved as. A new version keeps what the caller does not change."""
    metadata = dict(draft.metadata)
    kind_hint = draft.kind
    if previous:
        metadata = {**previous.metadata, **draft.metadata}
        kind_hint = draft.kind or previous.kind
    metadata.pop(CORRECTION_KEY, None)
    if detected.corrected_from:
        metadata[CORRECTION_KEY] = detected.corrected_from
    return Traits(
        name=_name(draft, previous) or _default_name(draft.kind, detected.mime_type),
        kind=kinds.kind_for(detected.mime_type, kind_hint),
        mime_type=detected.mime_type,
        charset=detected.charset,
        metadata=metadata,
    )


def _is_more_of_the_same_text(previous: Artifact, suffix: str, content: Spooled) -> bool:
    was_text = mime.is_textual(previous.version.mime_type)
    return was_text and content.text_form != "binary" and suffix == _suffix(previous.name)


def _name(draft: Draft, previous: Artifact | None) -> str | None:
    """A new version that is not given a name keeps the old one, unless its file has another extension."""
    if draft.name:
        return draft.name
    if previous is None:
        return draft.source_name
    old_suffix = _suffix(previous.name)
    if draft.source_name and old_suffix and old_suffix != _suffix(draft.source_name):
        return draft.source_name
    return previous.name


def _suffix(name: str) -> str:
    """Return the extension in lower case. It is empty if the name only seems to have one, as "Plan v1.2" does."""
    suffix = split_suffix(name)[1].lower()
    after_dot = suffix[1:]
    if after_dot.replace(".", "").isalnum() and not after_dot.isdigit():
        return suffix
    return ""


def _default_name(kind_hint: str | None, mime_type: str) -> str:
    """Return the kind's own name, unless that would put `.txt` on what is not text."""
    name = kinds.default_name(kind_hint)
    if kinds.implied_type(kind_hint) is None and not mime.is_textual(mime_type):
        stem, _ = split_suffix(name)
        return stem + (mime.extension_for(mime_type) or ".bin")
    return name
