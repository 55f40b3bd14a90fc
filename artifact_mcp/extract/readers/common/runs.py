"""Raised, lowered and struck text. A reader wraps each run as it meets it, and spells the paragraph at its end."""

from __future__ import annotations

import re
from collections.abc import Callable

from artifact_mcp.extract.scripts import lowered, raised

# Unicode sets these aside for a program's own use. They come in pairs that open and close.
_RAISED, _LOWERED, _STRUCK = "\ufdd0\ufdd1", "\ufdd2\ufdd3", "\ufdd4\ufdd5"
_SIGNS = re.compile("[\ufdd0-\ufdd5]")
_RUN = {pair: re.compile(f"{pair[0]}([^{pair}]*){pair[1]}") for pair in (_RAISED, _LOWERED, _STRUCK)}


def styled(text: str, shift: int = 0, is_struck: bool = False) -> str:
    """`shift` is above 0 for raised text, and below it for lowered."""
    if shift and text:
        text = text.join(_RAISED if shift > 0 else _LOWERED)
    return text.join(_STRUCK) if is_struck and text else text


def spelt(text: str) -> str:
    if text.isascii() or not _SIGNS.search(text):
        return text
    for pair in (_STRUCK, _RAISED, _LOWERED):
        text = text.replace(pair[::-1], "")
    for pair, spell in ((_RAISED, raised), (_LOWERED, lowered), (_STRUCK, "~~{}~~".format)):
        pieces = _RUN[pair].split(text)
        pieces[1::2] = [_each_line(spell, run) for run in pieces[1::2]]
        text = "".join(pieces)
    return _SIGNS.sub("", text)


def _each_line(spell: Callable[[str], str], run: str) -> str:
    """Without the white space around it."""
    return re.sub(r"\S(?:.*\S)?", lambda line: spell(line[0]), run)
