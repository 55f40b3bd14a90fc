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

# These bound the work that one query or one endless word can cause.
MAX_PHRASES = 16
MAX_PHRASE_WORDS = 64
_MAX_QUERY_CHARS = 2000
_MAX_WORD_CHARS = 100

# Base64 changes case as a camelCase name does, but it is longer, and its pieces are shorter.
_MAX_NAME_CHARS = 80
_MIN_AVERAGE_PART_CHARS = 2.5

_MARKS = "\u0300-\u036f\u0591-\u05bd\u05c1\u05c2\u0640\u064b-\u065f\u00ad"  # accents, vowel points, soft hyphen
# Scripts written without spaces, and pictographs: each character is a word, and a query is a phrase of them.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2600-\u27bf\u3005\u3041-\u30fa\u30fc-\u30ff\u3400-\u9fff"
_UNSPACED += "\uac00-\ud7af\uf900-\ufaff\U0001f300-\U0001faff\U00020000-\U0003ffff"
_PROGRAMMING_LANGUAGE = r"[a-z](?:\+\+|#)(?![a-z])"  # such as c++ and f#
_ASCII_WORD = re.compile(rf"{_PROGRAMMING_LANGUAGE}|[a-z0-9]{{1,{_MAX_WORD_CHARS}}}")
_MARK = re.compile(f"[{_MARKS}]")
# A footnote's mark or an exponent is a word of its own, but m² is m2.
_RAISED_APART = re.compile(r"[⁰¹²³⁴⁵⁶⁷⁸⁹](?:(?<=[0-9].)|(?<=[^\W\d_⁰¹²³⁴⁵⁶⁷⁸⁹]{3}.))[⁰¹²³⁴⁵⁶⁷⁸⁹]*")
# A capital that starts a new part of a camelCase name.
_HUMP = re.compile(r"[A-ZÀ-Þ](?:(?<=[a-zß-ÿ].)|(?<=[A-Z0-9].)(?=[a-z]{2}))")
_PLAIN = {"‘": "'", "’": "'", "“": '"', "”": '"', "‐": "-", "‑": "-", "–": "-", "—": "-", "ς": "σ"}


# These are slow to compile, so they wait until there is text that needs them.
@cache
def _any_word() -> re.Pattern[str]:
    return re.compile(rf"{_PROGRAMMING_LANGUAGE}|[{_UNSPACED}]|[^\W_{_UNSPACED}]{{1,{_MAX_WORD_CHARS}}}")


@cache
def _any_run() -> re.Pattern[str]:
    """Return the pattern for what becomes a word, in text that still has its case and accents."""
    letter = rf"(?:[^\W_{_UNSPACED}][{_MARKS}]{{0,4}})"
    return re.compile(rf"(?i:{_PROGRAMMING_LANGUAGE})|[{_UNSPACED}][\u3099\u309a]?|{letter}{{1,{_MAX_WORD_CHARS}}}")


@cache
def _unspaced_character() -> re.Pattern[str]:
    return re.compile(f"[{_UNSPACED}]")


def words(text: str) -> list[str]:
    """Return the words of `text`, without case or accents."""
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    spaced = _RAISED_APART.sub(r" \g<0> ", text)
    decomposed = unicodedata.normalize("NFKD", spaced).casefold()
    without_accents = unicodedata.normalize("NFC", _MARK.sub("", decomposed))
    return _any_word().findall(without_accents)


def is_unspaced(word: str) -> bool:
    """Say whether a word is a character of a script that is written without spaces, such as Chinese."""
    return not word.isascii() and bool(_unspaced_character().match(word))


def indexed(text: str) -> list[str]:
    """Return the words of `text`, and after them the parts of its camelCase names."""
    found = words(text)
    if _HUMP.search(text):
        for name in re.findall(r"[^\W_]+", text):
            if not name.islower():
                found += _camel_case_parts(name)
    return found


class PlacedWords(NamedTuple):
    """The words of a text, with where each of them stands."""

    words: list[str]
    places: list[re.Match[str]]
    """Where each word stands in the text."""
    parts: list[tuple[int, str]]
    """These are the parts of camelCase names, each after the position of its name in `words`."""


def with_places(text: str) -> PlacedWords:
    """Return the words of `text` as `words` does, and where each stands in it."""
    if text.isascii():
        places = list(_ASCII_WORD.finditer(text.lower()))
        found = [place[0] for place in places]
    else:
        places = []
        found = []
        for run in _any_run().finditer(text):
            for word in _words_of_run(run[0]):  # One run can fold to several words, as "½" does.
                places.append(run)
                found.append(word)

    parts = []
    if _HUMP.search(text):
        for position, place in enumerate(places):
            for part in _camel_case_parts(text[place.start() : place.end()]):
                parts.append((position, part))
    return PlacedWords(found, places, parts)


