"""Raised and lowered characters, spelt so that they never join a neighbour: $860¹ is not $8601."""

from __future__ import annotations

_RAISED = dict(zip("0123456789+-−–=()", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻⁼⁽⁾", strict=True))
_LOWERED = dict(zip("0123456789+-−–=()", "₀₁₂₃₄₅₆₇₈₉₊₋₋₋₌₍₎", strict=True))
_ORDINAL_ENDINGS = frozenset({"st", "nd", "rd", "th", "er", "re", "ère", "ème", "ST", "ND", "RD", "TH"})


def raised(text: str) -> str:
    if text in _ORDINAL_ENDINGS or text[0] + text[-1] == "[]":
        return text
    return "™" if text == "TM" else _shifted(text, _RAISED, "^")


def lowered(text: str) -> str:
    return _shifted(text, _LOWERED, "_")


def _shifted(text: str, forms: dict[str, str], sign: str) -> str:
    """In Unicode's own small forms where it has them all, and else as in a formula."""
    if not any(character.isalnum() for character in text):
        return "".join(forms.get(character, character) for character in text) if text in "+-−" else text
    if all(character in forms for character in text):
        return "".join(forms[character] for character in text)
    return f"{sign}{text}" if len(text) == 1 else f"{sign}({text})"
