"""The files of a folder that git would not ignore."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from artifact_mcp.errors import ArtifactError
from artifact_mcp.store.storage import caller_files

if TYPE_CHECKING:
    from pathspec import GitIgnoreSpec

_MAX_RULES_BYTES = 2**20


class Entry(NamedTuple):
    path: str
    status: os.stat_result | None
    """None for what is passed over."""
    why: str = ""
    """Empty for what is ignored on purpose."""


class _Rules(NamedTuple):
    folder: str
    spec: GitIgnoreSpec


def files_in(root: Path, folder: Path, admit: Callable[[Path], object]) -> Iterator[Entry]:
    """In order of name. No link is followed. `admit` raises for a folder that is off limits."""
    above = [each for each in folder.parents if each.is_relative_to(root)]
    top = next((at for at, each in enumerate([folder, *above]) if (each / ".git").exists()), len(above))
    pending = [(folder, [rules for each in reversed(above[:top]) for rules in _rules_of(each)])]
    while pending:
        here, rules = pending.pop()
        try:
            admit(here)
            with caller_files.caller_errors(here), os.scandir(here) as listed:
                entries = sorted(listed, key=lambda entry: entry.name)
        except ArtifactError as error:
            yield Entry(str(here), None, error.message)
            continue
        rules, inner = [*rules, *_rules_of(here)], []
        for entry in entries:
            is_folder = entry.is_dir(follow_symlinks=False)
            if entry.name == ".git" or _is_ignored(entry.path + "/" * is_folder, rules):
                yield Entry(entry.path, None)
            elif is_folder:
                inner.append((Path(entry.path), rules))
            elif entry.is_file(follow_symlinks=False):
                with suppress(FileNotFoundError):
                    yield Entry(entry.path, entry.stat(follow_symlinks=False))
            else:
                yield Entry(entry.path, None, "It is a link, a pipe or a device.")
        pending += reversed(inner)


def _rules_of(folder: Path) -> Iterator[_Rules]:
    for path in (folder / ".git" / "info" / "exclude", folder / ".gitignore"):
        if os.path.lexists(path):
            from pathspec import GitIgnoreSpec

            lines = []
            with suppress(ArtifactError), caller_files.open_within(folder, path) as source:
                for line in source.head(_MAX_RULES_BYTES).decode("utf-8-sig", "surrogateescape").splitlines():
                    with suppress(ValueError):  # Git passes over a pattern that it cannot understand.
                        GitIgnoreSpec.from_lines([line])
                        lines.append(line)
            yield _Rules(os.path.join(folder, ""), GitIgnoreSpec.from_lines(lines))  # noqa: PTH118


def _is_ignored(path: str, rules: Sequence[_Rules]) -> bool:
    for folder, spec in reversed(rules):
        if (verdict := spec.check_file(path[len(folder) :]).include) is not None:
            return verdict
    return False
