"""Stored HTML, made ready to run in a frame that has no origin."""

from __future__ import annotations

import re
from pathlib import Path

_PROLOGUE = re.compile(rb"(?is)(?:\s|<!--.*?-->|<\?xml[^>]*>)*+<!doctype[^>]*>")


def permissions(remote: bool) -> str:
    """Never allow-same-origin. Forms may run their handlers; the frame's policy keeps them from being sent."""
    return "allow-scripts allow-forms" + " allow-popups allow-popups-to-escape-sandbox" * remote


def with_storage(start: bytes) -> bytes:
    """The start of a page in UTF-8, with a script that stands in for the storage that the sandbox takes away."""
    start = start.removeprefix(b"\xef\xbb\xbf")
    script = Path(__file__).with_name("static").joinpath("storage.js").read_bytes()
    after = found.end() if (found := _PROLOGUE.match(start)) else 0  # Before a doctype, it would change the layout.
    return b"%s<script>%s</script>%s" % (start[:after], script, start[after:])
