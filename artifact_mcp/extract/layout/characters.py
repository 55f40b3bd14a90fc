"""Turns the characters that fonts draw back into those that the author typed."""

from __future__ import annotations

import re
import unicodedata

_UNMAPPED = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ue000-\uf8ff\ufffd\uffff]")
# Ligatures, Arabic presentation forms, and radicals that share a glyph with an ideograph.
_PRESENTATION = re.compile("[\u2e80-\u2fd5\ufb00-\ufdff\ufe70-\ufefc]")
_LOOSE_ACCENT = re.compile("[¨´ˆ˜ˇ](?:(?<=[¨´ˆ])[aeiouıAEIOU]|(?<=˜)[anoANO]|(?<=ˇ)[cenrszCSZ])")
_COMBINING = dict(zip("¨´ˆ˜ˇ", "\u0308\u0301\u0302\u0303\u030c", strict=True))
# Bitmap fonts from TeX carry no Unicode, and keep their ligatures at these codes.
_TEX_LIGATURE = re.compile("(?<=[a-z])[\x1b-\x1f]|[\x1b-\x1f](?=[a-z])")
_TEX_LIGATURES = dict(zip("\x1b\x1c\x1d\x1e\x1f", ("ff", "fi", "fl", "ffi", "ffl"), strict=True))
_SYMBOL_BULLET = re.compile("(?m)^[\uf020-\uf0ff\x7f-\x9f](?=\\s)")
_FIGURE = re.compile(r"[-+($€£]*\d[-\d.,:/%)]*")
_PLAIN_WORD = re.compile(
    r"(?=.*[aeiouyAEIOUY])[(\"“'\\]?(?:[A-Z]?[-'’a-z\x1b-\x1f\xdf-\u017f\ufffe]{1,24}|[A-Z]{1,4})[-.,;:!?)\"”']*"
)


def sign_for(character: str) -> str:
    """A code that stands for no character, alone at the start of a line, is a bullet."""
    return "•" if _SYMBOL_BULLET.match(f"{character} ") else character


def unmapped_share(text: str) -> float:
    """How much of the text is codes that stand for no character."""
    count = len(_UNMAPPED.findall(text))
    if count < 5:
        return 0
    return max(0, count - len(_SYMBOL_BULLET.findall(text)) - len(_TEX_LIGATURE.findall(text))) / len(text)


def reads_as_words(text: str) -> bool:
    """Bare glyph numbers make few vowels, few spaces, and capitals and signs in the middle of words."""
    words = [word for word in text.split() if len(word) > 2 and not _FIGURE.fullmatch(word)]
    return 2 * sum(_PLAIN_WORD.fullmatch(word) is not None for word in words) > len(words)


def tidy(text: str) -> str:
    if _UNMAPPED.search(text):
        text = _UNMAPPED.sub(_stand_in, _TEX_LIGATURE.sub(lambda match: _TEX_LIGATURES[match[0]], text))
    if not text.isascii():
        text = _PRESENTATION.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = _LOOSE_ACCENT.sub(_accented, text)
    return text.strip("\n ")


def _stand_in(match: re.Match[str]) -> str:
    character = match[0]
    if "\ue000" <= character <= "\uf8ff":
        return character
    return " " if character < "\xa0" else "\ufffd"


def _accented(match: re.Match[str]) -> str:
    return unicodedata.normalize("NFC", match[0][1].replace("ı", "i") + _COMBINING[match[0][0]])
