"""The text of a file, as a model reads it, with where its pages and blocks lie."""

from __future__ import annotations

import json
from dataclasses import asdict, fields, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

from artifact_mcp import extract
from artifact_mcp.content.paging import ReadRange
from artifact_mcp.extract import Section, TextInfo, structure
from artifact_mcp.model import ProjectionKind, Version
from artifact_mcp.notices import Notice
from artifact_mcp.store.derived.derivation import Making, Record, RecordKind, Result
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.storage.content_store import Content

_BLOCK_BYTES = 2**20
_KEPT_BLOCKS = 8  # This holds the blocks that a binary search through any structure comes back to.


class StoredText(NamedTuple):
    content: Content
    info: TextInfo
    is_derived: bool = True
    """If not, `content` is the version's own bytes."""
    structure: Content | None = None

    def view(self) -> TextView:
        view = TextView(self.content.read, self.content.size, self.info)
        if self.structure is None:
            return view
        spans = partial(structure.spans_within, _read_by_blocks(self.structure), self.structure.size)
        return replace(view, spans=spans)


class TextKind(RecordKind[StoredText]):
    name = "text"
    version = extract.VERSION

    def applies(self, version: Version) -> bool:
        """An image has a text too: a page that stays empty until OCR has read it."""
        return extract.reader_for(version.mime_type) is not None

    def without_record(self, version: Version, original: Content) -> StoredText | None:
        if is_own_text(version):
            return StoredText(original, TextInfo(), is_derived=False)
        return None

    def make(self, making: Making) -> Result:
        with making.source() as source:
            info = making.extractor.text(source, str(making.output))
        return text_result(making, info)

    def load(self, record: Record) -> StoredText:
        return text_of(record)

    def announced_as(self, version: Version) -> ProjectionKind | None:
        if extract.is_image(version.mime_type):
            return None
        return projection_kind_of_text(version)


TEXT = TextKind()


def has_text_layer(version: Version) -> bool:
    """Say whether a file has words of its own. An image has only those that OCR finds."""
    return TEXT.applies(version) and not extract.is_image(version.mime_type)


def is_own_text(version: Version) -> bool:
    """Say whether the stored bytes already are the text, which can then be read at once at any size."""
    is_clean = version.text_form == "clean" and version.charset in (None, "utf-8", "ascii", "us-ascii")
    return is_clean and extract.reader_for(version.mime_type) == "text"


def projection_kind_of_text(version: Version) -> ProjectionKind:
    if extract.is_pdf(version.mime_type):
        return "pdf_text"
    return "plain_text"


def text_result(making: Making, info: TextInfo) -> Result:
    """Describe a text that a worker has written to `making.output`."""
    details = asdict(replace(info, structure=b"", gaps=()))
    del details["structure"]
    details["gaps"] = [gap.to_json() for gap in info.gaps]
    details["incomplete"] = info.incomplete  # Servers of earlier formats read this in place of the gaps.
    return Result(content=making.output, structure=info.structure, details=details)


def text_of(record: Record) -> StoredText:
    """Reverse `text_result`."""
    assert record.content
    return StoredText(record.content, _text_info(record.details_json), structure=record.structure)


@lru_cache(maxsize=16)  # A long PDF's table of pages is fetched again for every page that is read.
def _text_info(details_json: str) -> TextInfo:
    details = json.loads(details_json)
    details.pop("structure", None)
    details["sections"] = tuple(Section(**_known(Section, section)) for section in details.get("sections", ()))
    if "gaps" in details:
        details["gaps"] = tuple(Notice.from_json(gap) for gap in details["gaps"])
    elif details.get("incomplete"):
        details["gaps"] = (Notice(details["incomplete"]),)
    return TextInfo(**_known(TextInfo, details))


def _known(shape: type[Section | TextInfo], values: dict[str, Any]) -> dict[str, Any]:
    """Leave out the fields that only another release, working on the same store, knows."""
    names = {field.name for field in fields(shape)}
    return {name: value for name, value in values.items() if name in names}


def _read_by_blocks(content: Content) -> ReadRange:
    """A look-up in a structure takes many small reads, and each could otherwise be a request to the blob store."""

    @lru_cache(maxsize=_KEPT_BLOCKS)
    def block(start: int) -> bytes:
        return content.read(start, _BLOCK_BYTES)

    def read(offset: int, length: int) -> bytes:
        end = offset + length
        pieces = []
        for start in range(offset - offset % _BLOCK_BYTES, end, _BLOCK_BYTES):
            pieces.append(block(start)[max(0, offset - start) : end - start])
        return b"".join(pieces)

    return read
