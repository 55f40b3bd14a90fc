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

from artifact_mcp.content.charset_languages import ALPHABETS, CHARSETS, COMMON_CJK, LATIN, MISSPELT

_SAMPLE_BYTES = 1 << 17
_EVIDENCE_BYTES = 8192
_WORDS_OF_A_SHAPE = 3
_STRETCH = re.compile(rb"[\x80-\xff](?:[\x00-\x7f]{0,32}[\x80-\xff]){0,2000}[\x00-\x7f]{0,16}")
# Any of these bytes can be part of a CJK character, so a word never ends inside one.
_WORD = re.compile(rb"[0-9@-~\x80-\xff]+")
_LETTER_BEFORE = re.compile(rb"[A-Za-z] +\Z")
_LETTER_AFTER = re.compile(rb" +[A-Za-z]")
_ASCII_COST = 3.0
_IMPOSSIBLE = 22.0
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


def guess(chunks: Iterable[bytes]) -> str:
    """The likeliest charset. It is UTF-8 for a file that is so but for a few bytes."""
    sample = _sample(chunks)
    as_utf8 = sample.decode("utf-8", "replace")
    errors = as_utf8.count("\ufffd")
    sequences = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - errors
    if sequences > 2 * errors:
        return "utf-8"
    sample = _evidence(sample)
    costs = {charset: rarity + _cost(sample, charset, languages) for charset, rarity, languages in CHARSETS}
    costs["utf-8"] = 2 + _cost(sample, "utf-8", ("any",))
    return min(costs, key=costs.__getitem__)


def _sample(chunks: Iterable[bytes]) -> bytes:
    """The stretches of a file that are not ASCII, wherever they are, each with a little context."""
    sample = bytearray()
    carried = b""
    for chunk in chunks:
        chunk, carried = carried + chunk, b""
        previous_end = 0
        for match in () if chunk.isascii() else _STRETCH.finditer(chunk):
            start = max(previous_end, match.start() - 16)
            if match.end() == len(chunk) and len(chunk) - start < _SAMPLE_BYTES:  # It may go on in the next chunk.
                carried = chunk[start:]
                break
            sample += (b"\n" if start > previous_end else b"") + chunk[start : match.end()]
            previous_end = match.end()
            if len(sample) >= _SAMPLE_BYTES:
                return bytes(sample[:_SAMPLE_BYTES])
    return bytes(sample + carried)


def _evidence(sample: bytes) -> bytes:
    """The distinct words that are not ASCII, a line each, with the nearest letter of an ASCII word on either side."""
    evidence = bytearray()
    seen: set[bytes] = set()
    shapes: Counter[bytes] = Counter()
    for match in _WORD.finditer(sample):
        if match[0].isascii() or (word := re.sub(rb"[0-9]+", b"0", match[0])) in seen:
            continue
        seen.add(word)
        # "It’s", "he’s" and "don’t" all say the same of their one byte.
        shape = re.sub(rb"[a-z]+", b"a", word)
        shapes[shape] += 1
        if shapes[shape] > _WORDS_OF_A_SHAPE:
            continue
        start, end = match.span()
        before = _LETTER_BEFORE.search(sample, max(0, start - 4), start)
        after = _LETTER_AFTER.match(sample, end, end + 4)
        start, end = before.start() if before else start, after.end() if after else end
        evidence += _RULE_OR_INDENT.sub(_shortened, sample[start:end]) + b"\n"
        if len(evidence) >= _EVIDENCE_BYTES:
            break
    return bytes(evidence[:_EVIDENCE_BYTES])


def _shortened(run: re.Match[bytes]) -> bytes:
    """One or two of a repeated byte: an even number goes, so that two-byte characters stay aligned."""
    return run[1] * (2 - len(run[0]) % 2)


def _cost(sample: bytes, charset: str, languages: tuple[str, ...]) -> float:
    text = sample.decode(charset, "replace")
    counts = Counter(text)
    kinds = f" {text} ".translate({ord(character): _kind(character) for character in counts})
    layout = sum(cost * len(pattern.findall(kinds)) for pattern, cost in _ODDITIES)
    unusual = {character: count for character, count in counts.items() if not character.isascii()}
    return (
        layout
        - _IN_PLACE_DISCOUNT * len(_SIGN_IN_PLACE.findall(text))
        + _OUT_OF_PLACE_COST * len(_SIGN_OUT_OF_PLACE.findall(text))
        + _MISSPELT_COST * len(re.findall(MISSPELT.get(languages, "(?!)"), text))
        + _ASCII_COST * (len(text) - sum(unusual.values()))
        + min(
            rarity + sum(count * cost_of(character) for character, count in unusual.items())
            for rarity, cost_of in map(_model, languages)
        )
    )


def _kind(character: str) -> str:
    if character.isascii():
        return ("A" if character.isupper() else "a") if character.isalpha() else " "
    if character in "ςךםןףץة":
        return "f"
    if character == "’":
        return "e"
    if character in "–—…·\xa0´«“„‘¿¡" or character in _CJK_SIGNS:
        return "q"
    if unicodedata.category(character)[0] not in "LM" or character in "ºªµ":
        return "s"
    if character >= "\u2e80":
        return "c"
    kind = "l" if character < "\u0370" else "n"
    return kind.upper() if character.isupper() else kind


@functools.cache
def _model(language: str) -> tuple[float, Callable[[str], float]]:
    """How rare the language is, and the cost of each character that is not ASCII."""
    if language == "any":
        return 0, lambda character: _IMPOSSIBLE if character == "\ufffd" else 7
    if language in COMMON_CJK:
        return 0, functools.partial(_cjk_cost, language)
    if language in LATIN:
        rarity, letters = LATIN[language]
        weights, share = [0.7**rank + 0.02 for rank in range(len(letters))], 0.08
    else:
        rarity, letters = ALPHABETS[language]
        weights, share = [math.exp(-3.5 * rank / len(letters)) for rank in range(len(letters))], 0.9
    costs = {letter: -math.log(share * weight / sum(weights)) for letter, weight in zip(letters, weights, strict=True)}

    def cost_of(character: str) -> float:
        if (cost := costs.get(character) or costs.get(character.lower())) is not None:
            return cost
        if character in _USUAL_SIGNS:
            return 5.5 + _USUAL_SIGNS.index(character) / 10
        if character == "\ufffd" or unicodedata.category(character) in ("Cc", "Co"):
            return _IMPOSSIBLE
        # Names bring in the letters of neighbouring languages.
        return 9 if language in LATIN and character.isalpha() and "À" <= character <= "ž" else 12

    return rarity, cost_of


def _cjk_cost(language: str, character: str) -> float:
    commonest, charset, first, last = COMMON_CJK[language]
    if character in commonest or character in _CJK_SIGNS:
        return 5.5
    if character == "\ufffd" or unicodedata.category(character) in ("Cc", "Co"):
        return _IMPOSSIBLE
    if language == "ja" and "ぁ" <= character <= "ヶ":
        return 5.2
    if language == "ja" and "｡" <= character <= "ﾟ":
        return 6.5
    # The national standards put the characters in everyday use in a block of their own.
    if first <= character.encode(charset, "ignore") <= last:
        return 9
    return 11 if "！" <= character <= "～" else 14
