"""What can be wrong with the text of a page, and the notices that say so."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum

from artifact_mcp.advice import Advice
from artifact_mcp.extract.output import pages_in_brief
from artifact_mcp.notices import Notice


class PageFault(Enum):
    DAMAGED = "Nothing could be read from {pages}, where the file is damaged or too intricate."
    GARBLED = "Some fonts on {pages} do not say which characters they draw, so text is missing or wrong."
    UNKNOWN_CHARACTERS = "A few characters on {pages} could not be identified, and are shown as U+FFFD."
    SCANNERS_TEXT = "The text of {pages} was made by a scanner's OCR, and may be misread."

    def notice(self, page_numbers: Sequence[int]) -> Notice:
        """Say which pages have this fault, and what the reader can do about it."""
        fact = self.value.format(pages=pages_in_brief(page_numbers))
        if self is PageFault.GARBLED:
            return Notice(fact, Advice.LOOK_AT_PICTURE)
        if self is PageFault.SCANNERS_TEXT:
            return Notice(fact, Advice.CHECK_FIGURES_IN_PICTURE)
        return Notice(fact)
