"""Spells out automatic numbers, since documents refer to their own clauses by them."""

from __future__ import annotations

_ROMAN_NUMERALS = {
    "m": 1000,
    "cm": 900,
    "d": 500,
    "cd": 400,
    "c": 100,
    "xc": 90,
    "l": 50,
    "xl": 40,
    "x": 10,
    "ix": 9,
    "v": 5,
    "iv": 4,
    "i": 1,
}
_MAX_ROMAN = 3999
_MAX_LETTERED = 999
_TELLING_BULLETS = ("☐", "☑", "☒", "✓", "✔", "✗")


def spell(number: int, style: str) -> str:
    """Write a number in a style, which is named by how its first item looks: "1", "01", "a", "A", "i" or "I"."""
    if style in ("a", "A") and 1 <= number <= _MAX_LETTERED:
        rounds, position = divmod(number - 1, 26)  # After z come aa, bb and cc.
        return chr(ord(style) + position) * (rounds + 1)
    if style == "i" and 1 <= number <= _MAX_ROMAN:
        return _roman(number)
    if style == "I" and 1 <= number <= _MAX_ROMAN:
        return _roman(number).upper()
    if style == "01":
        return f"{number:02}"
    return str(number)


def bullet(character: str) -> str:
    """Return a list's marker. A box, a tick or a cross says something, so it is kept."""
    if character in _TELLING_BULLETS:
        return f"- {character}"
    return "-"


def _roman(number: int) -> str:
    letters = ""
    for numeral, value in _ROMAN_NUMERALS.items():
        count, number = divmod(number, value)
        letters += numeral * count
    return letters
