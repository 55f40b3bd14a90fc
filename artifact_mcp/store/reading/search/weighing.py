"""A question, weighed against the text that is searched: how rare each of its terms is, and which chunks hold it.

A *term* is a word or a phrase of the question. Terms are known by their number, which is their place in the question.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

from artifact_mcp.content import languages, words
from artifact_mcp.content.question import Question
from artifact_mcp.content.words import Phrase, PlacedWords
from artifact_mcp.store.reading.search import bm25
from artifact_mcp.store.reading.search.scope import Extent

# These say what one use of a term counts for. The word that was asked for is better evidence than another form of it.
_EXACT_WEIGHT = 1
_INFLECTED_WEIGHT = 0.75
_FOREIGN_WEIGHT = 0.25
"""The word is a form of the term only in another language than the question's. The index cannot tell which language a
chunk is in, so such a use counts for little until the chunk is read."""

_EXACT_BONUS_RARITIES = 4
"""If the question is a single term, its exact form earns this many times its rarity as a bonus. No number of uses earns
more than 2.2 times, so the exact form comes before its inflections, whatever the lengths of the texts."""


class Postings(Protocol):
    """Says which chunks hold which words. The index does this, and so does `UnindexedText`."""

    def starting_with(self, opening: str) -> list[str]:
        """Return the known words that start with `opening`."""

    def uses(self, words: Sequence[str]) -> Counter[int]:
        """Return how often each chunk holds any of these words."""

    def matches(self, phrase: Phrase) -> Counter[int]:
        """Return the chunks that hold these words in a row, with how often. The index may give 1 for any count."""


class TermUse(NamedTuple):
    """One use of a term in a text. Its place is counted in words from the start of that text."""

    first_word: int
    last_word: int
    term_number: int
    weight: float


class WeighedTerm(NamedTuple):
    use_counts: dict[int, float]
    """How often each chunk holds the term, by the chunk's id. A use of another form counts for less than 1."""
    exact_chunks: Collection[int]
    """The chunks that hold the term just as it was asked for."""
    rarity: float


class _WordForm(NamedTuple):
    """Says of a word in a text that it stands for a term."""

    term_number: int
    inflected_in: frozenset[str] | None
    """The languages in which the word is an inflection of the term, or None if it is the term itself."""


class _PhraseTerm(NamedTuple):
    term_number: int
    words: list[str]


