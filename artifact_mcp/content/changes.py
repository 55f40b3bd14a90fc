"""Changing a text as it is shown, while the rest of it stays as it is stored."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from typing import NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content import alignment, edit_budget, line_ends
from artifact_mcp.content.differences import brief_diff
from artifact_mcp.content.edit_budget import EditBudget
from artifact_mcp.content.nearest import nearest_start
from artifact_mcp.errors import ArtifactError, invalid, quoted
from artifact_mcp.notices import Notice

# A *stray* is a byte that the file's charset cannot decode. In the text it is a lone surrogate.
_STRAY = re.compile("[\ud800-\udfff]")
_STRAYS_AS_READ = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_NEAREST_CHARS = 400
"""A refusal quotes about this much of the nearest text, and then the rest of that line."""
_NEAREST_SLACK_CHARS = 5
"""The nearest text may be a little shorter than what was given, and should not draw in the line after it."""


class Replacement(NamedTuple):
    old_text: str
    new_text: str
    replace_all: bool = False


class EditedText:
    """Edits are matched against the text as a reader sees it: with LF line ends, and stray bytes as characters.

    Most files have one kind of line end and no stray bytes, and are restored from that text alone. For the others a
    record is kept in step with it, so that what an edit only repeats stays as it was.
    """

    def __init__(self, text: str, max_chars: int, budget: EditBudget, *, is_table: bool) -> None:
        self._max_chars = max_chars
        self._budget = budget
        self._ends = line_ends.LineEnds(text, is_table=is_table)
        self._shown = line_ends.with_lf(text)
        self._with_strays: str | None = None
        if _has_strays(text):
            self._with_strays = self._shown
            self._shown = _STRAY.sub(lambda stray: _STRAYS_AS_READ.get(ord(stray[0]), "\ufffd"), self._shown)
        self._original = self._shown

    def expect(self, edit_count: int) -> None:
        """Refuse at once if the budget will not last for so many more edits."""
        cause = f"going over {len(self._shown):,} characters for each of {edit_count:,} more edits"
        self._budget.require(edit_count * self._cost_of_a_pass(), cause)

    def replace(self, change: Replacement, label: str) -> None:
        """Apply one replacement. `label` is what a refusal calls its old text."""
        old = line_ends.with_lf(change.old_text)
        new = _new_text(change.new_text)
        if not old:
            raise invalid(Notice(f"{label} is empty.", Advice.GIVE_TEXT_OR_APPEND))
        self._budget.spend(self._cost_of_a_pass(), f"going over {len(self._shown):,} characters")
        first = self._shown.find(old)
        if first < 0:
            raise _not_found(old, self._shown, label)
        is_unique = self._shown.find(old, first + 1) < 0
        count = 1 if is_unique else self._shown.count(old)
        if not (is_unique or change.replace_all):
            # Occurrences that overlap are counted as one, though there are at least two.
            raise invalid(Notice(f"{label} occurs {max(2, count):,} times.", Advice.WIDEN_OR_REPLACE_ALL))
        if len(self._shown) + count * (len(new) - len(old)) > self._max_chars:
            raise invalid(f"{label} would make the text longer than ARTIFACT_MCP_MAX_UPLOAD_BYTES allows.")
        cause = f"replacing {count:,} places more"
        self._budget.spend(count * edit_budget.PLACE, cause)
        self._keep_records_in_step(old, new, count, cause)
        self._budget.places += count
        if is_unique:
            self._shown = "".join([self._shown[:first], new, self._shown[first + len(old) :]])
        else:
            self._shown = self._shown.replace(old, new)

    def append(self, text: str) -> None:
        new = _new_text(text)
        if self._ends.record is not None:
            self._ends.record += bytes([line_ends.NEW]) * new.count("\n")
        if self._with_strays is not None:
            self._with_strays += new
        self._shown += new

    def as_stored(self) -> str:
        """Return the edited text with the file's own line ends and stray bytes."""
        if self._with_strays is None:
            return self._ends.put_back(self._shown)
        return self._ends.put_back(self._with_strays)

    def diff(self, max_bytes: int) -> str:
        return brief_diff(self._original, self._shown, max_bytes)

    def _cost_of_a_pass(self) -> int:
        """Python keeps every character of a text as wide as its widest, so its size in memory is what counts."""
        records = [record for record in (self._ends.record, self._with_strays) if record is not None]
        return (1 + len(records)) * sys.getsizeof(self._shown)

    def _keep_records_in_step(self, old: str, new: str, count: int, cause: str) -> None:
        """Make a replacement in the record of line ends and in the text with strays, where those are kept."""
        line_count = old.count("\n") + new.count("\n")
        moves_ends = self._ends.record is not None and line_count > 0
        if not moves_ends and self._with_strays is None:
            return
        self._budget.spend(line_count * edit_budget.ALIGNED_LINE, f"comparing {line_count:,} lines of old and new text")
        pieces = alignment.pieces_of(old, new)
        self._budget.spend(count * (1 + len(pieces) + line_count) * edit_budget.PIECE, cause)
        if self._ends.record is not None and moves_ends:
            self._ends.record = self._ends_after(self._ends.record, old, pieces)
        if self._with_strays is not None:
            self._with_strays = self._strays_after(self._with_strays, old, pieces)

    def _strays_after(self, text: str, old: str, pieces: list[alignment.Piece]) -> str:
        """Return the text with strays, with each occurrence of `old` replaced by `pieces`."""
        parts = []
        position = 0
        for start in self._occurrences(old):
            parts.append(text[position:start])
            for piece in pieces:
                if isinstance(piece, str):
                    parts.append(piece)
                else:
                    parts.append(text[start + piece.start : start + piece.stop])
            position = start + len(old)
        parts.append(text[position:])
        return "".join(parts)

    def _ends_after(self, record: bytes, old: str, pieces: list[alignment.Piece]) -> bytes:
        """Return the record of line ends as it is once each occurrence of `old` is replaced by `pieces`."""
        sources = alignment.line_end_sources(old, pieces)
        ends_in_old = old.count("\n")
        new_record = bytearray()
        position = 0
        ends_before_position = 0
        for start in self._occurrences(old):
            first_in_occurrence = ends_before_position + self._shown.count("\n", position, start)
            new_record += record[ends_before_position:first_in_occurrence]
            for source in sources:
                if source is None:
                    new_record.append(line_ends.NEW)
                else:
                    new_record.append(record[first_in_occurrence + source] | line_ends.REPEATED)
            position = start + len(old)
            ends_before_position = first_in_occurrence + ends_in_old
        return bytes(new_record + record[ends_before_position:])

    def _occurrences(self, old: str) -> Iterator[int]:
        start = self._shown.find(old)
        while start >= 0:
            yield start
            start = self._shown.find(old, start + len(old))


def _has_strays(text: str) -> bool:
    return not text.isascii() and _STRAY.search(text) is not None


def _new_text(text: str) -> str:
    """Check text that an edit adds, and give it LF line ends."""
    stray = _STRAY.search(text)
    if stray:
        raise invalid(f"The new text holds {quoted(stray[0])}, which is half of a character. Send the whole one.")
    return line_ends.with_lf(text)


def _not_found(old: str, text: str, label: str) -> ArtifactError:
    """Return the refusal for an old text that does not occur. It quotes the nearest text, if any is near."""
    start = nearest_start(old, text)
    if start is None:
        return invalid(f"{label} does not occur, nor anything like it. Read the text again.")
    quoted_chars = max(1, min(len(old), _NEAREST_CHARS) - _NEAREST_SLACK_CHARS)
    line_end = text.find("\n", start + quoted_chars)
    if line_end < 0:
        line_end = len(text)
    nearest = text[start:line_end]
    line = text.count("\n", 0, start) + 1
    return invalid(f"{label} does not occur. The nearest text, on line {line:,}, is {quoted(nearest, 500)}.")
