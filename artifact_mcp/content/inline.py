"""Content that arrives inside a message: base64 and JSON as callers really send them."""

from __future__ import annotations

import base64
import binascii
import re
from typing import Any

from artifact_mcp.errors import ArtifactError, Reason, invalid

_DATA_URL = re.compile(r"\s*data:([^,]{0,200}?);base64,", re.IGNORECASE)
_URL_SAFE = bytes.maketrans(b"-_", b"+/")


def decode_base64(text: str) -> tuple[bytes, str | None]:
    """Decode plain, wrapped, unpadded, URL-safe or `data:` base64. Also return the type that a `data:` URL declares."""
    declared_type = None
    prefix = _DATA_URL.match(text)
    if prefix:
        declared_type = prefix[1] or None
        text = text[prefix.end() :]
    try:
        digits = text.encode("ascii").translate(_URL_SAFE, delete=b" \t\r\n\f\v").rstrip(b"=")
        padding = b"=" * (-len(digits) % 4)
        return base64.b64decode(digits + padding, validate=True), declared_type
    except (UnicodeEncodeError, binascii.Error):
        raise invalid(
            f"The content is not valid base64: {_base64_fault(text)}. Encode the bytes again, or send text as is."
        ) from None


def _base64_fault(text: str) -> str:
    """Say why a text is not base64: it has a wrong character or padding before its end, or else the wrong length."""
    stray = re.search(r"[^A-Za-z0-9+/_=\s-]|[^\x00-\x7f]|=(?=[^=\s])", text)
    if stray:
        return f"{stray[0]!r} at position {stray.start():,} is not allowed"
    return "it is cut short"


def encode_text(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError as error:
        raise invalid(f"The text has half a surrogate pair at position {error.start:,}. Send it as base64.") from None


def check_depth(value: Any, limit: int) -> None:
    """Refuse parsed JSON that is nested deeper than `limit`."""
    level = [value]
    for _ in range(limit + 1):
        containers = [member for member in level if isinstance(member, dict | list | tuple)]
        if not containers:
            return
        level = []
        for container in containers:
            if isinstance(container, dict):
                level.extend(container.values())
            else:
                level.extend(container)
    raise ArtifactError(
        Reason.INVALID_ARGUMENT, f"The JSON is nested more than {limit} deep (ARTIFACT_MCP_MAX_JSON_DEPTH). Flatten it."
    )
