"""Makes phrases from words in the order that they are drawn.

A *run* is words that are drawn one after another along one line. It is cut into phrases at its wide gaps.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from artifact_mcp.extract.layout.characters import bullet_if_symbol
from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import SCRIPT_SIZE_RATIO, Phrase, Word
from artifact_mcp.extract.layout.letter_spacing import drop_unseen_spaces, gaps_between, with_spaced_letters_joined
from artifact_mcp.extract.layout.overprint import without_overprint
from artifact_mcp.extract.layout.patterns import is_number

# These decide where a run ends.
_MAX_BASELINE_SHIFT_EMS = 0.3
"""A word whose baseline is further from that of the last word is on another line."""
_MAX_SCRIPT_SHIFT_EMS = 0.6
"""A superscript or a subscript may be shifted further."""
_MAX_OVERLAP_EMS = 0.6
"""An accent or a leaning letter reaches back a little. A word that reaches back further is written over the last."""

# These decide where a run is cut.
_PLAIN_SPACE_EMS = 0.42
"""A narrower gap is always a space, even between two numbers."""
_WIDEST_SPACE_EMS = 0.7
"""A wider gap parts two phrases, unless the line is justified."""
_WIDEST_FIXED_PITCH_SPACE_EMS = 1
"""A typewriter's space is as wide as a letter, so it takes two of them to part phrases."""
_WIDEST_STRETCHED_SPACE_EMS = 1.6
"""Even a justified line does not stretch its spaces this far."""

# These tell a justified line, which stretches all its spaces alike.
_COMPARED_GAPS = 2
"""A gap is compared with this many on each side, and must be like this many of them."""
_MIN_ALIKE_GAP_RATIO = 0.8
"""A gap is like its neighbour only if it is more than this many times as wide."""
_MAX_ALIKE_GAP_RATIO = 1.25
"""It must also be less than this many times as wide."""
_MAX_SENTENCE_GAP_RATIO = 2.6
"""The gap after a sentence may be wider, since some authors type two spaces there."""


def phrases_of(words: Sequence[Word]) -> list[Phrase]:
    """Return the phrases in drawing order, each numbered with its place in that order."""
    phrases: list[Phrase] = []
    for drawn_run in _runs(words):
        run = with_spaced_letters_joined(drawn_run)
        gaps = gaps_between(run)
        drop_unseen_spaces(run, gaps)
        for piece in _cut_at_wide_gaps(run, gaps):
            first = piece[0]
            if len(first.text) == 1 and not first.text.isprintable():
                first.text = bullet_if_symbol(first.text)
            phrases.append(Phrase(piece, order=len(phrases) + 1))
    return without_overprint(phrases)


def _runs(words: Sequence[Word]) -> Iterator[list[Word]]:
    """Yield the words in runs. A run ends wherever the drawing leaves its line or goes back along it."""
    start = 0
    for index, (before, word) in enumerate(itertools.pairwise(words), 1):
        plainly_follows = word.base == before.base and word.left >= before.right
        if not plainly_follows and _leaves_the_run(before, word):
            yield list(words[start:index])
            start = index
    if words:
        yield list(words[start:])


def _leaves_the_run(before: Word, word: Word) -> bool:
    """Tell whether a word lies too far back, or too far up or down, to follow the word that was drawn before it."""
    size = max(before.size, word.size)
    gap = word.left - before.right
    goes_back = word.left < before.left or gap < -_MAX_OVERLAP_EMS * size
    if goes_back:
        return True
    shift = abs(word.base - before.base)
    may_be_script = min(before.size, word.size) < SCRIPT_SIZE_RATIO * size and gap < size
    if may_be_script:
        return shift > _MAX_SCRIPT_SHIFT_EMS * size
    return shift > _MAX_BASELINE_SHIFT_EMS * size


def _cut_at_wide_gaps(run: list[Word], gaps: list[float]) -> Iterator[list[Word]]:
    """Yield the words of each phrase in a run. `gaps[index]` is the gap after `run[index]`."""
    start = 0
    has_wide_gap = bool(gaps) and max(gaps) >= _PLAIN_SPACE_EMS * run[0].size
    if has_wide_gap:
        for index in range(len(gaps)):
            if _parts_phrases(run, gaps, index):
                yield run[start : index + 1]
                start = index + 1
    yield run[start:]


def _parts_phrases(run: list[Word], gaps: list[float], index: int) -> bool:
    """Tell whether the gap after `run[index]` is more than a space."""
    before, after = run[index], run[index + 1]
    gap_ems = gaps[index] / max(before.size, after.size)
    if gap_ems < _PLAIN_SPACE_EMS:
        return False
    if before.fixed_pitch and after.fixed_pitch:
        return gap_ems > _WIDEST_FIXED_PITCH_SPACE_EMS
    if is_number(after.text) and is_number(before.text):
        return True
    if gap_ems <= _WIDEST_SPACE_EMS:
        return False
    return gap_ems >= _WIDEST_STRETCHED_SPACE_EMS or not _is_stretched_space(run, gaps, index)


def _is_stretched_space(run: list[Word], gaps: list[float], index: int) -> bool:
    """Tell whether the gap after `run[index]` is a space of justified prose: like its neighbours, near lower case."""
    gaps_before = gaps[max(0, index - _COMPARED_GAPS) : index]
    gaps_after = gaps[index + 1 : index + 1 + _COMPARED_GAPS]
    max_ratio = _MAX_ALIKE_GAP_RATIO
    if run[index].text[-1] in ".:?!":
        max_ratio = _MAX_SENTENCE_GAP_RATIO
    gap = gaps[index]
    alike = how_many(_MIN_ALIKE_GAP_RATIO * other < gap < max_ratio * other for other in gaps_before + gaps_after)
    if alike < min(_COMPARED_GAPS, len(gaps)):
        return False
    words_nearby = run[max(0, index + 1 - _COMPARED_GAPS) : index + 1 + _COMPARED_GAPS]
    return any(word.text.islower() for word in words_nearby)
