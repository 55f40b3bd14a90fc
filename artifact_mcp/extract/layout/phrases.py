"""From words in the order they are drawn to phrases, mending what typesetting did to them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from artifact_mcp.extract.layout.characters import sign_for
from artifact_mcp.extract.layout.geometry import Phrase, Word, is_number

_WIDEST_SPACE = 0.7
"""In ems. A justified line may stretch its spaces further, but then it stretches them all."""


def phrases_of(words: Sequence[Word]) -> list[Phrase]:
    pieces = (piece for run in _runs(words) for piece in _cut_at_gaps(_without_tracking(run)))
    phrases = [Phrase(piece, order) for order, piece in enumerate(pieces, 1)]
    for first in (phrase.words[0] for phrase in phrases):
        if len(first.text) == 1 and not first.text.isprintable():
            first.text = sign_for(first.text)
    return _drawn_once(phrases)


def _runs(words: Sequence[Word]) -> Iterator[list[Word]]:
    """Words that follow each other along one line."""
    start = 0
    for index, (before, word) in enumerate(itertools.pairwise(words), 1):
        if word.base == before.base and word.left >= before.right:
            continue
        size = max(before.size, word.size)
        reach = 0.6 if min(before.size, word.size) < 0.87 * size and word.left - before.right < size else 0.3
        overlap = before.right - word.left
        if abs(word.base - before.base) > reach * size or word.left < before.left or overlap > 0.6 * size:
            yield list(words[start:index])
            start = index
    if words:
        yield list(words[start:])


def _without_tracking(run: list[Word]) -> list[Word]:
    """Letters that are spaced out form words again. The gaps between the words are wider still."""
    letters = [word.text for word in run if len(word.text) == 1]
    if len(letters) < max(4, 0.7 * len(run)) or sum(each.isalpha() for each in letters) < 0.6 * len(letters):
        return run
    gaps = [word.left - before.right for before, word in itertools.pairwise(run)]
    usual, size = sorted(gaps)[len(gaps) // 2], run[0].size
    # Letters with a plain space between them, such as the choices A B C D, are as wide apart throughout.
    is_even = max(gaps) < usual + 0.15 * size
    if not 0.05 * size < usual < 0.8 * size or max(letters) > "\u052f" or (is_even and not _is_a_word(letters)):
        return run
    words = [run[0]]
    for gap, word in zip(gaps, run[1:], strict=True):
        if gap < usual + 0.15 * size and word.size == words[-1].size:
            words[-1] = replace(words[-1], text=words[-1].text + word.text, right=word.right)
        else:
            if gap < 3 * usual + 0.5 * size:
                words[-1] = replace(words[-1], right=word.left - 0.3 * size)
            words.append(word)
    return words


def _is_a_word(letters: list[str]) -> bool:
    return len(letters) >= 5 and letters != sorted(letters)


def _cut_at_gaps(run: list[Word]) -> Iterator[list[Word]]:
    gaps = [word.left - before.right for before, word in itertools.pairwise(run)]
    _drop_unseen_spaces(run, gaps)
    if not gaps or max(gaps) < 0.42 * run[0].size:
        yield run
        return
    start = 0
    for index, gap in enumerate(gaps, 1):
        before, word = run[index - 1], run[index]
        ems = gap / max(before.size, word.size)
        if ems < 0.42:
            continue
        if before.fixed_pitch and word.fixed_pitch:
            is_cut = ems > 1
        elif is_number(word.text) and is_number(before.text):
            is_cut = True
        else:
            is_cut = ems > _WIDEST_SPACE and not (ems < 1.6 and _is_stretched(run, gaps, index - 1))
        if is_cut:
            yield run[start:index]
            start = index
    yield run[start:]


def _drop_unseen_spaces(run: list[Word], gaps: list[float]) -> None:
    """Some programs draw spaces of no width within words. A single one is only an italic letter that leans over."""
    narrow = 0.03 * run[0].size
    if len(gaps) > 1 and min(gaps) < narrow:
        unseen = [word for gap, word in zip(gaps, run[1:], strict=True) if word.spaced and abs(gap) < narrow]
        for word in unseen if len(unseen) >= max(2, 0.25 * len(gaps)) else ():
            word.spaced = False


def _is_stretched(run: list[Word], gaps: list[float], index: int) -> bool:
    """A space like its neighbours in a line of prose, or a somewhat wider one after a sentence."""
    near = gaps[max(0, index - 2) : index] + gaps[index + 1 : index + 3]
    allowance = 2.6 if run[index].text[-1] in ".:?!" else 1.25
    alike = sum(0.8 * other < gaps[index] < allowance * other for other in near)
    return alike >= min(2, len(gaps)) and any(word.text.islower() for word in run[max(0, index - 1) : index + 3])


def _drawn_once(phrases: list[Phrase]) -> list[Phrase]:
    """Some programs make bold type or a shadow by drawing the text again, a hair to one side."""
    by_height = sorted(phrases, key=lambda phrase: phrase.base)
    suspects: dict[int, Phrase] = {}
    for index, phrase in enumerate(by_height):
        for other in by_height[index + 1 : index + 40]:
            if other.base - phrase.base > 0.2 * phrase.size:
                break
            if other.left < phrase.right and phrase.left < other.right:
                suspects |= {phrase.order: phrase, other.order: other}
    if not suspects:
        return phrases
    seen: dict[str, list[Word]] = {}
    for order, phrase in sorted(suspects.items()):
        kept = []
        for word in phrase.words:
            reach = min(0.2 * word.size, 0.5 * (word.right - word.left))
            alike = seen.setdefault(word.text, [])
            twin = next((w for w in alike[-200:] if abs(w.left - word.left) < reach > abs(w.base - word.base)), None)
            if twin is None:
                alike.append(word)
                kept.append(word)
            else:
                twin.bold = True
        suspects[order] = Phrase(kept, order) if kept else phrase
        phrase.words = kept
    return [suspects.get(phrase.order, phrase) for phrase in phrases if phrase.words]
