"""Which pattern of ARTIFACT_MCP_DENY covers a path, however a file system lets that path be spelt."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Sequence
from functools import lru_cache

from artifact_mcp.content.names import fold

_IGNORED_BY_HFS = re.compile("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]")
_SHORT_NAME = re.compile(r"([^.~]{1,6})~\d+")
_NOTHING = "(?!)"


def pattern_for(deny: Sequence[str], folders: Sequence[str], name: str | None) -> str | None:
    """Return the first pattern that covers a path, or None if the path is allowed.

    `folders` starts with the root's own name. Without a `name`, the path is the last of the folders.
    """
    folders = [_normalised(folder) for folder in folders]
    name = _normalised(name or "")
    all_patterns = _compiled(tuple(deny))
    if all_patterns.excepts(name):
        name = ""  # An exception frees the file's name, but not the folders that it lies in.
    if all_patterns.cover(folders, name):
        for pattern in deny:
            if _compiled((pattern,)).cover(folders, name):
                return pattern
    return None


def pattern_for_new_file(deny: Sequence[str], folders: Sequence[str], name: str) -> str | None:
    """Do as `pattern_for` does, but more strictly, for a file that is to be written.

    Patterns for folders cover it too, since a file named `.git` sends git to any repository. And on a Windows volume
    `GIT~1` is a second name of `.git`.
    """
    root, *inner = folders
    folders = [root, *map(_long_name, inner)]
    name = _long_name(name)
    for_folders = [pattern for pattern in deny if pattern.endswith("/")]
    return pattern_for(deny, folders, name) or pattern_for(for_folders, [*folders, name], None)


class _DenyPatterns:
    """Joins the patterns of each sort into one expression, since a sync asks about every file of a folder."""

    def __init__(self, patterns: Sequence[str]) -> None:
        exceptions, paths, folders, names = [], [], [], []
        for given in patterns:
            pattern = fold(given)
            has_several_parts = "/" in pattern.rstrip("/")
            is_for_folder = pattern.endswith("/")
            if given.startswith("!"):
                exceptions.append(fold(given[1:]))
            elif has_several_parts and is_for_folder:
                paths.append(f"*/{pattern.lstrip('/')}*")
            elif has_several_parts:
                paths.append(f"*/{pattern.lstrip('/')}")
            elif is_for_folder:
                folders.append(pattern.rstrip("/"))
            else:
                names.append(pattern)
        self._exception = _any_of(exceptions)
        self._path = _any_of(paths)
        self._folder = _any_of(folders)
        self._name = _any_of(names)

    def excepts(self, name: str) -> bool:
        return self._exception.match(name) is not None

    def cover(self, folders: Sequence[str], name: str) -> bool:
        if self._path.match("/".join(("", *folders, name))):
            return True
        if any(map(self._folder.match, folders)):
            return True
        # The root's own name is the operator's choice, so only a pattern for folders can refuse it.
        if any(map(self._name.match, folders[1:])):
            return True
        return name != "" and self._name.match(name) is not None


@lru_cache
def _compiled(patterns: tuple[str, ...]) -> _DenyPatterns:
    return _DenyPatterns(patterns)


def _any_of(globs: Sequence[str]) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, globs)) or _NOTHING)


@lru_cache
def _normalised(part: str) -> str:
    """Drop what macOS or Windows ignores in a name: case, Unicode form, joiners, and dots and spaces at its end."""
    return fold(_IGNORED_BY_HFS.sub("", part)).rstrip(". ")


def _long_name(part: str) -> str:
    """Turn a Windows short name, such as `GIT~1`, into the name with a dot that it may stand for."""
    short = _SHORT_NAME.fullmatch(part)
    if short:
        return f".{short[1]}"
    return part
