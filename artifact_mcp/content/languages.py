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
_stemming = threading.Lock()  # a stemmer keeps state


def of_question(words: Sequence[str]) -> str:
    """English, unless the common words of another language outnumber its own."""

    def evidence(language: str) -> int:
        found = COMMON[language].intersection(words)
        return len(found) if language == ENGLISH or len(found) > 1 or found - _ALSO_ENGLISH else 0

    return max(COMMON, key=evidence)


def of_text(words: Sequence[str]) -> frozenset[str]:
    """The languages that it may be in: all of them, if too few of its words tell."""
    distinct = set(words)
    counts = {language: len(common & distinct) for language, common in COMMON.items()}
    most = max(counts.values())
    return frozenset(language for language, count in counts.items() if most < 2 or count * 2 >= most)


def openings(word: str) -> set[str]:
    """Every inflection of `word` starts with one of these."""
    if not (word.isascii() and word.isalpha() and len(word) > 1):
        return set()
    found = set(_FAMILIES.get(word, ())[1:])
    for spelling in {word, _FAMILIES.get(word, [word])[0]}:
        kept = min(
            next((at for at, pair in enumerate(zip(spelling, stem, strict=False)) if len(set(pair)) > 1), len(stem))
            for language in COMMON
            for stem in _stems(spelling, language) - {""}
            if stem[0] == spelling[0]
        )
        # The last letter of a stem may change: battery, batteries; luz, luces.
        kept -= kept > 4 or (kept > 2 and spelling[kept - 1 : kept] in "eiyz")
        found.add(spelling[: max(2, kept)])
    return found


def sharing_a_stem(word: str, other: str) -> frozenset[str]:
    """The languages in which one is an inflection of the other."""
    if any(other in common for common in COMMON.values()):
        return frozenset()
    return frozenset(each for each in COMMON if not _stems(word, each).isdisjoint(_stems(other, each)))


@lru_cache(maxsize=100_000)
def _stems(word: str, language: str) -> frozenset[str]:
    spellings = [word, *(re.sub(ending, other, word) for ending, other in _RESPELLINGS.get(language, ()))]
    if language == ENGLISH:
        spellings += _FAMILIES.get(word, [])[:1]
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
