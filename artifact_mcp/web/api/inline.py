"""Content that is small enough to travel inside a reply."""

from __future__ import annotations

from artifact_mcp.model import Artifact
from artifact_mcp.settings import MIB
from artifact_mcp.store.storage.content_store import Content

MAX_INLINE_BYTES = MIB


def inline_text(artifact: Artifact, content: Content) -> str | None:
    """Return the exact text, or None if it is large or not UTF-8 and so has to be downloaded."""
    if artifact.version.text_form == "binary" or content.size > MAX_INLINE_BYTES:
        return None
    return content.read().decode()
