"""Guesses the legacy charset of text that is not UTF-8.

Each charset is tried with each language that is written in it, and the pair under which the text is least surprising
wins. Costs are negative natural logarithms of rough probabilities. A charset's own cost, which says how rare it is,
decides only when the text is too short to. A word counts once however often it occurs, since a repeat is no evidence.
"""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from artifact_mcp.content.charset_languages import ALPHABETS, CHARSETS, COMMON_CJK, LATIN, MISSPELT

# Every charset is tried on the evidence, so these keep it small however large the file is.
_SAMPLE_BYTES = 1 << 17
_EVIDENCE_BYTES = 8192
_WORDS_OF_A_SHAPE = 3
_CONTEXT_BYTES = 16
_NEIGHBOUR_BYTES = 4

_STRETCH = re.compile(rb"[\x80-\xff](?:[\x00-\x7f]{0,32}[\x80-\xff]){0,2000}[\x00-\x7f]{0,16}")
# Any of these bytes can be part of a CJK character, so a word never ends inside one.
_WORD = re.compile(rb"[0-9@-~\x80-\xff]+")
_LETTER_BEFORE = re.compile(rb"[A-Za-z] +\Z")
_LETTER_AFTER = re.compile(rb" +[A-Za-z]")

_UTF8_RARITY = 2
_ANY_LANGUAGE = "any"
"""UTF-8 can hold any language, so all its characters cost the same."""

# These are the costs of single characters, from the likeliest to the least likely.
_ASCII_COST = 3.0
_KANA_COST = 5.2
_COMMONEST_CJK_COST = 5.5
_USUAL_SIGN_COST = 5.5
_HALF_WIDTH_KANA_COST = 6.5
_ANY_CHARACTER_COST = 7
_EVERYDAY_CJK_COST = 9
_BORROWED_LETTER_COST = 9
_FULL_WIDTH_ASCII_COST = 11
_FOREIGN_CHARACTER_COST = 12
_RARE_CJK_COST = 14
_IMPOSSIBLE = 22.0

# Letters beyond ASCII make up about this share of a text: a few in Latin script, and nearly all in another alphabet.
_SHARE_IN_LATIN = 0.08
_SHARE_IN_OTHER_ALPHABET = 0.9

# The commonest come first, and each costs a tenth more than the one before.
_USUAL_SIGNS = "’“”–—…€£°«»\xa0•‘„©®§·¿¡™½±²³µ×ºª№¥´،؟؛¼¾¢÷‰"
_CJK_SIGNS = "、。，．：；！？（）「」『』《》【】・ー～…“”‘’—·\u3000々％－／"

# Patterns over the kinds of character: a/A ASCII letter, l/L other Latin letter, n/N letter of another alphabet,
# f letter that only ends a word, c CJK, s sign, e apostrophe, q sign that can touch a word, a space for the rest.
_ODDITIES = tuple(
    (re.compile(f"(?={pattern})"), cost)
    for pattern, cost in (
        ("[aA][nNf]|[nNf][aA]", 7.0),
        ("[aA] +[nN]|[nNf] +[aA]", 2.0),
        ("[al]L|lA|[nf]N|AAl|Ala?A|[AL]La", 5.0),
        ("[ q]L|[ q]N", 1.5),
        (" e[nN]", 6.0),
        ("NNn", 5.0),
        ("NN", 0.3),
        ("f[nNf]| f", 6.0),
        ("[lL]{3}", 2.0),
        ("[aAlLnN]s+[aAlLnN]", 6.0),
        ("s[aln]|ss", 2.0),
        ("[aA]c|c[aA]", 3.0),
        ("ac+a|[aA]c[ a]| ca", 4.0),
    )
)