_words_of_run = lru_cache(maxsize=20_000)(words)


@lru_cache(maxsize=20_000)
def _camel_case_parts(name: str) -> list[str]:
    """Return `+get` and `+user` for `getUser`, and nothing for a word that is no camelCase name."""
    if len(name) > _MAX_NAME_CHARS:
        return []
    pieces = _HUMP.sub(r" \g<0>", name).split()
    if len(pieces) < 2 or len(name) < _MIN_AVERAGE_PART_CHARS * len(pieces):
        return []
    return [PART + word for piece in pieces for word in words(piece)]


class QueryPiece(NamedTuple):
    text: str
    is_quoted: bool


def pieces_of_query(query: str) -> list[QueryPiece]:
    """Split a query into what stands within quotes and what stands between spaces."""
    found = re.findall(r'["“”]([^"“”]*)["“”]|([^\s"“”]+)', query[:_MAX_QUERY_CHARS])
    return [QueryPiece(quoted or bare, is_quoted=bool(quoted)) for quoted, bare in found]


def as_phrase(text: str) -> Phrase:
    return tuple(words(text)[:MAX_PHRASE_WORDS])


def parse_query(query: str) -> list[Phrase]:
    """Return the distinct phrases of any string. Words in quotes, or joined like `foo-bar`, make one phrase."""
    phrases = [as_phrase(piece.text) for piece in pieces_of_query(query)]
    distinct = dict.fromkeys(phrase for phrase in phrases if phrase)
    return list(distinct)[:MAX_PHRASES]


class _Flattening(dict[int, str]):
    """A table for `str.translate` that works out each character's plain form when it first meets it."""

    def __missing__(self, point: int) -> str:
        character = _PLAIN.get(chr(point), chr(point))
        bare = unicodedata.normalize("NFC", _MARK.sub("", unicodedata.normalize("NFKD", character).lower()))
        self[point] = bare if len(bare) == 1 else character
        return self[point]


_FLATTENING = _Flattening()


def flatten(text: str) -> str:
    """Drop case and accents character for character, so that positions stay those of the original."""
    return text.lower() if text.isascii() else text.translate(_FLATTENING)


def literal_pattern(needle: str) -> re.Pattern[str]:
    """Return a pattern that matches `needle` in flattened text, however that text is wrapped."""
    pieces = _MARK.sub("", flatten(unicodedata.normalize("NFC", needle))).split()
    return re.compile(r"\s+".join(map(_loose_pattern, pieces)) or re.escape(needle))


def locate(phrase: Phrase, flat: str, *, prefix: bool = False) -> tuple[int, int] | None:
    """Return the start and end of the first occurrence of a phrase in flattened text, if there is one."""
    return next(spans(phrase, flat, prefix=prefix), None)


def spans(phrase: Phrase, flat: str, *, prefix: bool = False) -> Iterator[tuple[int, int]]:
    """Yield where a phrase starts and ends in flattened text. With `prefix`, its last word may go on."""
    pattern_for = re.escape if flat.isascii() else _loose_pattern
    pattern = r"[\W_]*".join(pattern_for(flatten(word)) for word in phrase)
    # Word boundaries are checked here: in the pattern, their large character classes take milliseconds to compile.
    # The lookahead lets matches overlap, so that one which fails the check cannot hide another.
    for found in re.finditer(f"(?=({pattern}))", flat):
        start, end = found.span(1)
        if _is_boundary(flat, start) and (prefix or _is_boundary(flat, end)):
            yield start, end


def _is_boundary(text: str, position: int) -> bool:
    """Say whether a word can start or end at this position."""
    pair = text[max(0, position - 1) : position + 1]
    return len(pair) < 2 or not pair.isalnum() or bool(_unspaced_character().search(pair))


def _loose_pattern(word: str) -> str:
    """Return a pattern for a word that allows accents after its letters, and line breaks in a script without spaces."""
    pieces = []
    for character in word:
        pieces.append(re.escape(character))
        if _unspaced_character().match(character):
            pieces.append(r"\n?")
        else:
            pieces.append(f"[{_MARKS}]*")
    return "".join(pieces)


def snippet(text: str, start: int, end: int, context: int = 80) -> str:
    """Return one line that shows `text[start:end]`, cut short if it is long, with what surrounds it."""
    shown_end = min(end, start + 2 * context)
    left = max(0, start - context)
    right = min(len(text), shown_end + context)
    line = " ".join(text[left:right].split())
    if left > 0:
        line = "…" + line
    if right < len(text):
        line += "…"
    return line
