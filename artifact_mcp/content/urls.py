"""`file://` URLs as paths."""

from __future__ import annotations

import os
import re
from pathlib import Path
from urllib.parse import unquote

from artifact_mcp.errors import invalid, quoted


def path_from_url(url: str) -> Path:
    # Not urlsplit: callers leave "#" and "?" in file names unescaped.
    match = re.fullmatch(r"file:(?://(?:localhost)?|(?!//))(/.*)", url, re.IGNORECASE | re.DOTALL)
    if not match:
        raise invalid(f"{quoted(url)} does not name a file on this machine. Use file:///folder/name.")
    path = unquote(match[1], errors="surrogateescape")
    if os.name == "nt" and re.match(r"/[A-Za-z]:", path):
        path = path.removeprefix("/")  # A URL has a slash before the drive, as in file:///C:/name.
    return Path(path)
