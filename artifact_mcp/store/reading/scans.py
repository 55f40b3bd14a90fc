"""What a read does about pages whose words are in a picture: OCR as far as time allows, and what to say of them."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from artifact_mcp.content import paging
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import Section
from artifact_mcp.model import Version
from artifact_mcp.store.derived.recognition import Recognition, unread
from artifact_mcp.store.derived.text_view import TextView

_FURTHER_PAGES_SHARE = 0.5
"""No further page is begun once this much of a caller's time has gone."""
_FROM_OCR = "The text of {pages} comes from OCR and may be misread: check figures against the picture."
_UNSURE = "OCR is unsure of much on {pages}. If the script is not Latin or Chinese, set ARTIFACT_MCP_OCR_LANGUAGES."
_WITHOUT_OCR = {
    "textless": "No text layer on {pages} (a scan or a figure).",
    "garbled": "Fonts on {pages} do not say which characters they draw, so the text is missing or wrong.",
    "picture": "A picture on {pages} holds words that are not in the text; use `asImage`.",
}


class Scans:
    """One read's dealings with them."""

    def __init__(self, recognition: Recognition, version: Version, started: float, seconds: float | None) -> None:
        self._recognition, self._version = recognition, version
        self._started, self._seconds = started, seconds
        self._obstacle = None if recognition.is_available else str(recognition.engine)

    def recognize(
        self, text: TextView, wanted: Callable[[TextView], Sequence[Section]]
    ) -> tuple[TextView, Section | None]:
        """Read the `wanted` pages that need it, in order. Returns the text, and the first page left waiting."""
        is_first = True
        while True:
            view = self._recognition.merged(self._version, text)
            waiting = (
                next((each for each in wanted(view) if each.scan and not each.ocr), None) if unread(view) else None
            )
            if waiting is None or self._obstacle:
                return view, None
            left = None if self._seconds is None else self._started + self._seconds - time.monotonic()
            if left is not None and self._seconds and not is_first and left < _FURTHER_PAGES_SHARE * self._seconds:
                return view, waiting
            try:
                if not self._recognition.read(self._version, waiting.number, wait=left and max(0, left - 1)):
                    return view, waiting
            except ArtifactError as error:
                self._obstacle = f"OCR did not work: {error.message}"
            is_first = False

    def notices(self, sections: Sequence[Section], name: Callable[[Sequence[Section]], str]) -> list[str]:
        read = [each for each in sections if each.ocr in ("read", "unsure")]
        missed = [each for each in sections if each.scan and each.ocr in (None, "failed")]
        groups = {_FROM_OCR: read, _UNSURE: [each for each in read if each.ocr == "unsure"]}
        groups |= {wording: [each for each in missed if each.scan == scan] for scan, wording in _WITHOUT_OCR.items()}
        groups["OCR failed on {pages}."] = [each for each in missed if each.ocr]
        notices = [wording.format(pages=name(group)) for wording, group in groups.items() if group]
        return notices + ([self._obstacle] if missed and self._obstacle else [])


def listed(sections: Sequence[Section]) -> str:
    spans = paging.format_pages([section.number for section in sections])
    return f"page{'s' * (len(sections) > 1)} {spans if len(spans) <= 200 else spans[:200].rpartition(',')[0] + '…'}"
