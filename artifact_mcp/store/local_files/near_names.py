"""Finding the file that a caller meant, when the name it typed is not quite the one on disk."""

from __future__ import annotations

import difflib
import os
from itertools import islice
from pathlib import Path

from artifact_mcp.content.names import fold

_MAX_ENTRIES = 20_000


def respelt(base: Path, path: Path) -> Path:
    """`path` as the disk spells it, where case, NFC/NFD or the kind of space is all that differs."""
    if os.path.lexists(path) or not path.is_relative_to(base):
        return path
    here = base
    for part in path.relative_to(base).parts:
        alike = [] if os.path.lexists(here / part) else [name for name in _names(here) if fold(name) == fold(part)]
        here /= alike[0] if len(alike) == 1 else part
    return here


def similar(path: Path) -> list[Path]:
    names = {fold(name): name for name in _names(path.parent)}
    return [path.parent / names[near] for near in difflib.get_close_matches(fold(path.name), names, n=3)]


def _names(folder: Path) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return [entry.name for entry in islice(entries, _MAX_ENTRIES)]
    except OSError:
        return []
