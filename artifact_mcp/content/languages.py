"""Common words and inflections, in the languages that search knows. Words here have no case or accents."""

from __future__ import annotations

import re
import threading
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

ENGLISH = "english"

_COMMON = {
    ENGLISH: """a about after again all also am an and any anyone anything are as at be because been before being
        between both but by can could did do does doing don doesn during each for from had has have having he her here
        him his how i if in into is isn it its just many me might more most much must my no nor not of on only or other
        our out over please s she should so some such t than that the their them then there these they this those
        through to too under until up us very was we were what when where whether which while who whom whose why will
        with would you your""",
    "german": """aber alle als also am an auch auf aus bei beim bin bis da damit dann das dass dem den denn der des die
        dies diese diesem diesen dieser dieses doch du durch ein eine einem einen einer eines er es fur gibt haben hat
        hatte ich ihr ihre im in ist kann konnen man mein meine mit muss nach nicht noch nur ob oder sein seine sich sie
        sind so soll uber um und uns unter viel viele vom von vor wann war waren warum was welche welchem welchen
        welcher welches wem wen wenn wer werden wie wir wird wo wurde wurden zu zum zur""",
    "french": """a au aux avec c ce ces cet cette combien comme comment d dans de des doit dont du elle elles en est et
        etait etre faut il ils j je l la le les leur leurs lui ma mais me mes mon n ne nos notre nous on ont ou par pas
        peut plus pour pourquoi qu quand que quel quelle quelles quels qui quoi s sa sans se ses si son sont sur t tous
        tout un une vos votre vous y""",
    "spanish": """a al como con cual cuales cuando cuanta cuantas cuanto cuantos de del desde donde e el ella ellos en
        entre era es esa ese eso esta estan estas este esto estos fue ha han hasta hay la las le les lo los mas me mi
        muy no nos o para pero por porque puede que quien se ser si sin sobre son su sus tiene todo todos un una uno
        unos y ya yo""",
}
COMMON = {language: frozenset(listed.split()) for language, listed in _COMMON.items()}

# One of these alone is no sign of another language: it may well be an English word, or part of a name.
_ALSO_ENGLISH = frozenset(
    """al au aux bin bis c ce comment con d da de del den des die dies dont du e el en entre er era es est et ha han hat
    hay il im j l la las le les lo los ma man mas mes mi mit mon n ne nos o par para pas plus por pour sa sans se ser si
    sin son su sur todo todos tout um un uno uber von war wen y ya yo""".split()  # noqa: SIM905
)

_IRREGULAR = """analysis/analyses appendix/appendices begin/began/begun break/broke/broken bring/brought build/built
    buy/bought calf/calves catch/caught child/children choose/chose/chosen crisis/crises criterion/criteria deal/dealt
    die/dying draw/drew/drawn drive/drove/driven eat/ate/eaten fall/fell/fallen feel/felt find/found fly/flew/flown
    foot/feet forbid/forbade/forbidden forget/forgot/forgotten freeze/froze/frozen get/got give/gave/given
    go/goes/went/gone grow/grew/grown half/halves hear/heard hide/hid/hidden hold/held hypothesis/hypotheses
    index/indices keep/kept knife/knives know/knew/known lead/led lend/lent lose/lost make/made man/men matrix/matrices
    mean/meant meet/met mouse/mice pay/paid person/people phenomenon/phenomena rise/rose/risen run/ran say/said see/seen
    seek/sought sell/sold send/sent shelf/shelves show/shown sing/sang/sung speak/spoke/spoken spend/spent stand/stood
    steal/stole/stolen take/took/taken teach/taught tell/told thief/thieves think/thought throw/threw/thrown tooth/teeth
    understand/understood wear/wore/worn wife/wives win/won withdraw/withdrew/withdrawn withhold/withheld wolf/wolves
    woman/women write/wrote/written"""
_FAMILIES = {word: family.split("/") for family in _IRREGULAR.split() for word in family.split("/")}
"""Each irregular English word has all its forms here, with the base form first."""

