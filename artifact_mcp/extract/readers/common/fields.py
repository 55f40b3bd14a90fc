"""Word's field codes, which its own format and RTF share."""

from __future__ import annotations

import re

_HYPERLINK = re.compile(
    r'(?i)\s*HYPERLINK\s+(?:\\[a-km-z]\s+(?:"[^"]*"\s+(?="))?)*(?:"([^"]+)"|([^\s\\]+))(?:\s+\\l\s+"([^"]+)")?'
)


def link_address(instruction: str) -> str:
    found = _HYPERLINK.match(instruction)
    return (found[1] or found[2]) + (f"#{found[3]}" if found[3] else "") if found else ""
