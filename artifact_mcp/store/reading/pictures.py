"""Answers a read with pictures: of an image, of pages of a PDF, or a thumbnail."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from artifact_mcp import extract
from artifact_mcp.advice import Advice
from artifact_mcp.content import paging
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.extract import Picture, Pictures, Region
from artifact_mcp.model import Version
from artifact_mcp.notices import Notice, advise
from artifact_mcp.store.derived.kinds import ocr
from artifact_mcp.store.derived.kinds.thumbnail import THUMBNAIL
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.reading.requests import Reading, ReadRequest
from artifact_mcp.store.storage.content_store import Content

MAX_IMAGE_SIDE = 1568  # Claude shrinks a picture with a longer side before it looks at it.
MAX_IMAGE_BYTES = 520_000  # As base64 this stays under 700 KB.
MAX_IMAGES = 5  # More pages than this would not be legible within that many bytes.
_STRIP_SIDE = 400  # A picture this narrow is a strip, of which a square would show too little.


def show(scheduler: Scheduler, request: ReadRequest) -> Reading:
    options = request.options
    version = request.artifact.version
    pages = paging.parse_pages(options.pages or "1")
    region = _parse_region(options.region) if options.region else None
    drawn = draw(scheduler, version, pages, region=region)
    left_out = paging.format_pages([page for page in pages[len(drawn.images) :] if page <= drawn.page_count])
    notices = []
    if drawn.is_illegible:
        zoom_in = advise(Advice.ZOOM_IN, region=_legible_corner(region or Region(0, 0, drawn.width, drawn.height)))
        notices.append(Notice("The picture was shrunk to fit, so small text in it cannot be read.", zoom_in))
    if left_out:
        go_on = advise(Advice.GO_ON_WITH_PAGES, pages=left_out)
        notices.append(Notice("Only some of the pages fit in one reply.", go_on))
    elif drawn.page_count > 1 and not options.pages:
        notices.append(Notice(f"This is the first of {drawn.page_count} pages or frames.", Advice.CHOOSE_OTHER_PAGES))
    has_pages = extract.is_pdf(version.mime_type) or drawn.page_count > 1
    return Reading(
        artifact=request.artifact,
        total_size=version.size,
        images=drawn.images,
        width=drawn.width,
        height=drawn.height,
        page_count=drawn.page_count if has_pages else None,
        next_pages=left_out or None,
        notices=notices,
    )


def show_for_lack_of_ocr(scheduler: Scheduler, request: ReadRequest) -> Reading:
    """Show an image whose words were asked for, and say why they cannot be read."""
    reading = show(scheduler, request)
    why_no_ocr = ocr.why_unavailable(scheduler.settings)
    if why_no_ocr is None:  # An engine has just been installed.
        return reading
    return replace(reading, notices=[*reading.notices, why_no_ocr])


def show_thumbnail(scheduler: Scheduler, request: ReadRequest) -> Reading:
    def reading_of(thumbnail: Content) -> Reading:
        image = Picture(thumbnail.read(), "image/png", page=1)
        return Reading(
            artifact=request.artifact, projection_kind="thumbnail", images=[image], total_size=thumbnail.size
        )

    reading = scheduler.using(THUMBNAIL, request.artifact.version, reading_of, wait=request.options.wait_seconds)
    return reading or request.pending("thumbnail")


def draw(
    scheduler: Scheduler,
    version: Version,
    pages: Sequence[int],
    *,
    max_side: int = MAX_IMAGE_SIDE,
    max_bytes: int = MAX_IMAGE_BYTES,
    region: Region | None = None,
) -> Pictures:
    """Have a worker draw as many of the leading pages as fit in one reply. The pictures are not kept."""
    # A PDF is drawn a few pages at a time, and must not be hashed whole again for each.
    is_read_whole = extract.is_image(version.mime_type)
    with scheduler.source_file(version, verified=is_read_whole) as source:
        return scheduler.extractor.pictures(
            source, pages[:MAX_IMAGES], max_side=max_side, max_bytes=max_bytes, region=region
        )


def _legible_corner(shown: Region) -> str:
    """Return the top left corner of what was shown, as a region that a reply can give without shrinking it."""
    side = min(shown.width, shown.height, MAX_IMAGE_SIDE)
    if side <= _STRIP_SIDE:
        side = MAX_IMAGE_SIDE
    return f"{shown.x:g},{shown.y:g},{min(shown.width, side):g},{min(shown.height, side):g}"


def _parse_region(text: str) -> Region:
    try:
        region = Region(*map(float, text.strip("()[] ").split(",")))
    except (TypeError, ValueError):  # There are not four parts, or one of them is no number.
        region = None
    if region is None or not _has_area(region):
        raise invalid(
            f'region is {quoted(text, 40)}. Give "x,y,width,height" from the top left corner, in the units of the '
            'reply\'s width and height, such as "0,0,600,400".'
        )
    return region


def _has_area(region: Region) -> bool:
    is_finite = all(math.isfinite(number) for number in region)
    return is_finite and min(region.x, region.y) >= 0 and min(region.width, region.height) >= 1
