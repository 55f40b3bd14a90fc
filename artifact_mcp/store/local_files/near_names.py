"""Finding the file that a caller meant, when the name it typed is not quite the one on disk."""

from __future__ import annotations

import difflib
import os
from itertools import islice
from pathlib import Path

from artifact_mcp.content.names import fold

_MAX_ENTRIES = 20_000


def as_on_disk(base: Path, path: Path) -> Path:
    """Return `path` as the disk spells it, where case, NFC/NFD or the kind of space is all that differs."""
    if os.path.lexists(path) or not path.is_relative_to(base):
        return path
    here = base
    for part in path.relative_to(base).parts:
        here /= _name_on_disk(here, part)
    return here


def _name_on_disk(folder: Path, typed: str) -> str:
    if not os.path.lexists(folder / typed):
        alike = [name for name in _names(folder) if fold(name) == fold(typed)]
        if len(alike) == 1:
            return alike[0]
    return typed


def similar(path: Path) -> list[Path]:
    names = {fold(name): name for name in _names(path.parent)}
    return [path.parent / names[near] for near in difflib.get_close_matches(fold(path.name), names, n=3)]


def _names(folder: Path) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return [entry.name for entry in islice(entries, _MAX_ENTRIES)]
    except OSError:
        return []
