"""A question or some keywords, as the terms that a ranked search looks for."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from artifact_mcp.content import languages, words
from artifact_mcp.content.words import Phrase, QueryPiece

MAX_TERMS = 48
"""Each term costs a look-up in the index, so the rest of a very long question is ignored."""


class Term(NamedTuple):
    phrase: Phrase
    typed: str
    """The word or phrase of the query that it comes from. It is empty for a term that only adds to the score."""
    is_quoted: bool = False
    """It must match, and as it is written."""


class Question(NamedTuple):
    terms: list[Term]
    language: str


class _TypedWord(NamedTuple):
    word: str
    place: re.Match[str]


def parse(query: str) -> Question:
    pieces = words.pieces_of_query(query)
    unquoted = " ".join(piece.text for piece in pieces if not piece.is_quoted)
    language = languages.of_question(words.words(unquoted))
    is_shouted = query.isupper()
    terms = _distinct_terms(pieces, languages.COMMON[language], is_shouted=is_shouted)
    if not terms:  # A question of nothing but common words is looked for all the same.
        terms = _distinct_terms(pieces, frozenset(), is_shouted=is_shouted)
    return Question(terms[:MAX_TERMS], language)


def _distinct_terms(pieces: Sequence[QueryPiece], ignored: frozenset[str], *, is_shouted: bool) -> list[Term]:
    """Return the terms of a query, each once. Quoted ones come first, so that they are never the ones dropped."""
    terms = [Term(words.as_phrase(piece.text), piece.text, is_quoted=True) for piece in pieces if piece.is_quoted]
    for position, piece in enumerate(pieces):
        if not piece.is_quoted:
            terms += _unquoted_terms(piece.text, ignored, is_first=position == 0, is_shouted=is_shouted)

    distinct: dict[Phrase, Term] = {}
    for term in terms:
        if term.phrase:
            distinct.setdefault(term.phrase, term)
    return list(distinct.values())


def _unquoted_terms(text: str, ignored: frozenset[str], *, is_first: bool, is_shouted: bool) -> Iterator[Term]:
    """Yield the terms of what stands between two spaces: its words, its camelCase parts, and perhaps all of it."""
    placed = words.with_places(text)
    typed_words = map(_TypedWord, placed.words, placed.places)
    word_term_count = 0
    for is_unspaced, run in itertools.groupby(typed_words, key=lambda typed: words.is_unspaced(typed.word)):
        if is_unspaced:
            yield from _unspaced_terms(text, list(run))
            continue
        for word, place in run:
            typed = text[place.start() : place.end()]
            if word not in ignored or (not is_shouted and _is_name_in_capitals(typed, is_first=is_first)):
                word_term_count += 1
                yield Term((word,), typed)

    for position, part in placed.parts:
        word = part.removeprefix(words.PART)
        if word not in ignored:
            place = placed.places[position]
            yield Term((word,), text[place.start() : place.end()])

    if word_term_count > 1:  # INV-2024-17 counts for more than its pieces.
        yield Term(tuple(placed.words[: words.MAX_PHRASE_WORDS]), typed="")


def _unspaced_terms(text: str, run: Sequence[_TypedWord]) -> Iterator[Term]:
    """Yield a run of a script without spaces, and then each pair in it, since most such words have two characters."""
    typed = text[run[0].place.start() : run[-1].place.end()]
    characters = tuple(character.word for character in run)
    yield Term(characters[: words.MAX_PHRASE_WORDS], typed)
    for pair in itertools.pairwise(characters):
        yield Term(pair, typed)


def _is_name_in_capitals(typed: str, *, is_first: bool) -> bool:
    """Say whether capitals show that a common word is meant as a name, as in IT, WHO and vitamin A."""
    if not typed.isupper():
        return False
    if len(typed) > 1:
        return True
    return not is_first and typed != "I"