class WeighedQuestion:
    """Scores chunks by what the index says of them, and texts by the uses of the question's terms in them."""

    def __init__(self, question: Question, postings: Postings, extent: Extent, allowed: Collection[int] | None) -> None:
        """Only the `allowed` chunks are counted, so that others cannot affect the order. None allows every chunk."""
        self.question = question
        self.average_chunk_bytes = extent.average_chunk_bytes
        self.required_terms = {number for number, term in enumerate(question.terms) if term.is_quoted}
        """These are the numbers of the quoted terms, all of which a passage must hold."""
        self._postings = postings
        self._chunk_count = extent.chunk_count
        self._allowed = allowed
        self._forms_by_word: dict[str, list[_WordForm]] = defaultdict(list)
        self._phrases_by_first_word: dict[str, list[_PhraseTerm]] = defaultdict(list)

        self.terms: list[WeighedTerm] = []
        for number, term in enumerate(question.terms):
            if len(term.phrase) > 1 or term.is_quoted:
                self.terms.append(self._weigh_phrase(number, term.phrase))
            else:
                self.terms.append(self._weigh_word(number, term.phrase[0]))

        self._exact_bonus = 0.0
        self._chunks_with_bonus: Collection[int] = ()
        if len(self.terms) == 1:
            self._exact_bonus = _EXACT_BONUS_RARITIES * self.terms[0].rarity
            self._chunks_with_bonus = self.terms[0].exact_chunks

    def best_chunks(self) -> list[int]:
        """Return the ids of the chunks that may answer, best first, and the newer first where scores are equal.

        The score here is a rough one that ignores a chunk's length, which would have to be looked up.
        """
        scores: dict[int, float] = {}
        for term in self.terms:
            _add_scores(scores, _rough_scores(term))
        for chunk_id in self._chunks_with_bonus:
            scores[chunk_id] += self._exact_bonus

        chunk_ids: Collection[int] = scores.keys()
        for number in self.required_terms:
            chunk_ids = self.terms[number].use_counts.keys() & chunk_ids
        newest_first = sorted(chunk_ids, reverse=True)
        return sorted(newest_first, key=scores.__getitem__, reverse=True)

    def may_answer(self, chunk_id: int) -> bool:
        """Say whether the index has some term in this chunk, and every term that is required."""
        if not any(chunk_id in term.use_counts for term in self.terms):
            return False
        return all(chunk_id in self.terms[number].use_counts for number in self.required_terms)

    def score_chunk(self, chunk_id: int, length: int) -> float:
        """Return a chunk's BM25 score by the index's counts. A label, whose length is 0, counts as average."""
        relative_length = 1.0
        if length > 0:
            relative_length = length / self.average_chunk_bytes
        score = sum(
            term.rarity * bm25.strength(term.use_counts[chunk_id], relative_length)
            for term in self.terms
            if chunk_id in term.use_counts
        )
        if chunk_id in self._chunks_with_bonus:
            score += self._exact_bonus
        return score

    def find_uses(self, text: PlacedWords) -> list[TermUse]:
        """Return every use of the question's terms in a text, in the order of the text."""
        return sorted(self._find_word_uses(text) + self._find_phrase_uses(text.words))

    def score_uses(self, uses: Sequence[TermUse], relative_length: float = 1) -> float:
        """Return the BM25 score of a text with these uses, which is `relative_length` times the average length."""
        counts: dict[int, float] = defaultdict(float)
        for use in uses:
            counts[use.term_number] += use.weight
        return sum(
            self.terms[number].rarity * bm25.strength(count, relative_length) for number, count in counts.items()
        )

    def has_required_terms(self, uses: Sequence[TermUse]) -> bool:
        return self.required_terms <= {use.term_number for use in uses}

    def exact_form_bonus(self, uses: Sequence[TermUse]) -> float:
        """Return the bonus for holding the exact form of a question's only term, or 0 if these uses do not earn it."""
        if self._exact_bonus and any(use.weight == _EXACT_WEIGHT for use in uses):
            return self._exact_bonus
        return 0

    def _weigh_phrase(self, term_number: int, phrase: Phrase) -> WeighedTerm:
        """Weigh a phrase or a quoted word, which matches only as it is written, and note it for `find_uses`."""
        self._phrases_by_first_word[phrase[0]].append(_PhraseTerm(term_number, list(phrase)))
        exact = self._only_allowed(self._postings.matches(phrase))
        return WeighedTerm(dict(exact), exact, bm25.rarity(len(exact), self._chunk_count))

    def _weigh_word(self, term_number: int, word: str) -> WeighedTerm:
        """Weigh a word, which its inflections match too, and note all its forms for `find_uses`."""
        exact_forms = [word, words.PART + word]  # The second is the word as a part of a camelCase name.
        for form in exact_forms:
            self._forms_by_word[form].append(_WordForm(term_number, inflected_in=None))
        inflected_forms = []
        foreign_forms = []
        for form, inflected_in in _find_inflections(word, self._postings).items():
            self._forms_by_word[form].append(_WordForm(term_number, inflected_in))
            if self.question.language in inflected_in:
                inflected_forms.append(form)
            else:
                foreign_forms.append(form)

        exact = self._count_uses(exact_forms)
        use_counts: dict[int, float] = dict(exact)
        _add_weighted(use_counts, self._count_uses(inflected_forms), _INFLECTED_WEIGHT)
        sure_chunks = len(use_counts)
        _add_weighted(use_counts, self._count_uses(foreign_forms), _FOREIGN_WEIGHT)
        # A chunk with only a foreign form may not hold the term at all, so it does less to make the term common.
        unsure_chunks = len(use_counts) - sure_chunks
        rarity = bm25.rarity(sure_chunks + unsure_chunks * _FOREIGN_WEIGHT, self._chunk_count)
        return WeighedTerm(use_counts, exact, rarity)

    def _count_uses(self, forms: Sequence[str]) -> dict[int, int]:
        """Return how often each allowed chunk holds any of these words."""
        return self._only_allowed(self._postings.uses(forms))

    def _only_allowed(self, use_counts: dict[int, int]) -> dict[int, int]:
        allowed = self._allowed
        if allowed is None:
            return use_counts
        return {chunk_id: count for chunk_id, count in use_counts.items() if chunk_id in allowed}

    def _find_word_uses(self, text: PlacedWords) -> list[TermUse]:
        """Return the uses of the terms that are single words, as whole words or as parts of camelCase names."""
        forms_by_word = self._forms_by_word
        found = [(position, word) for position, word in enumerate(text.words) if word in forms_by_word]
        found += [(position, part) for position, part in text.parts if part in forms_by_word]

        uses = []
        text_languages = None  # Working them out takes time, so it waits for the first inflection.
        for position, word in found:
            for term_number, inflected_in in forms_by_word[word]:
                if inflected_in is None:
                    uses.append(TermUse(position, position, term_number, _EXACT_WEIGHT))
                    continue
                if text_languages is None:
                    text_languages = languages.of_text(text.words)
                # An inflection counts if the text may be in its language. A word that is written with accents always
                # counts, since it may be quoted from another language than that of the text around it.
                has_accents = not text.places[position].group().isascii()
                if has_accents or not inflected_in.isdisjoint(text_languages):
                    uses.append(TermUse(position, position, term_number, _INFLECTED_WEIGHT))
        return uses

    def _find_phrase_uses(self, text_words: list[str]) -> list[TermUse]:
        """Return the uses of the terms that are phrases or quoted words."""
        phrases = self._phrases_by_first_word
        if not phrases:
            return []
        uses = []
        for position, word in enumerate(text_words):
            if word not in phrases:
                continue
            for phrase in phrases[word]:
                end = position + len(phrase.words)
                if text_words[position:end] == phrase.words:
                    uses.append(TermUse(position, end - 1, phrase.term_number, _EXACT_WEIGHT))
        return uses


