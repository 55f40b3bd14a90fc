"""Encodes pages and frames as PNG or JPEG, within a budget of bytes. A *side* is a picture's longer one, in pixels."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from typing import Protocol

from PIL import Image, ImageStat

from artifact_mcp.errors import invalid
from artifact_mcp.extract.jobs import Picture, Pictures, Region

THUMBNAIL_SIDE = 320

_MAX_PICTURES = 20
"""One reply has no more pictures than this."""
_MAX_SHARES = 4
"""The bytes that are left are shared among at most this many pictures, so that a long request still gets good ones."""
_MAX_ENLARGEMENT = 4
"""A small region of an image is enlarged at most this many times."""

# These are the ways to make a picture fit, from the best to the worst.
_MAX_PNG_COLOURS = 16384
"""Text and diagrams have no more colours, and PNG keeps their edges. On a photograph it only wastes time."""
_PNG_COMPRESSION = 4
"""This level, of 9, favours speed, since a caller waits for the picture."""
_GOOD_JPEG_QUALITY = 85
_FAIR_JPEG_QUALITY = 65
_POOR_JPEG_QUALITY = 55
"""These qualities are tried in turn. The last is only for a picture that must fit even if it is no longer legible."""
_LEGIBLE_SIDE = 1100
"""Body text on a whole page can still be read at this size."""
_SHRINKING_STEP_RATIO = 0.8
"""Such a picture is shrunk by this step at a time."""
_SMALLEST_JPEG_SIDE = 17
"""A smaller picture is tried as PNG, which has the shorter header."""

# These tell whether ordinary text can be read in the picture that is sent.
_MIN_PIXELS_PER_POINT = 0.9
"""A page needs about a pixel for each point."""
_MIN_IMAGE_SCALE = 0.25
"""A large photograph or a dense screen loses nothing at half its size, but does below this."""
_MIN_NARROW_IMAGE_SCALE = 0.7
"""A long strip loses its text sooner."""
_NARROW_IMAGE_PIXELS = 700
"""An image counts as such a strip if it is sent with a shorter side of less than this."""

# These tell a white drawing on a transparent ground. Shades run from 0 to 255.
_MIN_WHITE_MEAN_SHADE = 245
"""A drawing that is lighter than this on average would vanish on white."""
_MAX_WHITE_DEVIATION_SHADES = 20
"""One that varies more than this has dark marks of its own, which do show."""
_OPAQUE = 255
_DARK_GROUND = (64, 64, 64)


class Album(Protocol):
    """A file that can be shown, a page at a time. Pages count from 1."""

    page_count: int
    has_pixels: bool
    """Its sizes count pixels, and not points."""

    def size(self, page: int) -> tuple[int, int]:
        """Return the width and height of the original, turned upright."""

    def draw(self, page: int, max_side: int, region: Region | None = None) -> Image.Image:
        """Return the page or a region of it, upright, in mode L, RGB or RGBA, and at most `max_side` long."""


def encode_pages(album: Album, pages: Sequence[int], max_side: int, max_bytes: int, region: Region | None) -> Pictures:
    """Encode as many of the pages as stay legible within `max_bytes`. The first is shrunk as far as it must be."""
    _check_pages_exist(album, pages)
    wanted = list(dict.fromkeys(pages))[:_MAX_PICTURES]
    width, height = album.size(wanted[0])
    pictures: list[Picture] = []
    bytes_left = max_bytes
    for page in wanted:
        image = flattened(_drawn(album, page, max_side, region))
        shares = min(len(wanted) - len(pictures), _MAX_SHARES)
        picture = _first_that_fits(_legible_forms(image, page), bytes_left // shares)
        if len(picture.data) > bytes_left:
            if pictures:
                break
            picture = _first_that_fits(_ever_smaller_forms(image, page), bytes_left)
        pictures.append(picture)
        bytes_left -= len(picture.data)
    shown = _clipped(region, width, height) if region else Region(0, 0, width, height)
    is_illegible = _is_illegible(pictures[0], shown, has_pixels=album.has_pixels)
    return Pictures(tuple(pictures), width, height, album.page_count, is_illegible)


def encode_thumbnail(album: Album) -> Picture:
    return _png(album.draw(1, THUMBNAIL_SIDE), page=1)


def shrink(image: Image.Image, max_side: int) -> Image.Image:
    """Return the image at most `max_side` long. A smaller one is not enlarged."""
    scale = max_side / max(image.size)
    if scale >= 1:
        return image
    size = max(1, round(image.width * scale)), max(1, round(image.height * scale))
    return image.resize(size, Image.Resampling.LANCZOS, reducing_gap=3)


def flattened(image: Image.Image) -> Image.Image:
    """Put a transparent image on a ground that shows it, since clients use black or white as they please."""
    if image.mode != "RGBA":
        return image
    alpha = image.getchannel("A")
    colour = _DARK_GROUND if _is_white_on_transparent(image, alpha) else "white"
    ground = Image.new("RGB", image.size, colour)
    ground.paste(image, mask=alpha)
    return ground


def _is_white_on_transparent(image: Image.Image, alpha: Image.Image) -> bool:
    lowest_alpha, _ = alpha.getextrema()
    if lowest_alpha == _OPAQUE:
        return False
    visible = ImageStat.Stat(image.convert("L"), alpha)
    if visible.count[0] == 0:
        return False
    return visible.mean[0] > _MIN_WHITE_MEAN_SHADE and visible.stddev[0] < _MAX_WHITE_DEVIATION_SHADES


def _check_pages_exist(album: Album, pages: Sequence[int]) -> None:
    count = album.page_count
    for page in pages:
        if not 1 <= page <= count:
            noun = "page" if count == 1 else "pages"
            raise invalid(f"There is no page {page}: the file has {count:,} {noun}.", page_count=count)


def _drawn(album: Album, page: int, max_side: int, region: Region | None) -> Image.Image:
    """Draw a page or a region of it. A small region of an image is enlarged by a whole factor."""
    if region is None:
        return album.draw(page, max_side)
    image = album.draw(page, max_side, _clipped(region, *album.size(page)))
    factor = min(max_side // max(image.size), _MAX_ENLARGEMENT)
    if factor <= 1 or not album.has_pixels:
        return image
    return image.resize((image.width * factor, image.height * factor), Image.Resampling.BICUBIC)


def _clipped(region: Region, width: int, height: int) -> Region:
    """Return the part of a region that lies within a picture of this size."""
    if region.x > width - 1 or region.y > height - 1:
        raise invalid(f"The region starts outside the picture, which is {width:,} wide and {height:,} high.")
    return region._replace(width=min(region.width, width - region.x), height=min(region.height, height - region.y))


def _is_illegible(picture: Picture, shown: Region, *, has_pixels: bool) -> bool:
    """Tell whether the part of the original that is shown was shrunk too far for ordinary text to be read."""
    sent_size = Image.open(io.BytesIO(picture.data)).size
    scale = max(sent_size) / max(1, shown.width, shown.height)
    if not has_pixels:
        return scale < _MIN_PIXELS_PER_POINT
    if min(sent_size) < _NARROW_IMAGE_PIXELS:
        return scale < _MIN_NARROW_IMAGE_SCALE
    return scale < _MIN_IMAGE_SCALE


def _first_that_fits(forms: Iterator[Picture], max_bytes: int) -> Picture:
    """Return the first form that fits, or the smallest if none does."""
    tried = []
    for picture in forms:
        if len(picture.data) <= max_bytes:
            return picture
        tried.append(picture)
    return min(tried, key=lambda picture: len(picture.data))


def _legible_forms(image: Image.Image, page: int) -> Iterator[Picture]:
    """Yield encodings in which text can still be read, with the best first."""
    counted_colours = image.getcolors(_MAX_PNG_COLOURS)
    if counted_colours and image.mode == "RGB" and all(_is_grey(colour) for _, colour in counted_colours):
        image = image.convert("L")
    if counted_colours or max(image.size) <= THUMBNAIL_SIDE:
        yield _png(image, page)
    yield _jpeg(image, page, _GOOD_JPEG_QUALITY)
    yield _jpeg(image, page, _FAIR_JPEG_QUALITY)
    if max(image.size) > _LEGIBLE_SIDE:
        yield _jpeg(shrink(image, _LEGIBLE_SIDE), page, _FAIR_JPEG_QUALITY)


def _is_grey(colour: object) -> bool:
    return isinstance(colour, tuple) and len(set(colour)) == 1


def _ever_smaller_forms(image: Image.Image, page: int) -> Iterator[Picture]:
    side = min(max(image.size), _LEGIBLE_SIDE)
    while side >= _SMALLEST_JPEG_SIDE:
        yield _jpeg(shrink(image, side), page, _POOR_JPEG_QUALITY)
        side = int(side * _SHRINKING_STEP_RATIO)
    yield _png(shrink(image, side), page)


def _png(image: Image.Image, page: int) -> Picture:
    return Picture(_encoded(image, "PNG", compress_level=_PNG_COMPRESSION), "image/png", page)


def _jpeg(image: Image.Image, page: int, quality: int) -> Picture:
    return Picture(_encoded(image, "JPEG", quality=quality, optimize=True), "image/jpeg", page)


def _encoded(image: Image.Image, image_format: str, **options: int) -> bytes:
    """Encode only the pixels, and none of the original's metadata."""
    image.info = {}
    buffer = io.BytesIO()
    image.save(buffer, image_format, **options)
    return buffer.getvalue()