# The stemmers need the accents of some endings, which search has dropped. Each rule gives another spelling to stem.
_RESPELLINGS = {
    "french": [("ee(s?)$", r"ée\1"), ("ite(s?)$", r"ité\1"), ("iere(s?)$", r"ière\1"), ("erent$", "èrent")],
    "spanish": [
        ("i(a|as|an|amos)$", r"í\1"),
        ("io$", "ió"),
        ("i$", "í"),
        ("(?<=[aei]r)a([ns]?)$", r"á\1"),
        ("(?<=[aei]r)e$", "é"),
        ("ces$", "z"),
    ],
}
_MIN_TELLING_WORDS = 2
"""One common word can be chance, so a text needs this many of a language to show which it is in."""
_MIN_OPENING_LETTERS = 2
"""A single letter would be the start of too much of the vocabulary."""
_stemming = threading.Lock()  # a stemmer keeps state


def of_question(words: Sequence[str]) -> str:
    """Return the language of a question. It is English, unless the common words of another outnumber English ones."""

    def evidence(language: str) -> int:
        found = COMMON[language].intersection(words)
        may_be_chance = language != ENGLISH and len(found) == 1 and found <= _ALSO_ENGLISH
        if may_be_chance:
            return 0
        return len(found)

    return max(COMMON, key=evidence)


def of_text(words: Sequence[str]) -> frozenset[str]:
    """Return the languages that a text may be in: those with at least half as many common words as the likeliest."""
    distinct = set(words)
    counts = {language: len(common & distinct) for language, common in COMMON.items()}
    highest = max(counts.values())
    if highest < _MIN_TELLING_WORDS:
        return frozenset(COMMON)
    return frozenset(language for language, count in counts.items() if count * 2 >= highest)


def openings(word: str) -> set[str]:
    """Return some starts of words, such that every inflection of `word` begins with one of them."""
    if not (word.isascii() and word.isalpha() and len(word) > 1):
        return set()
    base_form, *irregular_forms = _FAMILIES.get(word, [word])
    return {_fixed_opening(word), _fixed_opening(base_form), *irregular_forms}


def _fixed_opening(word: str) -> str:
    """Return the start of a word that no language's regular inflection changes."""
    shared_lengths = []
    for language in COMMON:
        for stem in _stems(word, language):
            if stem.startswith(word[0]):
                shared_lengths.append(_shared_length(word, stem))
    length = min(shared_lengths)
    # The last letter of a stem may change: battery, batteries; luz, luces. A short stem would match too much without
    # its last letter, so it loses it only if that is one of those which do change.
    last_letter = word[length - 1 : length]
    if length > 4 or (length > 2 and last_letter in "eiyz"):
        length -= 1
    return word[: max(_MIN_OPENING_LETTERS, length)]


def _shared_length(word: str, stem: str) -> int:
    """Return the position at which a stem first differs from its word, or the stem's length if it nowhere does."""
    for position, (letter, stem_letter) in enumerate(zip(word, stem, strict=False)):
        if letter != stem_letter:
            return position
    return len(stem)


def sharing_a_stem(word: str, other: str) -> frozenset[str]:
    """Return the languages in which `other` is an inflection of `word`. A common word never counts as one."""
    if any(other in common for common in COMMON.values()):
        return frozenset()
    return frozenset(language for language in COMMON if _stems(word, language) & _stems(other, language))


@lru_cache(maxsize=100_000)
def _stems(word: str, language: str) -> frozenset[str]:
    """Return the stems of a word, and of the spellings that it may have had before its accents were dropped."""
    spellings = [word]
    for ending, respelt in _RESPELLINGS.get(language, ()):
        spellings.append(re.sub(ending, respelt, word))
    if language == ENGLISH and word in _FAMILIES:
        spellings.append(_FAMILIES[word][0])
    distinct_spellings = list(set(spellings))  # Most rules change nothing, and the stemmer may be a slow one.
    with _stemming:
        return frozenset(_stemmer(language).stemWords(distinct_spellings))


@cache
def _stemmer(language: str) -> Any:
    """PyStemmer is faster, but has no wheel for the newest Python. snowballstemmer gives the same stems."""
    try:
        import Stemmer
    except ImportError:
        import snowballstemmer

        return snowballstemmer.stemmer(language)
    return Stemmer.Stemmer(language, 0)
