"""Stored HTML, made ready to run in a frame that has no origin."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

_PROLOGUE = re.compile(rb"(?is)(?:\s|<!--.*?-->|<\?xml[^>]*>)*+<!doctype[^>]*>")


def permissions(remote: bool) -> str:
    """Return the frame's `sandbox` attribute, which must never hold allow-same-origin.

    Forms may run their handlers, and the frame's policy keeps them from being sent.
    """
    allowed = "allow-scripts allow-forms"
    if remote:
        allowed += " allow-popups allow-popups-to-escape-sandbox"
    return allowed


def with_storage(start: bytes) -> bytes:
    """Add to the start of a page in UTF-8 a script that stands in for the storage that the sandbox takes away."""
    start = start.removeprefix(codecs.BOM_UTF8)
    script = Path(__file__).with_name("static").joinpath("storage.js").read_bytes()
    # The script goes after the doctype, since before it the script would change the layout.
    prologue = _PROLOGUE.match(start)
    position = prologue.end() if prologue else 0
    return b"%s<script>%s</script>%s" % (start[:position], script, start[position:])
