"""Raised and lowered characters, spelt so that they never join a neighbour: $860¹ is not $8601."""

from __future__ import annotations

_RAISED = dict(zip("0123456789+-−–=()", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻⁼⁽⁾", strict=True))
_LOWERED = dict(zip("0123456789+-−–=()", "₀₁₂₃₄₅₆₇₈₉₊₋₋₋₌₍₎", strict=True))
_ORDINAL_ENDINGS = frozenset({"st", "nd", "rd", "th", "er", "re", "ère", "ème", "ST", "ND", "RD", "TH"})


def raised(text: str) -> str:
    """Spell a superscript. The ending of "21st" and a reference such as "[3]" cannot be misread, and so stay."""
    is_bracketed = text[0] == "[" and text[-1] == "]"
    if is_bracketed or text in _ORDINAL_ENDINGS:
        return text
    if text == "TM":
        return "™"
    return _shifted(text, _RAISED, "^")


def lowered(text: str) -> str:
    return _shifted(text, _LOWERED, "_")


def _shifted(text: str, small_forms: dict[str, str], formula_sign: str) -> str:
    """Use Unicode's small forms if it has them for the whole text, and otherwise write the text as a formula would."""
    is_punctuation = not any(character.isalnum() for character in text)
    is_charge = text in "+-−"
    if is_punctuation and not is_charge:
        return text
    if all(character in small_forms for character in text):
        return "".join(small_forms[character] for character in text)
    if len(text) == 1:
        return f"{formula_sign}{text}"
    return f"{formula_sign}({text})"
