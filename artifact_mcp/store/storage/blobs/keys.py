"""Where a blob is kept. No caller's text is part of a key."""

from __future__ import annotations

import hashlib


def blob_key(workspace: str, sha256: str) -> str:
    return f"{hashlib.sha256(workspace.encode()).hexdigest()[:24]}/{sha256[:2]}/{sha256}"
