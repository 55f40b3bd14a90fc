"""The kinds of text that several steps must recognise: numbers, markers and captions."""

from __future__ import annotations

import re

_MAX_NUMBER_CHARACTERS = 29
"""A longer row of digits and separators is a code, or several numbers."""

_NUMBER = re.compile(
    r"[-–—−+±<>≤≥~(\[*]* ?[$€£¥]? ?[-–−(]?"  # signs, brackets and a currency
    r"[.,]?\d[\d,.:/' ]*(?:[eE][-+]?\d+)?"  # digits with their separators, and an exponent
    r" ?[%€)\]*†‡]*[^\x00-\x7f]?"  # a unit, brackets and the marks of footnotes
)

BULLETS = "•◦▪▫■□●○‣⁃∙·➢➤►▶✓✔❖◆◇"

MARKER = re.compile(
    rf"[{BULLETS}*o–—-]"
    r"|\(?(?:\d{1,3}|[a-zA-Z]|[ivxIVX]{1,5})[.)]"  # 1.  (a)  iv)
    r"|\[\d{1,3}\]"  # [12]
    r"|\d{1,3}(?:\.\d{1,3})+\."  # 2.1.
)
"""Matches what may stand before an item of a list."""

CAPTION = re.compile(
    r"(?i)(?:table|tabelle|tableau|tabla|figure|fig\.|abbildung|exhibit|chart) [A-Z]{0,3}[-.]?\d|(?:sources?|notes?) ?:"
)
"""Matches the start of the title of a table or figure, or of a note under one."""


def is_number(text: str) -> bool:
    """Tell whether the text is a figure as a table shows one, such as `1,204`, `(3.5)%` or `$ 12*`."""
    return len(text) <= _MAX_NUMBER_CHARACTERS and _NUMBER.fullmatch(text) is not None
