"""A question, weighed against the text that is searched: each term's forms, its rarity, and the chunks that hold it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

from artifact_mcp.content import languages, words
from artifact_mcp.content.question import Question
from artifact_mcp.content.words import Phrase, Placed
from artifact_mcp.store.reading.search import bm25
from artifact_mcp.store.reading.search.scope import Extent

_INFLECTED = 0.75
"""What a use of another form of the word counts for."""
_FOREIGN = 0.25
"""The same, if it is a form only in another language than the question's, until the text shows which it is in."""
_EXACT_FIRST = 4


class Postings(Protocol):
    def starting_with(self, opening: str) -> list[str]: ...

    def uses(self, words: Sequence[str]) -> Counter[int]: ...

    def matches(self, phrase: Phrase) -> Counter[int]: ...


class Mark(NamedTuple):
    """A term's use in a text, by the numbers of its first and last word."""

    first: int
    last: int
    term: int
    weight: float


class Weighing:
    def __init__(self, question: Question, postings: Postings, extent: Extent, allowed: Collection[int] | None) -> None:
        """Chunks that are not `allowed` count for nothing, so they cannot show in the order of the others."""
        self.question = question
        self.usual_length = extent.size / extent.chunks if extent.size else 1
        self.required = {number for number, term in enumerate(question.terms) if term.is_quoted}
        self.uses: list[dict[int, float]] = []
        """For each term, by chunk."""
        self.rarities: list[float] = []
        self._forms: dict[str, list[tuple[int, frozenset[str] | None]]] = defaultdict(list)
        """The terms that a word is a form of, and in which languages; None for the word as it was asked for."""
        self._phrases: dict[str, list[tuple[int, list[str]]]] = defaultdict(list)
        self._exact: Collection[int] = ()
        for number, term in enumerate(question.terms):
            if len(term.phrase) > 1 or term.is_quoted:
                self._phrases[term.phrase[0]].append((number, list(term.phrase)))
                counts = [postings.matches(term.phrase)]
            else:
                counts = [postings.uses(forms) for forms in self._find_forms(number, postings)]
            if allowed is not None:
                counts = [Counter({chunk: n for chunk, n in each.items() if chunk in allowed}) for each in counts]
            self._exact = counts[0]
            uses, holders = dict[int, float](counts[0]), float(len(counts[0]))
            for weight, found in zip((_INFLECTED, _FOREIGN), counts[1:], strict=False):
                before = len(uses)
                uses.update({chunk: uses.get(chunk, 0) + weight * count for chunk, count in found.items()})
                holders += (len(uses) - before) * (1 if weight == _INFLECTED else weight)
            self.uses.append(uses)
            self.rarities.append(bm25.rarity(holders, extent.chunks))
        # One word alone is asked for in its exact form first, whatever the lengths of the texts.
        self.exact_bonus = _EXACT_FIRST * self.rarities[0] if len(self.uses) == 1 else 0

    def best_chunks(self) -> list[int]:
        """By a first score, for which their lengths need not be known."""
        scores = dict[int, float]()
        for uses, rarity in zip(self.uses, self.rarities, strict=True):
            worth = {count: rarity * bm25.strength(count) for count in set(uses.values())}
            more = dict(zip(uses, map(worth.__getitem__, uses.values()), strict=True))
            more.update({chunk: more[chunk] + scores[chunk] for chunk in more.keys() & scores.keys()})
            scores.update(more)
        for chunk in self._exact if self.exact_bonus else ():
            scores[chunk] += self.exact_bonus
        chunks = set(scores).intersection(*(self.uses[each] for each in self.required)) if self.required else scores
        return sorted(sorted(chunks, reverse=True), key=scores.__getitem__, reverse=True)

    def may_answer(self, chunk: int) -> bool:
        return any(chunk in uses for uses in self.uses) and all(chunk in self.uses[each] for each in self.required)

    def score_of_chunk(self, chunk: int, length: int) -> float:
        relative = length / self.usual_length if length else 1
        return self.exact_bonus * (chunk in self._exact) + sum(
            rarity * bm25.strength(uses[chunk], relative)
            for uses, rarity in zip(self.uses, self.rarities, strict=True)
            if chunk in uses
        )

    def marks(self, text: Placed) -> list[Mark]:
        forms, phrases, found = self._forms, self._phrases, text.words
        single = [(at, word) for at, word in enumerate(found) if word in forms]
        single += [(at, part) for at, part in text.parts if part in forms]
        is_inflected = any(among for _, word in single for _, among in forms[word])
        spoken = languages.of_text(found) if is_inflected else frozenset()
        marks = [
            Mark(at, at, term, 1 if among is None else _INFLECTED)
            for at, word in single
            for term, among in forms[word]
            if among is None or not among.isdisjoint(spoken) or not text.places[at][0].isascii()
        ]
        marks += [
            Mark(at, at + len(phrase) - 1, term, 1)
            for at, word in enumerate(found if phrases else ())
            if word in phrases
            for term, phrase in phrases[word]
            if found[at : at + len(phrase)] == phrase
        ]
        return sorted(marks)

    def score(self, marks: Sequence[Mark], relative_length: float = 1) -> float:
        counts: dict[int, float] = defaultdict(float)
        for mark in marks:
            counts[mark.term] += mark.weight
        return sum(self.rarities[term] * bm25.strength(count, relative_length) for term, count in counts.items())

    def _find_forms(self, number: int, postings: Postings) -> list[list[str]]:
        """The word itself, its inflections in the question's language, and those in others."""
        (word,) = self.question.terms[number].phrase
        groups: list[list[str]] = [[word, words.PART + word], [], []]
        for form in groups[0]:
            self._forms[form].append((number, None))
        openings = [mark + opening for opening in languages.openings(word) for mark in ("", words.PART)]
        for form in sorted({form for opening in openings for form in postings.starting_with(opening)}):
            bare = form.removeprefix(words.PART)
            if bare != word and bare.isascii() and bare.isalpha() and (among := languages.sharing_a_stem(word, bare)):
                self._forms[form].append((number, among))
                groups[1 if self.question.language in among else 2].append(form)
        return groups
