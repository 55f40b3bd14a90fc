"""Puts a line with Arabic or Hebrew in the order it was typed, from where its words stand on the page.

PDFium turns each word round, but also the letters within a ligature, and misplaces numbers, brackets and quoted words.
"""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Sequence

from artifact_mcp.extract.layout.geometry import Box, Word

_LETTERS = "\u05b0-\u05f4\u0610-\u061a\u0620-\u065f\u066e-\u06d3\u06d5-\u06ef\u06fa-\u077f\ufb1d-\ufdff\ufe70-\ufefc"
RIGHT_TO_LEFT = re.compile(f"[{_LETTERS}]")
TOKEN = re.compile(f"(?P<R>[{_LETTERS}\u200c]+)|(?P<N>\\d+)|(?P<L>[^\\W\\d{_LETTERS}]+)|(?P<p>\\S)")
"""On a page with such text, each of these is a word of its own."""
# Over the kinds of token, from left to right: R and L words, N digits, j a sign that can join digits, p any other.
_LEFT_TO_RIGHT_RUN = re.compile("L(?:[^R]*[LN])?|N(?:jN|L)*")
_RIGHT_TO_LEFT_RUN = re.compile("R(?:[^L]*R)?")
_NUMBER = re.compile("N(?:jN)*")
_LIGATURES = {unicodedata.normalize("NFKC", chr(code)) for code in (*range(0xFC00, 0xFDF3), *range(0xFEF5, 0xFEFD))}
_MIRRORED = str.maketrans("()[]", ")(][")


def in_typed_order(words: Sequence[Word]) -> str:
    shown: list[tuple[str, str]] = []
    before = None
    for word in sorted(words, key=lambda word: word.left):
        token = TOKEN.match(word.text)
        kind = "j" if word.text in ".,:/-٫٬" else (token and token.lastgroup) or "p"
        if before:
            gap = (word.left - before.right) / word.size
            # Browsers draw such text a letter at a time, and letters that do not join stand a little apart.
            are_letters = kind == shown[-1][0] == "R" and min(len(word.text), len(before.text)) == 1
            if gap > (0.2 if are_letters else 0.12) or (
                kind == shown[-1][0] == "R" and not are_letters and word.spaced
            ):
                shown.append((" ", " "))
        shown.append((kind, word.text))
        before = word

    kinds = "".join(kind for kind, _ in shown)
    texts = [text for _, text in shown]
    letters = re.sub("[^RL]", "", kinds) or "R"
    # The words at the two ends tell the line's direction; where they disagree, the majority does.
    votes = letters[0] if letters[0] == letters[-1] else letters
    if votes.count("R") >= votes.count("L"):
        return _with_brackets_mended("".join(_reversed_except(texts, kinds, _LEFT_TO_RIGHT_RUN)))
    for run in _RIGHT_TO_LEFT_RUN.finditer(kinds):
        texts[run.start() : run.end()] = _reversed_except(texts[run.start() : run.end()], run[0], _NUMBER)
    return "".join(texts)


def _reversed_except(texts: list[str], kinds: str, kept: re.Pattern[str]) -> list[str]:
    texts = list(texts)
    for run in kept.finditer(kinds):
        texts[run.start() : run.end()] = reversed(texts[run.start() : run.end()])
    return texts[::-1]


def with_ligatures_mended(word: str, boxes: Sequence[Box]) -> str:
    """Letters that share a box are one glyph."""
    glyphs = (
        "".join(letter for letter, _ in group)
        for _, group in itertools.groupby(zip(word, boxes, strict=True), key=lambda pair: pair[1])
    )
    return "".join(glyph[::-1] if glyph not in _LIGATURES and glyph[::-1] in _LIGATURES else glyph for glyph in glyphs)


def _with_brackets_mended(line: str) -> str:
    """Producers differ on whether a mirrored bracket stands for the one typed or the one seen."""
    backwards = len(re.findall(r"(?:^|\s)[)\]]\w|\w[(\[](?:\W|$)", line))
    forwards = len(re.findall(r"(?:^|\s)[(\[]\w|\w[)\]](?:\W|$)", line))
    return line.translate(_MIRRORED) if backwards > forwards else line