# A sign where writers put it is far likelier than a sign anywhere. Each alternative matches only the sign.
_SIGN_IN_PLACE = re.compile(
    r"""(?x) (?=[^\x00-\x7f]) (?:
        (?<=[A-Za-z]) ’ (?=(?i:s|t|d|m|ll|re|ve)\b) | (?<=\b[cdjlmnstCDJLMNOS]) ’ (?=\w\w\w) | (?<=qu) ’
      | (?<![^\x00-/:-@]) [“‘«] (?=[A-Za-z0-9]) | (?<=[A-Za-z0-9…]) [”’»…®™] (?![^\x00-/:-@”])
      | (?<=[A-Za-z]{3}) [–—…\xa0] (?=[A-Za-z]{3}) | (?<=[!-~]) \xa0 (?=[!-~])
      | (?<=[0-9]) [°±×²³½¼¾€£¥¢‰ºª–] (?![^\x00-\x7f])
      | (?<![^\x00-@–]) [€£¥§±©–’] (?=[0-9])
      | (?<![^\x00-@]) (?: ° (?=[CFKNSEW]\b) | µ (?=(?:[mgslLMSAVWF]|mol|sec|Sv)\b) )
      | (?<=[ms]) [²³] (?![a-z]) | (?<=\b[Nn]) [°º] (?![a-z]) | (?<=\b[DM]) ª (?!\w)
      | (?<![^\x00-/]) (?: [€£¥] (?=(?:k|m|bn)\b) | © (?=[A-Z][a-z]) )
      | (?<![^\x00-/]) [–—•·«»§©×÷±°µ€£¥¼½¾‰®™“”‘’…\xa0] (?![^\x00-/=]) | (?<![^\n]) • (?=[A-Za-z])
      | (?P<doubled>[§–—•…·\xa0]) (?=(?P=doubled)) | (?<=(?P<repeated>[§–—•…·\xa0])) (?P=repeated)
    )"""
)
_IN_PLACE_DISCOUNT = 4.0
# Mac and DOS code pages have letters where Windows has these: "Köln" turns into "K”ln".
_SIGN_OUT_OF_PLACE = re.compile(r"[A-Za-z][“”„][a-z]|[a-z][–—][b-z]\b")
_OUT_OF_PLACE_COST = 4.0
_MISSPELT_COST = 5.0
_RULE_OR_INDENT = re.compile(rb"([\x85\x95-\x97\xa0\xb7])\1{2,}")


class _LanguageModel(NamedTuple):
    rarity: float
    cost_of: Callable[[str], float]
    """It gives the cost of a character that is not ASCII."""


def guess(chunks: Iterable[bytes]) -> str:
    """Return the likeliest charset. It is UTF-8 for a file that is so but for a few bytes."""
    sample = _sample(chunks)
    if _is_mostly_utf8(sample):
        return "utf-8"
    evidence = _evidence(sample)
    costs = {}
    for charset in CHARSETS:
        costs[charset.name] = charset.rarity + _cost(evidence, charset.name, charset.languages)
    costs["utf-8"] = _UTF8_RARITY + _cost(evidence, "utf-8", (_ANY_LANGUAGE,))
    return min(costs, key=costs.__getitem__)


def _is_mostly_utf8(sample: bytes) -> bool:
    """Say whether valid sequences outnumber errors by over two to one. A legacy charset has them only by chance."""
    text = sample.decode("utf-8", "replace")
    error_count = text.count("\ufffd")
    ascii_count = len(text.encode("ascii", "ignore"))
    sequence_count = len(text) - ascii_count - error_count
    return sequence_count > 2 * error_count


def _sample(chunks: Iterable[bytes]) -> bytes:
    """Return the stretches of a file that are not ASCII, wherever they are, each with a little context."""
    sample = bytearray()
    carried = b""
    for chunk in chunks:
        chunk = carried + chunk
        carried = b""
        if chunk.isascii():
            continue
        previous_end = 0
        for match in _STRETCH.finditer(chunk):
            start = max(previous_end, match.start() - _CONTEXT_BYTES)
            if match.end() == len(chunk) and len(chunk) - start < _SAMPLE_BYTES:  # It may go on in the next chunk.
                carried = chunk[start:]
                break
            if start > previous_end:
                sample += b"\n"
            sample += chunk[start : match.end()]
            previous_end = match.end()
            if len(sample) >= _SAMPLE_BYTES:
                return bytes(sample[:_SAMPLE_BYTES])
    return bytes(sample + carried)


def _evidence(sample: bytes) -> bytes:
    """Return the distinct words of a sample that are not ASCII, one to a line."""
    evidence = bytearray()
    seen: set[bytes] = set()
    shapes: Counter[bytes] = Counter()
    for match in _WORD.finditer(sample):
        if match[0].isascii():
            continue
        word = re.sub(rb"[0-9]+", b"0", match[0])
        if word in seen:
            continue
        seen.add(word)
        # "It’s", "he’s" and "don’t" all say the same of their one byte.
        shape = re.sub(rb"[a-z]+", b"a", word)
        shapes[shape] += 1
        if shapes[shape] > _WORDS_OF_A_SHAPE:
            continue
        evidence += _RULE_OR_INDENT.sub(_shortened, _with_neighbours(sample, match)) + b"\n"
        if len(evidence) >= _EVIDENCE_BYTES:
            break
    return bytes(evidence[:_EVIDENCE_BYTES])


def _with_neighbours(sample: bytes, word: re.Match[bytes]) -> bytes:
    """Return a word with the nearest letter of an ASCII word on either side, which shows if scripts are mixed."""
    start, end = word.span()
    before = _LETTER_BEFORE.search(sample, max(0, start - _NEIGHBOUR_BYTES), start)
    after = _LETTER_AFTER.match(sample, end, end + _NEIGHBOUR_BYTES)
    if before:
        start = before.start()
    if after:
        end = after.end()
    return sample[start:end]


def _shortened(run: re.Match[bytes]) -> bytes:
    """Cut a repeated byte down to one or two. An even number goes, so that two-byte characters stay aligned."""
    return run[1] * (2 - len(run[0]) % 2)


