"""A pdfminer device that writes characters down as they are drawn, across or down the page."""

from __future__ import annotations

import math
from typing import Any

from pdfminer.pdfdevice import PDFTextDevice
from pdfminer.pdffont import PDFFont, PDFUnicodeNotDefined
from pdfminer.pdfinterp import PDFResourceManager
from pdfminer.utils import Matrix, Point

_MAX_SIDEWAYS_EMS = 0.7
"""A character that lies further to the side of the line begins another line. A superscript lies nearer."""
_MAX_BACKWARD_EMS = 2
"""So does a character that lies further back along the line."""
_MIN_SPACE_EMS = 0.2
"""A wider gap after an ASCII character is a space."""
_MIN_SPACE_AFTER_CJK_EMS = 0.9
"""CJK text is often spread out to fill its line, so there a space must be about as wide as a character."""


class Transcriber(PDFTextDevice):
    def __init__(self, resources: PDFResourceManager) -> None:
        super().__init__(resources)
        self.characters: list[str] = []
        self._pen: Point | None = None
        """This is where the last character ended."""

    def render_char(
        self, matrix: Matrix, font: PDFFont, fontsize: float, scaling: float, rise: float, cid: int, *_: Any, **__: Any
    ) -> float:
        """Write one character down, and return how far it advances the pen."""
        a, b, c, d, x, y = matrix
        # (em_x, em_y) is one em along the axis of the line.
        if font.is_vertical():
            em_x, em_y = c * fontsize, d * fontsize
        else:
            em_x, em_y = a * fontsize, b * fontsize
        separator = self._separator_before((x, y), (em_x, em_y), is_vertical=font.is_vertical())
        if separator:
            self.characters.append(separator)
        try:
            self.characters.append(font.to_unichr(cid))
        except PDFUnicodeNotDefined:
            self.characters.append("\ufffd")
        advance_ems = font.char_width(cid) * scaling
        self._pen = x + advance_ems * em_x, y + advance_ems * em_y
        return advance_ems * fontsize

    def _separator_before(self, origin: Point, em: Point, *, is_vertical: bool) -> str:
        """Return a line break, a space or nothing, by how far a character lies from where the last one ended."""
        em_x, em_y = em
        em_length = math.hypot(em_x, em_y)
        if self._pen is None or em_length == 0:
            return ""
        jump_x = origin[0] - self._pen[0]
        jump_y = origin[1] - self._pen[1]
        forward_ems = (jump_x * em_x + jump_y * em_y) / em_length**2
        if is_vertical:  # Vertical text runs down, against its axis.
            forward_ems = -forward_ems
        sideways_ems = abs(jump_x * em_y - jump_y * em_x) / em_length**2
        if sideways_ems > _MAX_SIDEWAYS_EMS or forward_ems < -_MAX_BACKWARD_EMS:
            return "\n"
        last = self.characters[-1]
        min_space_ems = _MIN_SPACE_EMS if last.isascii() else _MIN_SPACE_AFTER_CJK_EMS
        if forward_ems > min_space_ems and last != " ":
            return " "
        return ""
