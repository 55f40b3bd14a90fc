"""Words as search sees them, and finding them again in the original text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

Phrase = tuple[str, ...]
"""Words that must stand next to each other."""

PART = "+"
"""Stands before a part of a camelCase name, so that it is never taken for a whole word."""

MAX_PHRASES = 16
MAX_PHRASE_WORDS = 64
_MAX_WORD_CHARS = 100

_MARKS = "\u0300-\u036f\u0591-\u05bd\u05c1\u05c2\u0640\u064b-\u065f\u00ad"  # accents, vowel points, soft hyphen
# Scripts written without spaces, and pictographs: each character is a word, and a query is a phrase of them.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2600-\u27bf\u3005\u3041-\u30fa\u30fc-\u30ff\u3400-\u9fff"
_UNSPACED += "\uac00-\ud7af\uf900-\ufaff\U0001f300-\U0001faff\U00020000-\U0003ffff"
_LANGUAGE = r"[a-z](?:\+\+|#)(?![a-z])"
_ASCII_WORD = re.compile(rf"{_LANGUAGE}|[a-z0-9]{{1,{_MAX_WORD_CHARS}}}")
_MARK = re.compile(f"[{_MARKS}]")
# A footnote's mark or an exponent is a word of its own, but m² is m2.
_RAISED_APART = re.compile(r"[⁰¹²³⁴⁵⁶⁷⁸⁹](?:(?<=[0-9].)|(?<=[^\W\d_⁰¹²³⁴⁵⁶⁷⁸⁹]{3}.))[⁰¹²³⁴⁵⁶⁷⁸⁹]*")
_HUMP = re.compile(r"[A-ZÀ-Þ](?:(?<=[a-zß-ÿ].)|(?<=[A-Z0-9].)(?=[a-z]{2}))")
_PLAIN = {"‘": "'", "’": "'", "“": '"', "”": '"', "‐": "-", "‑": "-", "–": "-", "—": "-", "ς": "σ"}


# These are slow to compile, so they wait until there is text that needs them.
@cache
def _any_word() -> re.Pattern[str]:
    return re.compile(rf"{_LANGUAGE}|[{_UNSPACED}]|[^\W_{_UNSPACED}]{{1,{_MAX_WORD_CHARS}}}")


@cache
def _any_run() -> re.Pattern[str]:
    """What becomes a word, before it is folded."""
    letter = rf"(?:[^\W_{_UNSPACED}][{_MARKS}]{{0,4}})"
    return re.compile(rf"(?i:{_LANGUAGE})|[{_UNSPACED}][\u3099\u309a]?|{letter}{{1,{_MAX_WORD_CHARS}}}")


@cache
def _unspaced_character() -> re.Pattern[str]:
    return re.compile(f"[{_UNSPACED}]")


def words(text: str) -> list[str]:
    """The words of `text`, without case or accents."""
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    bare = _MARK.sub("", unicodedata.normalize("NFKD", _RAISED_APART.sub(r" \g<0> ", text)).casefold())
    return _any_word().findall(unicodedata.normalize("NFC", bare))


def is_unspaced(word: str) -> bool:
    return not word.isascii() and bool(_unspaced_character().match(word))


def indexed(text: str) -> list[str]:
    """The words of `text`, and after them the parts of its camelCase names."""
    names = re.findall(r"[^\W_]+", text) if _HUMP.search(text) else []
    return words(text) + [part for name in names if not name.islower() for part in _parts(name)]


class PlacedWords(NamedTuple):
    words: list[str]
    places: list[re.Match[str]]
    """Where each word stands in the text."""
    parts: list[tuple[int, str]]
    """Of camelCase names, each with the number of its word."""


def with_places(text: str) -> PlacedWords:
    if text.isascii():
        places = list(_ASCII_WORD.finditer(text.lower()))
        found = [each[0] for each in places]
    else:
        pairs = [(word, run) for run in _any_run().finditer(text) for word in _words_of_run(run[0])]
        found, places = [word for word, _ in pairs], [run for _, run in pairs]
    names = (text[each.start() : each.end()] for each in places) if _HUMP.search(text) else ()
    return PlacedWords(found, places, [(at, part) for at, name in enumerate(names) for part in _parts(name)])


_words_of_run = lru_cache(maxsize=20_000)(words)


@lru_cache(maxsize=20_000)
def _parts(name: str) -> list[str]:
    pieces = _HUMP.sub(r" \g<0>", name).split() if len(name) <= 80 else []
    is_name = len(pieces) > 1 and len(name) >= 2.5 * len(pieces)  # and not base64
    return [PART + word for piece in pieces for word in words(piece)] if is_name else []


def pieces_of_query(query: str) -> list[tuple[str, bool]]:
    """What stands between spaces or within quotes, and which of the two it is."""
    found = re.findall(r'["“”]([^"“”]*)["“”]|([^\s"“”]+)', query[:2000])
    return [(quoted or bare, bool(quoted)) for quoted, bare in found]


def parse_query(query: str) -> list[Phrase]:
    """Any string is a query: every word must occur, and words in quotes or joined like `foo-bar` must be adjacent."""
    phrases = (tuple(words(piece)[:MAX_PHRASE_WORDS]) for piece, _ in pieces_of_query(query))
    return list(dict.fromkeys(phrase for phrase in phrases if phrase))[:MAX_PHRASES]


class _Flattening(dict[int, str]):
    def __missing__(self, point: int) -> str:
        character = _PLAIN.get(chr(point), chr(point))
        bare = unicodedata.normalize("NFC", _MARK.sub("", unicodedata.normalize("NFKD", character).lower()))
        self[point] = bare if len(bare) == 1 else character
        return self[point]


_FLATTENING = _Flattening()


def flatten(text: str) -> str:
    """`text` without case or accents, character for character, so that positions in it are those of the original."""
    return text.lower() if text.isascii() else text.translate(_FLATTENING)


def literal_pattern(needle: str) -> re.Pattern[str]:
    """Matches `needle` in flattened text, however that text is wrapped."""
    pieces = _MARK.sub("", flatten(unicodedata.normalize("NFC", needle))).split()
    return re.compile(r"\s+".join(map(_spelling, pieces)) or re.escape(needle))


def locate(phrase: Phrase, flat: str, *, prefix: bool = False) -> tuple[int, int] | None:
    return next(spans(phrase, flat, prefix=prefix), None)


def spans(phrase: Phrase, flat: str, *, prefix: bool = False) -> Iterator[tuple[int, int]]:
    """Where a query's phrase occurs in flattened text."""
    gap, spell = r"[\W_]*", re.escape if flat.isascii() else _spelling
    # Word boundaries are checked here: in the pattern, their large character classes take milliseconds to compile.
    for found in re.finditer(f"(?=({gap.join(spell(flatten(word)) for word in phrase)}))", flat):
        start, end = found.span(1)
        if _is_boundary(flat, start) and (prefix or _is_boundary(flat, end)):
            yield start, end


def _is_boundary(text: str, position: int) -> bool:
    pair = text[max(0, position - 1) : position + 1]
    return len(pair) < 2 or not pair.isalnum() or bool(_unspaced_character().search(pair))


def _spelling(word: str) -> str:
    # A line may break anywhere in a script without spaces.
    gaps = (r"\n?" if _unspaced_character().match(character) else f"[{_MARKS}]*" for character in word)
    return "".join(re.escape(character) + gap for character, gap in zip(word, gaps, strict=True))


def snippet(text: str, start: int, end: int, context: int = 80) -> str:
    """One line that shows `text[start:end]` with what surrounds it."""
    left, right = max(0, start - context), min(len(text), min(end, start + 2 * context) + context)
    return ("…" if left else "") + " ".join(text[left:right].split()) + ("…" if right < len(text) else "")
