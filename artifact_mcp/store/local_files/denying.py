"""Which pattern of ARTIFACT_MCP_DENY covers a path, however a file system lets that path be spelt."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from artifact_mcp.content.names import fold

_IGNORED_BY_HFS = re.compile("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]")
_SHORT_NAME = re.compile(r"([^.~]{1,6})~\d+")


def pattern_for(deny: Sequence[str], folders: Sequence[str], name: str | None) -> str | None:
    """`folders` starts with the root's own name. Without a `name`, the path is the last of them."""
    folders = [_plain(folder) for folder in folders]
    name = name and _plain(name)
    exceptions = [fold(pattern[1:]) for pattern in deny if pattern.startswith("!")]
    if name and any(fnmatchcase(name, exception) for exception in exceptions):
        name = None
    patterns = (pattern for pattern in deny if not pattern.startswith("!"))
    return next((pattern for pattern in patterns if _matches(fold(pattern), folders, name)), None)


def pattern_for_new_file(deny: Sequence[str], folders: Sequence[str], name: str) -> str | None:
    """Stricter, for a file that is to be written.

    Patterns for folders cover it too, since a file named `.git` sends git to any repository. And on a Windows volume
    `GIT~1` is a second name of `.git`.
    """
    root, *inner = folders
    folders, name = [root, *map(_long_name, inner)], _long_name(name)
    for_folders = [pattern for pattern in deny if pattern.endswith("/")]
    return pattern_for(deny, folders, name) or pattern_for(for_folders, [*folders, name], None)


def _matches(pattern: str, folders: Sequence[str], name: str | None) -> bool:
    is_for_folder = pattern.endswith("/")
    if "/" in pattern.rstrip("/"):
        whole = "/".join(("", *folders, name or ""))
        return fnmatchcase(whole, f"*/{pattern.lstrip('/')}{'*' if is_for_folder else ''}")
    # The root's own name is the operator's choice, unless a folder pattern names it.
    parts = folders if is_for_folder else [*folders[1:], *filter(None, [name])]
    return any(fnmatchcase(part, pattern.rstrip("/")) for part in parts)


def _plain(part: str) -> str:
    """Without what macOS or Windows ignores in a name: case, Unicode form, joiners, and dots and spaces at its end."""
    return fold(_IGNORED_BY_HFS.sub("", part)).rstrip(". ")


def _long_name(part: str) -> str:
    short = _SHORT_NAME.fullmatch(part)
    return f".{short[1]}" if short else part
