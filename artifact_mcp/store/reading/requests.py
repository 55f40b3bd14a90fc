"""What a read is asked for, and what it gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from artifact_mcp.errors import invalid, quoted
from artifact_mcp.extract import Picture, Region
from artifact_mcp.model import Artifact, ProjectionKind, Version
from artifact_mcp.store.derived import projections
from artifact_mcp.store.derived.text_view import Match

WAIT_SECONDS = 20


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    version_id: str | None = None
    projection_kind: ProjectionKind | None = None
    offset: int = 0
    max_bytes: int | None = None
    """Default: the setting `page_bytes`."""
    pages: str | None = None
    sheet: str | None = None
    find: str | None = None
    as_image: bool = False
    charset: str | None = None
    wait_seconds: float | None = WAIT_SECONDS
    scans_as_images: bool = True
    """Attach a picture of each page that has no text layer, rather than only say so."""
    text_only: bool = False
    """Give the words of a scan or an image, as OCR reads them, and no picture."""
    member: str | None = None
    """Read this file within the artifact in its place."""
    region: str | None = None
    """`x,y,width,height`: show only this part of a picture or page."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    """Offsets and sizes count bytes of the UTF-8 text, or of the selected part of it."""

    artifact: Artifact
    projection_kind: ProjectionKind | None = None
    pending: bool = False
    text: str | None = None
    offset: int = 0
    next_offset: int | None = None
    total_size: int = 0
    page_count: int | None = None
    sheets: Sequence[str] = ()
    member: str | None = None
    """If it is set, `artifact` has the member's name, type, size and hash."""
    columns: Sequence[str] = ()
    """Of the table that this page starts in the middle of."""
    column_letters: Sequence[str] = ()
    has_more_columns: bool = False
    """Of a very wide table, `columns` names only the first."""
    charset: str | None = None
    matches: Sequence[Match] | None = None
    images: Sequence[Picture] = ()
    width: int | None = None
    height: int | None = None
    next_pages: str | None = None
    """Pages that were asked for as images, and did not fit."""
    notices: Sequence[str] = ()


def check(options: ReadOptions, version: Version, reader: str | None) -> None:
    this = f"and this file is {version.mime_type}"
    form = projections.form_of(options.projection_kind or "plain_text")
    selects_text = options.find is not None or options.sheet
    if options.max_bytes is not None and options.max_bytes < 1:
        raise invalid("maxBytes must be at least 1.")
    if options.pages and options.sheet:
        raise invalid("Give `pages` or `sheet`, not both.")
    if options.projection_kind == "pdf_text" and reader != "pdf":
        raise invalid(f"pdf_text is for PDFs, {this}. Leave projectionKind out.")
    if (options.as_image or options.region or form == "thumbnail") and reader not in ("pdf", "image"):
        raise invalid(f"Only images and PDF pages can be shown as pictures, {this}. Read its text instead.")
    if selects_text and (reader is None or options.as_image or options.region):
        raise invalid(f"`find` and `sheet` work on text, {'not with asImage or region' if reader else this}.")
    if options.region and (options.text_only or form != "text"):
        raise invalid("`region` gives a picture. Leave `asImage` and `projectionKind` out.")
    if form != "text" and (selects_text or options.pages):
        raise invalid(f"`pages`, `sheet` and `find` do not apply to a {options.projection_kind}.")


def parse_region(text: str) -> Region:
    try:
        region = Region(*map(float, text.strip("()[] ").split(",")))
    except (TypeError, ValueError):
        region = Region(0, 0, 0, 0)
    if not all(map(math.isfinite, region)) or min(region.x, region.y) < 0 or min(region.width, region.height) < 1:
        raise invalid(
            f'region is {quoted(text, 40)}. Give "x,y,width,height" from the top left corner, in the units of the '
            'reply\'s width and height, such as "0,0,600,400".'
        )
    return region
