"""An artifact's text, cut into pages that a browser can lay out at once."""

from __future__ import annotations

import codecs
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace

from artifact_mcp import extract
from artifact_mcp.content import charset, paging
from artifact_mcp.display.wording import FOR_PAGES
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract.notation import WrittenBlock
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.settings import KIB, MIB
from artifact_mcp.store import Store
from artifact_mcp.store.derived.kinds.text import is_own_text
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading.reader import ReadOptions

PAGE_BYTES = 128 * KIB
PAGE_LINES = 2500
MAX_COUNTED_BYTES = 64 * MIB
"""Lines have numbers only this far into a text, since counting further would take too long."""
_COUNTING_STEP_BYTES = 4 * MIB
_WAIT_SECONDS = 3
_MAX_DECODED_BYTES = 16 * MIB
_LEAD_BYTES = 600
"""How much of what comes before a match is shown with it."""
_MAX_CONTINUATION_BYTES = 3
"""A character of UTF-8 has at most this many bytes after its first."""


class TextPending(Exception):
    """The text is still being extracted."""


@dataclass(frozen=True, slots=True)
class TextPage:
    """A part of a text. `start`, `end` and the `size` of the whole text all count bytes."""

    text: str
    start: int
    end: int
    size: int

    @property
    def is_whole(self) -> bool:
        return self.end - self.start == self.size


@dataclass(frozen=True, slots=True)
class PagedText:
    """A text in UTF-8 that is read a range at a time. A page of prose is twice as long, and has no limit on lines."""

    read: paging.ReadRange
    size: int
    notices: Sequence[str] = ()
    is_searchable: bool = True
    """Whether its offsets are those that the store's search gives."""
    view: TextView | None = None
    """The store's view of an extracted text, which knows its blocks."""

    def blocks(self, start: int, end: int) -> Sequence[WrittenBlock]:
        if self.view is None:
            return ()
        return self.view.blocks(start, end)

    def for_people(self, page: TextPage) -> str:
        """Return a page's text, with any advice in it worded for a person. Its lines stay as they are."""
        if self.view is None:
            return page.text
        return _decoded(self.view.worded(page.start, page.end, FOR_PAGES).encode())

    def part(self, offset: int, max_bytes: int) -> str:
        _, data = paging.text_page(self.read, self.size, offset, max_bytes)
        return _decoded(data)

    def part_for_people(self, offset: int, max_bytes: int) -> str:
        start, data = paging.text_page(self.read, self.size, offset, max_bytes)
        return self.for_people(TextPage(_decoded(data), start, start + len(data), self.size))

    def page_from(self, offset: int, *, prose: bool = False) -> TextPage:
        """Return the page that starts at `offset`. Where it can, it ends with a line, or for prose a paragraph."""
        start, data = paging.text_page(self.read, self.size, min(offset, self.size), _page_bytes(prose))
        if start + len(data) < self.size:
            data = _up_to_last_break(data, prose=prose)
        if not prose and data.count(b"\n") > PAGE_LINES:
            surplus = data.split(b"\n", PAGE_LINES)[-1]
            data = data[: len(data) - len(surplus)]
        return TextPage(_decoded(data), start, start + len(data), self.size)

    def page_before(self, end: int, *, prose: bool = False) -> TextPage:
        """Return the page that ends at `end`. Where it can, it starts with a line."""
        end = min(end, self.size)
        earliest = max(0, end - _page_bytes(prose))
        # A few more bytes are read, to see whether `end` lies within a character.
        start, data = paging.text_page(self.read, self.size, earliest, end - earliest + _MAX_CONTINUATION_BYTES)
        data = data[: paging.character_start(data, end - start)]
        end = start + len(data)
        if start > 0:
            data = _from_first_break(data)
        if not prose and data.count(b"\n") > PAGE_LINES:
            surplus = data[:-1].rsplit(b"\n", PAGE_LINES)[0]
            data = data[len(surplus) + 1 :]
        return TextPage(_decoded(data), end - len(data), end, self.size)

    def page_around(self, offset: int, *, prose: bool = False) -> TextPage:
        """Return the first page if it holds `offset`, and otherwise one that starts a few lines before it."""
        first_page = self.page_from(0, prose=prose)
        if offset < first_page.end or first_page.is_whole:
            return first_page
        lead_start = max(0, min(offset, self.size) - _LEAD_BYTES)
        lead = self.read(lead_start, min(offset, _LEAD_BYTES))
        line_start = lead_start + lead.find(b"\n") + 1
        return self.page_from(line_start, prose=prose)

    def line_at(self, offset: int) -> int | None:
        """Return the number of the line at `offset`, counted from 1, or None where counting would take too long."""
        if offset > MAX_COUNTED_BYTES:
            return None
        number = 1
        for start in range(0, offset, _COUNTING_STEP_BYTES):
            number += self.read(start, min(_COUNTING_STEP_BYTES, offset - start)).count(b"\n")
        return number


