"""A question or some keywords, as the terms that a ranked search looks for."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from artifact_mcp.content import languages, words
from artifact_mcp.content.words import Phrase

MAX_TERMS = 48


class Term(NamedTuple):
    phrase: Phrase
    typed: str
    """The word or phrase of the query that it comes from."""
    is_quoted: bool = False
    """It must match, and as it is written."""


class Question(NamedTuple):
    terms: list[Term]
    language: str


def parse(query: str) -> Question:
    pieces = words.pieces_of_query(query)
    language = languages.of_question(words.words(" ".join(text for text, is_quoted in pieces if not is_quoted)))
    # A question of nothing but common words is looked for all the same.
    for common in (languages.COMMON[language], frozenset()):
        terms = [
            Term(tuple(words.words(text)[: words.MAX_PHRASE_WORDS]), text, is_quoted=True)
            for text, is_quoted in pieces
            if is_quoted
        ]
        for number, (text, is_quoted) in enumerate(pieces):
            if not is_quoted:
                terms += _terms(text, common, is_first=not number, is_shouted=query.isupper())
        distinct: dict[Phrase, Term] = {}
        for term in terms:
            distinct.setdefault(term.phrase, term)
        distinct.pop((), None)
        if distinct:
            break
    return Question(list(distinct.values())[:MAX_TERMS], language)


def _terms(text: str, common: frozenset[str], *, is_first: bool, is_shouted: bool) -> Iterator[Term]:
    found, telling = words.with_places(text), 0
    runs = itertools.groupby(zip(found.words, found.places, strict=True), lambda pair: words.is_unspaced(pair[0]))
    for is_unspaced, run in ((is_unspaced, list(run)) for is_unspaced, run in runs):
        if is_unspaced:  # Where its words end is not known, but most have two characters.
            typed, characters = text[run[0][1].start() : run[-1][1].end()], tuple(word for word, _ in run)
            pairs = itertools.pairwise(characters)
            yield from (Term(phrase, typed) for phrase in (characters[: words.MAX_PHRASE_WORDS], *pairs))
            continue
        for word, place in run:
            typed = text[place.start() : place.end()]
            # IT, WHO, vitamin A.
            is_name = typed.isupper() and not is_shouted and (len(typed) > 1 or not (is_first or typed == "I"))
            if is_name or word not in common:
                telling += 1
                yield Term((word,), typed)
    for number, part in found.parts:
        if (word := part.removeprefix(words.PART)) not in common:
            yield Term((word,), text[found.places[number].start() : found.places[number].end()])
    if telling > 1:  # INV-2024-17 counts for more than its pieces.
        yield Term(tuple(found.words[: words.MAX_PHRASE_WORDS]), "")
