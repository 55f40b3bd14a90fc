"""An artifact's text, cut into pages that a browser can lay out at once."""

from __future__ import annotations

import codecs
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace

from artifact_mcp import extract
from artifact_mcp.content import charset, paging
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract.notation import Spelt
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store import Store
from artifact_mcp.store.derived.projections import is_own_text
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading.reader import ReadOptions

PAGE_BYTES = 128 * 2**10
PAGE_LINES = 2500
_WAIT_SECONDS = 3
_MAX_DECODED_BYTES = 16 * 2**20
MAX_COUNTED_BYTES = 64 * 2**20
_LEAD_BYTES = 600


class Pending(Exception):
    """The text is still being extracted."""


@dataclass(frozen=True, slots=True)
class TextPage:
    text: str
    start: int
    end: int
    size: int
    """Of the whole text. All three count bytes."""

    @property
    def is_whole(self) -> bool:
        return self.end - self.start == self.size


@dataclass(frozen=True, slots=True)
class Text:
    read: paging.ReadRange
    size: int
    notices: Sequence[str] = ()
    is_searchable: bool = True
    """Its offsets are those that the store's search gives."""
    view: TextView | None = None
    """Where the text was extracted, and so has blocks."""

    def blocks(self, start: int, end: int) -> Sequence[Spelt]:
        return self.view.blocks(start, end) if self.view else ()

    def part(self, offset: int, max_bytes: int) -> str:
        return _decoded(paging.text_page(self.read, self.size, offset, max_bytes)[1])

    def page_from(self, offset: int, *, prose: bool = False) -> TextPage:
        """Ends on a line where it can; prose, which has no limit on lines, on a paragraph."""
        start, data = paging.text_page(self.read, self.size, min(offset, self.size), PAGE_BYTES * (1 + prose))
        if start + len(data) < self.size:
            for mark in (b"\n\n", b"\n") if prose else (b"\n",):
                if (cut := data.rfind(mark, len(data) // 2)) >= 0:
                    data = data[: cut + len(mark)]
                    break
        if not prose and data.count(b"\n") > PAGE_LINES:
            data = data[: len(data) - len(data.split(b"\n", PAGE_LINES)[-1])]
        return TextPage(_decoded(data), start, start + len(data), self.size)

    def page_before(self, end: int, *, prose: bool = False) -> TextPage:
        end = min(end, self.size)
        first = max(0, end - PAGE_BYTES * (1 + prose))
        start, data = paging.text_page(self.read, self.size, first, end - first + 3)
        data = data[: paging.character_start(data, end - start)]
        end = start + len(data)
        if start:
            data = data[data.find(b"\n", 0, len(data) // 2) + 1 :]
        if not prose and data.count(b"\n") > PAGE_LINES:
            data = data[len(data[:-1].rsplit(b"\n", PAGE_LINES)[0]) + 1 :]
        return TextPage(_decoded(data), end - len(data), end, self.size)

    def page_around(self, offset: int, *, prose: bool = False) -> TextPage:
        """The first page if it holds `offset`; else one that starts a few lines before it."""
        first = self.page_from(0, prose=prose)
        if offset < first.end or first.is_whole:
            return first
        start = max(0, min(offset, self.size) - _LEAD_BYTES)
        return self.page_from(start + self.read(start, min(offset, _LEAD_BYTES)).find(b"\n") + 1, prose=prose)

    def line_at(self, offset: int) -> int | None:
        """None where counting would take too long."""
        if offset > MAX_COUNTED_BYTES:
            return None
        return 1 + sum(self.read(at, min(2**22, offset - at)).count(b"\n") for at in range(0, offset, 2**22))


def plain(store: Store, caller: Caller, artifact: Artifact, *, wait: float) -> Text:
    """What a model would read, with no notice but that of OCR."""
    try:
        view = store.reader.text(caller, artifact.id, artifact.version.id, wait=wait)
    except ArtifactError as error:
        if error.details.get("pending"):
            raise Pending from None
        raise
    has_ocr = any(section.ocr in ("read", "unsure") for section in view.info.sections)
    return Text(view.read, view.size, ["Scanned pages were read by OCR, and may be misread."] * has_ocr, view=view)


def extracted(store: Store, caller: Caller, artifact: Artifact) -> Text:
    """What a model would read. Waits only briefly for it."""
    text = plain(store, caller, artifact, wait=_WAIT_SECONDS)
    # A read at the start checks stored text for damage. One at the end has no notice that concerns a single page.
    offset = 0 if is_own_text(artifact.version) else text.size
    options = ReadOptions(
        version_id=artifact.version.id, offset=offset, max_bytes=1, wait_seconds=_WAIT_SECONDS, scans_as_images=False
    )
    reading = store.reader.read(caller, artifact.id, options)
    if reading.pending:
        raise Pending
    return replace(text, notices=[*text.notices, *map(_for_people, reading.notices)])


def source(store: Store, caller: Caller, artifact: Artifact) -> Text:
    """The markup itself for HTML and notebooks; for everything else, the extracted text."""
    version = artifact.version
    if extract.reader_for(version.mime_type) not in ("html", "notebook"):
        return extracted(store, caller, artifact)
    _, content = store.artifacts.open(caller, artifact.id, version.id)
    if version.text_form != "binary":
        return Text(content.read, content.size, is_searchable=False)
    data = charset.decode_all(io.BytesIO(content.read(0, _MAX_DECODED_BYTES)), version.charset)[0].encode()
    notices = ["Only the start of this file is shown."] * (content.size > _MAX_DECODED_BYTES)
    return Text(lambda offset, length: data[offset : offset + length], len(data), notices, is_searchable=False)


def _decoded(data: bytes) -> str:
    return data.removeprefix(codecs.BOM_UTF8).decode(errors="replace").replace("\r\n", "\n")


def _for_people(notice: str) -> str:
    """Advice on tool arguments, which the store puts in backticks, is of no use on a page."""
    return " ".join(sentence for sentence in notice.replace(". ", ".\0").split("\0") if "`" not in sentence)
