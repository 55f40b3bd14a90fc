"""Turns the characters that fonts draw back into those that the author typed.

A code is *unmapped* if it stands for no character: a control code, a lone surrogate, or one of Unicode's private area.
"""

from __future__ import annotations

import re
import unicodedata

from artifact_mcp.extract.layout.counting import mostly

_MIN_UNMAPPED_CODES = 5
"""Fewer unmapped codes than this are stray symbols, and say nothing of the page's fonts."""
_MIN_JUDGED_WORD_CHARACTERS = 3
"""A shorter word looks plausible too easily to show whether text is real."""

_UNMAPPED = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ue000-\uf8ff\ufffd\uffff]")
# These are ligatures, Arabic presentation forms, and radicals that share a glyph with an ideograph.
_PRESENTATION_FORM = re.compile("[\u2e80-\u2fd5\ufb00-\ufdff\ufe70-\ufefc]")
# This is an accent that is drawn by itself, followed by a letter that can bear it.
_LOOSE_ACCENT = re.compile("[¨´ˆ˜ˇ](?:(?<=[¨´ˆ])[aeiouıAEIOU]|(?<=˜)[anoANO]|(?<=ˇ)[cenrszCSZ])")
_COMBINING_ACCENTS = {"¨": "\u0308", "´": "\u0301", "ˆ": "\u0302", "˜": "\u0303", "ˇ": "\u030c"}
# Bitmap fonts from TeX carry no Unicode, and keep their ligatures at these codes.
_TEX_LIGATURE = re.compile("(?<=[a-z])[\x1b-\x1f]|[\x1b-\x1f](?=[a-z])")
_TEX_LIGATURE_LETTERS = {"\x1b": "ff", "\x1c": "fi", "\x1d": "fl", "\x1e": "ffi", "\x1f": "ffl"}
# This is a symbol font's code, alone at the start of a line.
_SYMBOL_BULLET = re.compile("(?m)^[\uf020-\uf0ff\x7f-\x9f](?=\\s)")
_FIGURE = re.compile(r"[-+($€£]*\d[-\d.,:/%)]*")
_PLAIN_WORD = re.compile(
    r"(?=.*[aeiouyAEIOUY])"  # It has a vowel.
    r"[(\"“'\\]?"
    r"(?:[A-Z]?[-'’a-z\x1b-\x1f\xdf-\u017f\ufffe]{1,24}|[A-Z]{1,4})"  # It is in small letters, or is an acronym.
    r"[-.,;:!?)\"”']*"
)


def bullet_if_symbol(character: str) -> str:
    """Return a bullet for a symbol font's code that begins a phrase, and any other character as it is."""
    if _SYMBOL_BULLET.match(f"{character} "):
        return "•"
    return character


def unmapped_share(text: str) -> float:
    """Return the share of the text that is unmapped codes, apart from the bullets and ligatures that can be mended."""
    unmapped = len(_UNMAPPED.findall(text))
    if unmapped < _MIN_UNMAPPED_CODES:
        return 0
    mendable = len(_SYMBOL_BULLET.findall(text)) + len(_TEX_LIGATURE.findall(text))
    return max(0, unmapped - mendable) / len(text)


def reads_as_words(text: str) -> bool:
    """Tell real text from bare glyph numbers, which make few vowels, and capitals and signs in the middle of words."""
    words = [word for word in text.split() if len(word) >= _MIN_JUDGED_WORD_CHARACTERS and not _FIGURE.fullmatch(word)]
    return mostly(_PLAIN_WORD.fullmatch(word) for word in words)


def tidy(text: str) -> str:
    """Spell out ligatures, put loose accents on their letters, and replace unmapped codes."""
    if _UNMAPPED.search(text):
        text = _TEX_LIGATURE.sub(lambda ligature: _TEX_LIGATURE_LETTERS[ligature[0]], text)
        text = _UNMAPPED.sub(_stand_in_for_unmapped, text)
    if not text.isascii():
        text = _PRESENTATION_FORM.sub(lambda form: unicodedata.normalize("NFKC", form[0]), text)
        text = _LOOSE_ACCENT.sub(_accented_letter, text)
    return text.strip("\n ")


def _stand_in_for_unmapped(match: re.Match[str]) -> str:
    """Keep a code of the private area, make a space of a control code, and mark any other as unknown."""
    code = match[0]
    is_private = "\ue000" <= code <= "\uf8ff"
    if is_private:
        return code
    is_control = code < "\xa0"
    if is_control:
        return " "
    return "\ufffd"


def _accented_letter(match: re.Match[str]) -> str:
    """Compose an accent and the letter after it. An accented i is drawn without its dot."""
    accent = match[0][0]
    letter = match[0][1].replace("ı", "i")
    return unicodedata.normalize("NFC", letter + _COMBINING_ACCENTS[accent])
