"""The files of a folder that git would not ignore."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError
from artifact_mcp.store.storage import caller_files

_MAX_RULES_BYTES = 2**20


class WalkedEntry(NamedTuple):
    path: str
    status: os.stat_result | None
    """This is None for a file or folder that is passed over."""
    why: str = ""
    """This says why it is passed over, and is empty for what is ignored on purpose."""


class _IgnoreFile:
    """The patterns of one `.gitignore` or `exclude` file, which apply below `folder`."""

    def __init__(self, folder: Path, path: Path) -> None:
        from pathspec import GitIgnoreSpec

        lines = []
        with suppress(ArtifactError), caller_files.open_within(folder, path) as source:
            for line in source.head(_MAX_RULES_BYTES).decode("utf-8-sig", "surrogateescape").splitlines():
                with suppress(ValueError):  # Git passes over a pattern that it cannot understand.
                    GitIgnoreSpec.from_lines([line])
                    lines.append(line)
        self._spec = GitIgnoreSpec.from_lines(lines)
        self._prefix = os.path.join(folder, "")  # noqa: PTH118
        # Trying every pattern on every file is slow, and most files hold the fixed text of none.
        fixed_texts = [_fixed_text(line) for line in lines if line and not line.startswith("#")]
        self._any_fixed_text = re.compile("|".join(map(re.escape, fixed_texts)))

    def ignores(self, path: str) -> bool | None:
        """Return None if no pattern of this file speaks of the path."""
        relative = path[len(self._prefix) :]
        if not self._any_fixed_text.search(relative):
            return None
        return self._spec.check_file(relative).include


def _fixed_text(pattern: str) -> str:
    """Return text that every path which the pattern matches must hold: `.log` for `*.log`. It may be empty."""
    before_any_set_or_escape = re.split(r"[\[\\]", pattern)[0]
    return max(re.split(r"[*?/!\s]", before_any_set_or_escape), key=len)


def files_in(root: Path, folder: Path, admit: Callable[[Path], object]) -> Iterator[WalkedEntry]:
    """Walk a folder in order of name, following no link. `admit` raises for a folder that is off limits."""
    pending = [(folder, _ignore_files_above(root, folder))]
    while pending:
        here, inherited = pending.pop()
        try:
            admit(here)
            with caller_files.caller_errors(here), os.scandir(here) as listed:
                entries = sorted(listed, key=lambda entry: entry.name)
        except ArtifactError as error:
            yield WalkedEntry(str(here), None, error.message)
            continue
        ignore_files = [*inherited, *_ignore_files_of(here)]
        subfolders = []
        for entry in entries:
            if _is_ignored(entry, ignore_files):
                yield WalkedEntry(entry.path, None)
            elif entry.is_dir(follow_symlinks=False):
                subfolders.append((Path(entry.path), ignore_files))
            elif entry.is_file(follow_symlinks=False):
                with suppress(FileNotFoundError):
                    yield WalkedEntry(entry.path, entry.stat(follow_symlinks=False))
            else:
                yield WalkedEntry(entry.path, None, "It is a link, a pipe or a device.")
        pending += reversed(subfolders)


def _ignore_files_above(root: Path, folder: Path) -> list[_IgnoreFile]:
    """Return those of the folders above, outermost first, from the top of the repository or else from the root."""
    found: list[_IgnoreFile] = []
    here = folder
    for parent in folder.parents:
        if not parent.is_relative_to(root) or (here / ".git").exists():
            break
        found = [*_ignore_files_of(parent), *found]
        here = parent
    return found


def _ignore_files_of(folder: Path) -> list[_IgnoreFile]:
    paths = (folder / ".git" / "info" / "exclude", folder / ".gitignore")
    return [_IgnoreFile(folder, path) for path in paths if os.path.lexists(path)]


def _is_ignored(entry: os.DirEntry[str], ignore_files: Sequence[_IgnoreFile]) -> bool:
    """As in git, the innermost file that speaks of a path decides."""
    if entry.name == ".git":
        return True
    path = entry.path
    if entry.is_dir(follow_symlinks=False):
        path += "/"
    for ignore_file in reversed(ignore_files):
        verdict = ignore_file.ignores(path)
        if verdict is not None:
            return verdict
    return False
