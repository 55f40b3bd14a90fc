"""Web addresses that may be offered as links."""

from __future__ import annotations

import re
from urllib.parse import urlsplit

LINK_TYPE = "text/uri-list"
MAX_LINK_CHARS = 8192
MAX_LINK_BYTES = 4 * MAX_LINK_CHARS


def link_host(address: str) -> str | None:
    """Return the host that `address` leads to, if it is one web address that may be offered as a link."""
    if len(address) > MAX_LINK_CHARS or not address.isprintable():
        return None
    try:
        parts = urlsplit(address)
        is_web = parts.scheme in ("http", "https") and parts.port != 0
    except ValueError:
        return None
    # Browsers drop or reinterpret these, so the address shown would not be the one opened.
    is_misleading = re.search(r"[\s\\]", parts.netloc)
    if not is_web or is_misleading:
        return None
    return parts.hostname
