"""What a sync tells its caller: how many files went which way, and what deserves a word."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from artifact_mcp.errors import quoted
from artifact_mcp.model import Artifact
from artifact_mcp.notices import Notice

Outcome = Literal["added", "updated", "unchanged", "skipped"]

_MAX_NAMED_SKIPS = 10
"""A folder can have thousands of skips, mostly for one cause."""
_COUNTS_BYTES = 200
"""This leaves room for the two sentences that count what a notice leaves out."""


@dataclass(slots=True)
class Synced:
    counts: Counter[Outcome] = field(default_factory=Counter)
    """A folder that is passed over counts as one."""
    artifact: Artifact | None = None
    """This is set only if the caller named one file."""
    warnings: list[str] = field(default_factory=list)
    """There is one for each file that went over an edit made in the store."""
    skips: list[str] = field(default_factory=list)
    """These say why each file or folder was skipped, unless it was ignored on purpose."""

    @property
    def notices(self) -> list[str]:
        """List every warning, then the first skips and a count of the others."""
        return self._notices(len(self.warnings), _MAX_NAMED_SKIPS)

    def notice_within(self, max_bytes: int) -> Notice:
        """Join the notices into one of limited size. Warnings get the room first, and what is left out is counted."""
        room = max_bytes - _COUNTS_BYTES
        fitting = 0
        for notice in [*self.warnings, *self.skips[:_MAX_NAMED_SKIPS]]:
            room -= len(json.dumps(notice, ensure_ascii=False).encode())
            if room < 0:
                break
            fitting += 1
        warning_count = min(fitting, len(self.warnings))
        return Notice(*self._notices(warning_count, fitting - warning_count))

    def add_skip(self, path: Path | str, why: str = "") -> None:
        """Count a file or folder as skipped. Without a reason it is not named."""
        self.counts["skipped"] += 1
        if not why:
            return
        if str(path) in why:
            self.skips.append(Notice("Skipped:", why))
        else:
            self.skips.append(Notice(f"Skipped {quoted(str(path))}:", why))

    def _notices(self, warning_count: int, skip_count: int) -> list[str]:
        notices = self.warnings[:warning_count]
        more_warnings = len(self.warnings) - warning_count
        if more_warnings > 0:
            notices.append(
                f"{more_warnings:,} more file(s) went over an edit in the store, which is now the version before."
            )
        notices += self.skips[:skip_count]
        more_skips = len(self.skips) - skip_count
        if more_skips > 0:
            notices.append(f"{more_skips:,} more were skipped.")
        return notices
