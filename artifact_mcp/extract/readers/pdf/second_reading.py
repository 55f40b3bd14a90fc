"""Rereads single pages with pdfminer, which is slow but needs no fonts to know CJK characters."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pdfminer.pdfinterp import PDFResourceManager
    from pdfminer.pdfpage import PDFPage


class SecondReading:
    """Opens the file only when a page is first asked for, so most files never pay for it."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._files = contextlib.ExitStack()
        self._later_pages: Iterator[PDFPage] | None = None
        self._pages_so_far: list[PDFPage] = []
        self._resources: PDFResourceManager | None = None

    def text(self, number: int) -> str:
        """Return the page's text in the order that it is drawn, or nothing if pdfminer cannot read it."""
        from pdfminer.pdfinterp import PDFPageInterpreter, PDFResourceManager
        from pdfminer.pdfpage import PDFPage

        from artifact_mcp.extract.readers.pdf.transcriber import Transcriber

        if self._later_pages is None or self._resources is None:
            file = self._files.enter_context(Path(self._path).open("rb"))  # noqa: SIM115
            self._later_pages = PDFPage.get_pages(file)
            self._resources = PDFResourceManager()
        transcriber = Transcriber(self._resources)
        try:
            while len(self._pages_so_far) < number:
                self._pages_so_far.append(next(self._later_pages))
            PDFPageInterpreter(self._resources, transcriber).process_page(self._pages_so_far[number - 1])
        except MemoryError:
            raise
        except Exception:  # The first reading stands.
            return ""
        return "".join(transcriber.characters)

    def close(self) -> None:
        self._files.close()