def _find_inflections(word: str, postings: Postings) -> dict[str, frozenset[str]]:
    """Return the inflections of `word` that the searched text holds, each with the languages in which it is one."""
    similar_words: set[str] = set()
    for opening in languages.openings(word):
        similar_words.update(postings.starting_with(opening))
        similar_words.update(postings.starting_with(words.PART + opening))

    inflections = {}
    for form in sorted(similar_words):
        bare_form = form.removeprefix(words.PART)
        if bare_form != word and bare_form.isascii() and bare_form.isalpha():
            inflected_in = languages.sharing_a_stem(word, bare_form)
            if inflected_in:
                inflections[form] = inflected_in
    return inflections


def _add_weighted(totals: dict[int, float], use_counts: dict[int, int], weight: float) -> None:
    """Add each chunk's count, times `weight`, to its total."""
    for chunk_id, count in use_counts.items():
        totals[chunk_id] = totals.get(chunk_id, 0) + weight * count


def _rough_scores(term: WeighedTerm) -> dict[int, float]:
    """Return the term's BM25 score in each chunk that holds it, as if every chunk were of average length."""
    # A common word is in very many chunks but has few different counts, so each count is scored only once.
    score_by_count = {count: term.rarity * bm25.strength(count) for count in set(term.use_counts.values())}
    return {chunk_id: score_by_count[count] for chunk_id, count in term.use_counts.items()}


def _add_scores(totals: dict[int, float], scores: dict[int, float]) -> None:
    """Add each chunk's score to its total. Only chunks that are in both take a step in Python, which keeps it fast."""
    sums = {chunk_id: totals[chunk_id] + scores[chunk_id] for chunk_id in totals.keys() & scores.keys()}
    totals.update(scores)
    totals.update(sums)
