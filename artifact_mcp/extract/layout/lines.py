"""Groups phrases into lines."""

from __future__ import annotations

from collections.abc import Iterable
from operator import attrgetter

from artifact_mcp.extract.layout.geometry import SCRIPT_SIZE_RATIO, Phrase, Word
from artifact_mcp.extract.layout.patterns import BULLETS, is_number

# These decide whether two phrases share a line.
_MAX_DROP_EMS = 0.42
"""Baselines this close are one line that is set unevenly, or a line and its subscript."""
_MAX_SUPERSCRIPT_RISE_EMS = 0.6
"""A superscript may stand higher than that. These are ems of the larger type."""
_MAX_STACKED_DROP_EMS = 0.45
"""A phrase that lies straight over another is no superscript of it, so it may stand only this much higher."""
_NEW_ANCHOR_SIZE_RATIO = 1.15
"""A phrase over this many times the size of those above it is the line's own text, and they are its superscripts."""

# These decide whether two phrases of a line read as one.
_MAX_SPACE_EMS = 0.35
"""A narrower gap is only the space between two words."""
_MAX_BULLET_GAP_EMS = 4
"""A bullet may stand a tab's width from its text."""

_CURRENCY_SIGNS = "$€£¥"


class Line:
    """Phrases on one baseline, from left to right. The widest gives the line its height and size."""

    __slots__ = ("base", "block", "bottom", "left", "phrases", "right", "size", "top")

    def __init__(self, phrases: list[Phrase]) -> None:
        widest = phrases[0]
        if len(phrases) > 1:
            phrases = _with_neighbours_joined(sorted(phrases, key=attrgetter("left")))
            widest = max(phrases, key=attrgetter("width"))
        self.phrases = phrases
        self.block = phrases[0].block
        """This is set only if the line is a stand-in, to the table or picture whose place it keeps."""
        self.left = phrases[0].left
        self.right = phrases[-1].right
        self.top = widest.top
        self.bottom = widest.bottom
        self.base = widest.base
        self.size = widest.size

    @property
    def words(self) -> list[Word]:
        return [word for phrase in self.phrases for word in phrase.words]


def lines_of(phrases: Iterable[Phrase]) -> list[Line]:
    """Return the lines from top to bottom. A raised or lowered phrase joins the line that it belongs to."""
    groups: list[list[Phrase]] = []
    anchor: Phrase | None = None  # This is the phrase of the last group that newcomers are measured against.
    for phrase in sorted(phrases, key=attrgetter("base")):
        if anchor is not None and _share_a_line(anchor, phrase):
            groups[-1].append(phrase)
            if phrase.size > _NEW_ANCHOR_SIZE_RATIO * anchor.size:
                anchor = phrase
        else:
            groups.append([phrase])
            anchor = phrase
    return [Line(group) for group in groups]


def _share_a_line(upper: Phrase, lower: Phrase) -> bool:
    """Tell whether two baselines are close enough for one line. A stand-in always has a line to itself."""
    if upper.block or lower.block:
        return False
    drop = lower.base - upper.base
    if drop == 0:
        return True
    if drop > upper.size:
        return False

    smaller_size = min(upper.size, lower.size)
    overlap = min(upper.right, lower.right) - max(upper.left, lower.left)
    are_stacked = overlap > smaller_size
    if are_stacked and drop > _MAX_STACKED_DROP_EMS * smaller_size:
        return False
    may_be_superscript = upper.size < SCRIPT_SIZE_RATIO * lower.size
    if may_be_superscript:
        return drop <= _MAX_SUPERSCRIPT_RISE_EMS * lower.size
    return drop <= _MAX_DROP_EMS * smaller_size


def _with_neighbours_joined(phrases: list[Phrase]) -> list[Phrase]:
    """Join the phrases of a line that were drawn apart but read as one."""
    joined = [phrases[0]]
    for phrase in phrases[1:]:
        if _read_as_one(joined[-1], phrase):
            joined[-1] = _joined(joined[-1], phrase)
        else:
            joined.append(phrase)
    return joined


def _read_as_one(before: Phrase, after: Phrase) -> bool:
    """Tell whether two phrases nearly touch, or are a bullet and its text, or a currency sign and its amount."""
    gap = after.left - before.right
    size = min(before.size, after.size)
    if gap < _MAX_SPACE_EMS * size:
        return True
    if len(before.words) > 1:
        return False
    sign = before.words[0].text
    if sign in BULLETS and gap < _MAX_BULLET_GAP_EMS * size:
        return True
    return sign in _CURRENCY_SIGNS and is_number(after.raw_text)


def _joined(before: Phrase, after: Phrase) -> Phrase:
    """Make one phrase of two. Where a value is written over a form's blank, the blank is left out."""
    words = sorted(before.words + after.words, key=attrgetter("left"))
    overlap = before.right - after.left
    is_written_over = overlap > min(before.size, after.size)
    if is_written_over:
        filled_in = [word for word in words if not _is_blank(word)]
        if filled_in:
            words = filled_in
    return Phrase(words, before.order)


def _is_blank(word: Word) -> bool:
    """Tell whether the word is a row of underscores or dots, left to be written on."""
    return not word.text.strip("_") or word.text.startswith("....")