def _cost(sample: bytes, charset: str, languages: tuple[str, ...]) -> float:
    """Return how surprising the sample is if it is in this charset, and in the likeliest of these languages."""
    text = sample.decode(charset, "replace")
    counts = Counter(text)
    beyond_ascii = {character: count for character, count in counts.items() if not character.isascii()}
    kinds = f" {text} ".translate({ord(character): _kind(character) for character in counts})

    cost = sum(oddity_cost * len(pattern.findall(kinds)) for pattern, oddity_cost in _ODDITIES)
    cost -= _IN_PLACE_DISCOUNT * len(_SIGN_IN_PLACE.findall(text))
    cost += _OUT_OF_PLACE_COST * len(_SIGN_OUT_OF_PLACE.findall(text))
    if languages in MISSPELT:
        cost += _MISSPELT_COST * len(re.findall(MISSPELT[languages], text))
    cost += _ASCII_COST * (len(text) - sum(beyond_ascii.values()))
    return cost + min(_cost_in_language(beyond_ascii, language) for language in languages)


def _cost_in_language(counts: dict[str, int], language: str) -> float:
    model = _model(language)
    return model.rarity + sum(count * model.cost_of(character) for character, count in counts.items())


def _kind(character: str) -> str:
    """Return the letter that stands for a character in the patterns of `_ODDITIES`."""
    if character.isascii():
        if not character.isalpha():
            return " "
        return _in_case_of(character, "a")
    if character in "ςךםןףץة":
        return "f"
    if character == "’":
        return "e"
    if character in "–—…·\xa0´«“„‘¿¡" or character in _CJK_SIGNS:
        return "q"
    is_letter_or_accent = unicodedata.category(character)[0] in "LM"
    if not is_letter_or_accent or character in "ºªµ":
        return "s"
    if character >= "\u2e80":  # The CJK blocks start here.
        return "c"
    if character < "\u0370":  # Greek starts here, after the Latin blocks.
        return _in_case_of(character, "l")
    return _in_case_of(character, "n")


def _in_case_of(character: str, kind: str) -> str:
    return kind.upper() if character.isupper() else kind


@functools.cache
def _model(language: str) -> _LanguageModel:
    if language == _ANY_LANGUAGE:
        return _LanguageModel(0, _any_character_cost)
    if language in COMMON_CJK:
        return _LanguageModel(0, functools.partial(_cjk_cost, language))
    # Only the order of a language's letters is known, so their frequencies are taken to fall off by rank.
    if language in LATIN:
        rarity, letters = LATIN[language]
        weights = [0.7**rank + 0.02 for rank in range(len(letters))]
        share = _SHARE_IN_LATIN
    else:
        rarity, letters = ALPHABETS[language]
        weights = [math.exp(-3.5 * rank / len(letters)) for rank in range(len(letters))]
        share = _SHARE_IN_OTHER_ALPHABET
    costs = {letter: -math.log(share * weight / sum(weights)) for letter, weight in zip(letters, weights, strict=True)}
    return _LanguageModel(rarity, functools.partial(_alphabet_cost, language, costs))


def _any_character_cost(character: str) -> float:
    if character == "\ufffd":
        return _IMPOSSIBLE
    return _ANY_CHARACTER_COST


def _alphabet_cost(language: str, letter_costs: dict[str, float], character: str) -> float:
    letter_cost = letter_costs.get(character) or letter_costs.get(character.lower())
    if letter_cost is not None:
        return letter_cost
    if character in _USUAL_SIGNS:
        return _USUAL_SIGN_COST + _USUAL_SIGNS.index(character) / 10
    if _is_never_written(character):
        return _IMPOSSIBLE
    if language in LATIN and character.isalpha() and "À" <= character <= "ž":
        return _BORROWED_LETTER_COST  # Names bring in the letters of neighbouring languages.
    return _FOREIGN_CHARACTER_COST


def _cjk_cost(language: str, character: str) -> float:
    known = COMMON_CJK[language]
    if character in known.commonest or character in _CJK_SIGNS:
        return _COMMONEST_CJK_COST
    if _is_never_written(character):
        return _IMPOSSIBLE
    if language == "ja" and "ぁ" <= character <= "ヶ":
        return _KANA_COST
    if language == "ja" and "｡" <= character <= "ﾟ":
        return _HALF_WIDTH_KANA_COST
    if known.first_everyday <= character.encode(known.national_charset, "ignore") <= known.last_everyday:
        return _EVERYDAY_CJK_COST
    if "！" <= character <= "～":
        return _FULL_WIDTH_ASCII_COST
    return _RARE_CJK_COST


def _is_never_written(character: str) -> bool:
    """Say whether a character stands for an undecodable byte, is a control, or is for private use."""
    return character == "\ufffd" or unicodedata.category(character) in ("Cc", "Co")
