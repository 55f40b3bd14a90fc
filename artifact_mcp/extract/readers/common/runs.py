"""Raised, lowered and struck text. A reader wraps each run as it meets it, and finishes the paragraph at its end.

A file may cut one struck phrase into many runs, so only the whole paragraph shows where the phrase begins and ends.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from artifact_mcp.extract import notation, signs
from artifact_mcp.extract.scripts import lowered, raised
from artifact_mcp.extract.symbols import in_unicode, is_symbol_font

_RAISED = signs.new_pair()
_LOWERED = signs.new_pair()
_STRUCK = signs.new_pair()
_RUN_BETWEEN = {pair: re.compile(f"(?s){pair.opening}(.*?){pair.closing}") for pair in (_RAISED, _LOWERED, _STRUCK)}
_LINE_WITHOUT_MARGINS = re.compile(r"\S(?:.*\S)?")


class RunStyle(NamedTuple):
    """The part of a run's formatting that changes what its text means."""

    shift: int = 0
    """It is above 0 for raised text, and below 0 for lowered."""
    is_struck: bool = False
    symbol_font: str = ""
    is_hidden: bool = False

    def in_font(self, font: str) -> RunStyle:
        """Only a symbol font matters, since it shows other characters than those that are stored."""
        return self._replace(symbol_font=font if is_symbol_font(font) else "")

    def applied(self, text: str) -> str:
        return styled(in_unicode(text, self.symbol_font), self.shift, self.is_struck)


PLAIN_STYLE = RunStyle()


def styled(text: str, shift: int = 0, is_struck: bool = False) -> str:
    """Wrap one run, for `spelt` to finish. `shift` is above 0 for raised text, and below it for lowered."""
    if not text:
        return text
    if shift:
        text = text.join(_RAISED if shift > 0 else _LOWERED)
    if is_struck:
        text = text.join(_STRUCK)
    return text


def finished(text: str) -> str:
    """Finish a paragraph: merge neighbouring runs of one style, and write each in the notation of the text."""
    if not signs.are_in(text):
        return text
    for pair in (_STRUCK, _RAISED, _LOWERED):
        text = text.replace(pair.closing + pair.opening, "")
    text = _with_runs_written(text, _RAISED, partial(_shifted, raised))
    text = _with_runs_written(text, _LOWERED, partial(_shifted, lowered))
    return _with_runs_written(text, _STRUCK, notation.struck)


def _with_runs_written(text: str, pair: signs.SignPair, write: Callable[[str], str]) -> str:
    """Write each line of each run on its own, and leave the white space around it outside."""
    if pair.opening not in text:
        return text

    def write_lines(run: re.Match[str]) -> str:
        return _LINE_WITHOUT_MARGINS.sub(lambda line: write(line[0]), run[1])

    return _RUN_BETWEEN[pair].sub(write_lines, text)


def _shifted(shift: Callable[[str], str], line: str) -> str:
    """Raise or lower the characters alone. Where they stay as they are, such as a picture's, they keep their signs."""
    characters = signs.plain(line)
    return shift(characters).replace(characters, line, 1)
