"""Encodes pages and frames as PNG or JPEG, within a budget."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from typing import Protocol

from PIL import Image, ImageStat

from artifact_mcp.errors import invalid
from artifact_mcp.extract.jobs import Picture, Pictures, Region

THUMBNAIL_SIDE = 320
_LEGIBLE_SIDE = 1100
"""Body text on a whole page can still be read at this size."""
_MAX_PICTURES = 20
_MAX_ENLARGEMENT = 4


class Album(Protocol):
    """A file that can be shown, a page at a time. Pages count from 1."""

    page_count: int
    has_pixels: bool
    """Its sizes count pixels, and not points."""

    def size(self, page: int) -> tuple[int, int]:
        """Of the original, upright."""

    def draw(self, page: int, max_side: int, region: Region | None = None) -> Image.Image:
        """Upright, in mode L, RGB or RGBA, and at most `max_side` long."""


def encode_pages(album: Album, pages: Sequence[int], max_side: int, max_bytes: int, region: Region | None) -> Pictures:
    if beyond := [page for page in pages if not 1 <= page <= album.page_count]:
        count = f"{album.page_count:,} page{'' if album.page_count == 1 else 's'}"
        raise invalid(f"There is no page {beyond[0]}: the file has {count}.", page_count=album.page_count)
    wanted = list(dict.fromkeys(pages))[:_MAX_PICTURES]
    width, height = album.size(wanted[0])
    images: list[Picture] = []
    room = max_bytes
    for page in wanted:
        image = flattened(_drawn(album, page, max_side, region))
        share = room // min(len(wanted) - len(images), 4)
        picture = _first_within(_legible_forms(image, page), share)
        if len(picture.data) > room:
            if images:
                break
            picture = _first_within(_ever_smaller_forms(image, page), room)
        images.append(picture)
        room -= len(picture.data)
    shown = _within(region, width, height)[2:] if region else (width, height)
    return Pictures(tuple(images), width, height, album.page_count, _is_illegible(images[0], shown, album.has_pixels))


def _drawn(album: Album, page: int, max_side: int, region: Region | None) -> Image.Image:
    if region is None:
        return album.draw(page, max_side)
    image = album.draw(page, max_side, _within(region, *album.size(page)))
    factor = min(max_side // max(image.size), _MAX_ENLARGEMENT)
    if factor < 2 or not album.has_pixels:
        return image
    return image.resize((image.width * factor, image.height * factor), Image.Resampling.BICUBIC)


def _within(region: Region, width: int, height: int) -> Region:
    if region.x > width - 1 or region.y > height - 1:
        raise invalid(f"The region starts outside the picture, which is {width:,} wide and {height:,} high.")
    return region._replace(width=min(region.width, width - region.x), height=min(region.height, height - region.y))


def _is_illegible(picture: Picture, original: Sequence[float], has_pixels: bool) -> bool:
    """A large photograph or a dense screen loses nothing at half its size, but a long strip does."""
    sent = Image.open(io.BytesIO(picture.data)).size
    scale = max(sent) / max(1, *original)
    return (scale < 0.25 or (scale < 0.7 and min(sent) < 700)) if has_pixels else scale < 0.9


def encode_thumbnail(album: Album) -> Picture:
    return _png(album.draw(1, THUMBNAIL_SIDE), 1)


def shrink(image: Image.Image, max_side: int) -> Image.Image:
    scale = max_side / max(image.size)
    if scale >= 1:
        return image
    size = max(1, round(image.width * scale)), max(1, round(image.height * scale))
    return image.resize(size, Image.Resampling.LANCZOS, reducing_gap=3)


def _first_within(forms: Iterator[Picture], max_bytes: int) -> Picture:
    """The first that fits, or else the smallest."""
    tried = []
    for picture in forms:
        if len(picture.data) <= max_bytes:
            return picture
        tried.append(picture)
    return min(tried, key=lambda picture: len(picture.data))


def _legible_forms(image: Image.Image, page: int) -> Iterator[Picture]:
    # Text and diagrams have few colours, and PNG keeps their edges. On a photograph it only wastes time.
    colours = image.getcolors(16384)
    if colours or max(image.size) <= THUMBNAIL_SIDE:
        if image.mode == "RGB" and colours and all(isinstance(c, tuple) and len(set(c)) == 1 for _, c in colours):
            image = image.convert("L")
        yield _png(image, page)
    yield _jpeg(image, page, 85)
    yield _jpeg(image, page, 65)
    if max(image.size) > _LEGIBLE_SIDE:
        yield _jpeg(shrink(image, _LEGIBLE_SIDE), page, 65)


def _ever_smaller_forms(image: Image.Image, page: int) -> Iterator[Picture]:
    side = min(max(image.size), _LEGIBLE_SIDE)
    while side > 16:
        yield _jpeg(shrink(image, side), page, 55)
        side = side * 4 // 5
    yield _png(shrink(image, side), page)


def flattened(image: Image.Image) -> Image.Image:
    """Clients put transparency on black or white as they please, so choose the ground that shows the picture."""
    if image.mode != "RGBA":
        return image
    alpha = image.getchannel("A")
    shown = ImageStat.Stat(image.convert("L"), alpha)
    is_light = alpha.getextrema()[0] != 255 and shown.count[0] > 0 and shown.mean[0] > 245 and shown.stddev[0] < 20
    ground = Image.new("RGB", image.size, (64, 64, 64) if is_light else "white")
    ground.paste(image, mask=alpha)
    return ground


def _png(image: Image.Image, page: int) -> Picture:
    buffer = io.BytesIO()
    image.info = {}
    image.save(buffer, "PNG", compress_level=4)
    return Picture(buffer.getvalue(), "image/png", page)


def _jpeg(image: Image.Image, page: int, quality: int) -> Picture:
    buffer = io.BytesIO()
    image.info = {}
    image.save(buffer, "JPEG", quality=quality, optimize=True)
    return Picture(buffer.getvalue(), "image/jpeg", page)
