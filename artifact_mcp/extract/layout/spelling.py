"""The text of a line, from its words."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from artifact_mcp.extract.layout.characters import tidy
from artifact_mcp.extract.layout.geometry import Word
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT, in_typed_order
from artifact_mcp.extract.scripts import lowered, raised

_LEADER = re.compile(r"(?: ?[.·…]){5,}|(?: ?_){8,}")
_SIGNS_OF_A_LEADER = ("..", ". .", "·", "…", "_")
_IDEOGRAPH = re.compile("[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]")
_BETWEEN_IDEOGRAPHS = re.compile(f"(?<={_IDEOGRAPH.pattern})\n(?={_IDEOGRAPH.pattern})")


def text_of(words: Sequence[Word]) -> str:
    """`words` run from left to right."""
    first = words[0]
    if all(word.spaced and word.base == first.base for word in words[1:]):
        text = " ".join([word.text for word in words])
    else:
        text = _with_scripts(words)
    if not text.isascii() and RIGHT_TO_LEFT.search(text):
        text = in_typed_order(words)
    text = text if text.isascii() and text.isprintable() else tidy(text)
    if any(map(text.__contains__, _SIGNS_OF_A_LEADER)):
        text = _LEADER.sub(lambda leader: " ___" if "_" in leader[0] else " ...", text)
    return text.strip()


def _with_scripts(words: Sequence[Word]) -> str:
    pieces: list[tuple[int, str]] = []
    is_level = all(word.base == words[0].base for word in words)
    for index, word in enumerate(words):
        if index and not _touch(words[index - 1], word):
            pieces.append((0, " "))
        pieces.append((0 if is_level else _shift(words, index), word.text))
    runs = itertools.groupby(pieces, key=lambda piece: piece[0])
    return "".join((str, raised, lowered)[shift]("".join(text for _, text in run)) for shift, run in runs)


def _touch(before: Word, word: Word) -> bool:
    gap, size = word.left - before.right, max(before.size, word.size)
    if not word.spaced:
        return gap < 0.3 * size
    # PDFium puts a space or a line break wherever the baseline moves.
    is_shifted = abs(word.base - before.base) > 0.08 * size and min(before.size, word.size) < 0.9 * size
    if is_shifted or (_IDEOGRAPH.match(word.text) and _IDEOGRAPH.match(before.text[-1])):
        return -0.5 * size < gap < 0.12 * size
    return False


def _shift(words: Sequence[Word], index: int) -> int:
    """1 for a word that is raised, -1 for one that is lowered."""
    word = words[index]
    for step in (-1, 1):
        for at in range(index + step, index + 6 * step, step):
            if not 0 <= at < len(words):
                break
            other, inner = words[at], words[at - step]
            if max(other.left, inner.left) - min(other.right, inner.right) > 0.6 * other.size:
                break
            rise = (other.base - word.base) / other.size
            if word.size < 0.9 * other.size and 0.4 * other.size < word.size:
                return 1 if rise > 0.15 else -1 if rise < -0.08 else 0
            # Raised without being made smaller. A blank that was filled in a little high is not.
            if step < 0 and at == index - 1 and 0.22 < rise < 0.62 and word.size <= other.size:
                is_attached = abs(word.left - other.right) < 0.12 * other.size and other.text[-1].isalnum()
                if is_attached and word.text.isdigit() and len(word.text) <= 3:
                    return 1
    return 0


def unwrapped(text: str) -> str:
    """On one line. Scripts without spaces get none where a line ended."""
    return _BETWEEN_IDEOGRAPHS.sub("", text).replace("\n", " ")