def plain(store: Store, caller: Caller, artifact: Artifact, *, wait: float) -> PagedText:
    """Return the text that a model would read, with no notice but that of OCR."""
    try:
        view = store.reader.text(caller, artifact.id, artifact.version.id, wait=wait)
    except ArtifactError as error:
        if error.details.get("pending"):
            raise TextPending from None
        raise
    notices = []
    if any(section.is_from_ocr for section in view.info.sections):
        notices.append("Scanned pages were read by OCR, and may be misread.")
    return PagedText(view.read, view.size, notices, view=view)


def extracted(store: Store, caller: Caller, artifact: Artifact) -> PagedText:
    """Return the text that a model would read, with its notices. Raise `TextPending` after a short wait for it."""
    text = plain(store, caller, artifact, wait=_WAIT_SECONDS)
    # A read at the start checks stored text for damage. One at the end has no notice that concerns a single page.
    offset = 0 if is_own_text(artifact.version) else text.size
    options = ReadOptions(
        version_id=artifact.version.id, offset=offset, max_bytes=1, wait_seconds=_WAIT_SECONDS, scans_as_images=False
    )
    reading = store.reader.read(caller, artifact.id, options)
    if reading.pending:
        raise TextPending
    return replace(text, notices=[*text.notices, *reading.notices])


def source(store: Store, caller: Caller, artifact: Artifact) -> PagedText:
    """Return the markup itself for HTML and notebooks, and the extracted text for everything else."""
    version = artifact.version
    if extract.reader_for(version.mime_type) not in ("html", "notebook"):
        return extracted(store, caller, artifact)
    _, content = store.artifacts.open(caller, artifact.id, version.id)
    is_utf8 = version.text_form != "binary"
    if is_utf8:
        return PagedText(content.read, content.size, is_searchable=False)

    start = io.BytesIO(content.read(0, _MAX_DECODED_BYTES))
    utf8 = charset.decode_all(start, version.charset)[0].encode()
    notices = []
    if content.size > _MAX_DECODED_BYTES:
        notices.append("Only the start of this file is shown.")
    return PagedText(lambda offset, length: utf8[offset : offset + length], len(utf8), notices, is_searchable=False)


def _page_bytes(prose: bool) -> int:
    if prose:
        return 2 * PAGE_BYTES
    return PAGE_BYTES


def _up_to_last_break(data: bytes, *, prose: bool) -> bytes:
    """Cut after the last paragraph of prose, or else the last line, unless that would lose over half of `data`."""
    separators = (b"\n\n", b"\n") if prose else (b"\n",)
    for separator in separators:
        position = data.rfind(separator, len(data) // 2)
        if position >= 0:
            return data[: position + len(separator)]
    return data


def _from_first_break(data: bytes) -> bytes:
    """Drop the first line, which may be only the end of one, unless that would lose over half of `data`."""
    position = data.find(b"\n", 0, len(data) // 2)
    if position < 0:
        return data
    return data[position + 1 :]


def _decoded(data: bytes) -> str:
    return data.removeprefix(codecs.BOM_UTF8).decode(errors="replace").replace("\r\n", "\n")
