"""Word's field codes, which its own format and RTF share."""

from __future__ import annotations

import re

_HYPERLINK = re.compile(
    r"""
    \s* HYPERLINK \s+
    (?: \\[a-km-z] \s+ (?: "[^"]*" \s+ (?=") )? )*  # Switches other than that for a bookmark may come first.
    (?: "(?P<quoted>[^"]+)" | (?P<bare>[^\s\\]+) )
    (?: \s+ \\l \s+ "(?P<bookmark>[^"]+)" )?
    """,
    re.IGNORECASE | re.VERBOSE,
)


def link_address(instruction: str) -> str:
    """Return where a field leads, or nothing if it is not a link."""
    link = _HYPERLINK.match(instruction)
    if link is None:
        return ""
    address = link["quoted"] or link["bare"]
    if link["bookmark"]:
        return f"{address}#{link['bookmark']}"
    return address
