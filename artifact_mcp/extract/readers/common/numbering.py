"""Spells out automatic numbers, since documents refer to their own clauses by them."""

from __future__ import annotations

_ROMAN = tuple(
    zip(
        (1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1),
        ("m", "cm", "d", "cd", "c", "xc", "l", "xl", "x", "ix", "v", "iv", "i"),
        strict=True,
    )
)


def spell(number: int, style: str) -> str:
    """`style` is how the first item looks: "1", "01", "a", "A", "i" or "I"."""
    if style in ("a", "A") and 0 < number < 1000:
        return chr(ord(style) + (number - 1) % 26) * ((number - 1) // 26 + 1)
    if style in ("i", "I") and 0 < number < 4000:
        letters = ""
        for value, symbol in _ROMAN:
            count, number = divmod(number, value)
            letters += symbol * count
        return letters if style == "i" else letters.upper()
    return f"{number:02}" if style == "01" else str(number)


def bullet(character: str) -> str:
    """A list's marker. A box, a tick or a cross says something, so it is kept."""
    return f"- {character}" if character in ("☐", "☑", "☒", "✓", "✔", "✗") else "-"
