"""Raster images: upright, in sRGB, eight bits to a channel."""

from __future__ import annotations

import contextlib
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from PIL import ExifTags, Image, UnidentifiedImageError

from artifact_mcp.content import signatures
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import ExtractLimits, Job, Region
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.pictures import shrink
from artifact_mcp.extract.reader_protocol import FormatReader

if TYPE_CHECKING:
    from artifact_mcp.extract.ocr.recognizer import Recognizer

# Only these decoders are tried: Pillow has others, and one of them starts Ghostscript.
_FORMATS = {
    "image/png": "PNG",
    "image/jpeg": "JPEG",
    "image/gif": "GIF",
    "image/webp": "WEBP",
    "image/tiff": "TIFF",
    "image/avif": "AVIF",
    "image/bmp": "BMP",
    "image/heic": "HEIF",
    "image/heif": "HEIF",
    "image/jp2": "JPEG2000",
    "image/vnd.microsoft.icon": "ICO",
}
# These undo each orientation that EXIF can state.
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_ALREADY_UPRIGHT = 1
_SIDEWAYS = (5, 6, 7, 8)
_MAX_STUMP_BYTES = 32
"""A file of no known format that is this short is reported as truncated, and a longer one as mislabelled."""
_AVIF_THREADS = 2
"""A thread for every core would use up the memory limit."""
_MAX_8_BIT = 255
_MAX_14_BIT = 16383
_MAX_16_BIT = 65535


def extract(job: Job, out: TextWriter) -> None:
    """Write only empty pages that wait for OCR, since a picture has no text until that has read it."""
    with album(job) as frames:
        out.page_count = frames.text_pages
        for number in job.selected(frames.text_pages):
            with out.section("page", number, scan="textless", marked=frames.text_pages > 1):
                pass


def recognize(job: Job, number: int, recognizer: Recognizer, out: TextWriter) -> None:
    with album(job) as frames, out.section("page", number, marked=frames.text_pages > 1):
        out.blocks(recognizer.read(frames, number))


def summarize(job: Job) -> dict[str, Any]:
    with album(job) as frames:
        width, height = frames.size(1)
        page_count = frames.page_count if frames.page_count > 1 else None
        return {"type": "image", "format": frames.format, "width": width, "height": height, "pageCount": page_count}


@contextlib.contextmanager
def album(job: Job) -> Iterator[ImageFrames]:
    Image.MAX_IMAGE_PIXELS = job.limits.pixels
    with Path(job.source.path).open("rb") as file:
        name = _format_of(file)
        if name == "HEIF":
            _load_heif_decoder()
        elif name == "AVIF":
            from PIL import AvifImagePlugin

            AvifImagePlugin.DEFAULT_MAX_THREADS = _AVIF_THREADS
        file.seek(0)
        try:
            with Image.open(file, formats=[name]) as image:
                yield ImageFrames(image, name, job.limits)
        except Image.DecompressionBombError:
            raise failures.too_many_pixels(job.limits) from None
        except (UnidentifiedImageError, OSError, SyntaxError, ValueError, EOFError, RuntimeError, IndexError) as error:
            if "out of memory" in str(error).lower():  # The decoders have no class for this, so only the text tells.
                raise MemoryError from None
            raise failures.damaged(f"{name} image") from None


def _format_of(file: BinaryIO) -> str:
    """Return Pillow's name for the format that the file's first bytes show."""
    signature = signatures.identify(file.read(signatures.HEAD_BYTES), file)
    if signature and signature.mime_type in _FORMATS:
        return _FORMATS[signature.mime_type]
    size = file.seek(0, io.SEEK_END)
    if size <= _MAX_STUMP_BYTES:
        raise failures.damaged("image")
    raise failures.mislabelled("image")


class ImageFrames:
    """The pages or frames of an open image, which count from 1."""

    has_pixels = True

    def __init__(self, image: Image.Image, name: str, limits: ExtractLimits) -> None:
        self._image = image
        self._limits = limits
        self.format = name
        self.page_count = 1
        if name != "JPEG":  # A JPEG's further frames are previews and depth maps.
            self.page_count = getattr(image, "n_frames", 1)
        self.text_pages = self.page_count if name == "TIFF" else 1
        """OCR reads every page of a TIFF, but only the first frame of an animation."""

    def size(self, page: int) -> tuple[int, int]:
        width, height = self._frame(page).size
        if self._orientation() in _SIDEWAYS:
            return height, width
        return width, height

    def draw(self, page: int, max_side: int, region: Region | None = None) -> Image.Image:
        if region is None:
            return self._draw_whole(page, max_side)
        return self._draw_region(page, max_side, region)

    def _draw_whole(self, page: int, max_side: int) -> Image.Image:
        """Shrink the frame before turning it, and let a decoder that can do so skip the detail that would be lost."""
        image = self._frame(page)
        turn = _UPRIGHT.get(self._orientation())
        scale = min(1, max_side / max(image.size))
        image.draft(None, (max(1, round(image.width * scale)), max(1, round(image.height * scale))))
        image.load()
        small = _fit_to_show(image, max_side)
        if turn is None:
            return small.copy()
        return small.transpose(turn)

    def _draw_region(self, page: int, max_side: int, region: Region) -> Image.Image:
        """Turn the frame before cropping it, since a region is measured on the upright picture."""
        image = self._frame(page)
        turn = _UPRIGHT.get(self._orientation())
        image.load()
        if turn is not None:
            image = image.transpose(turn)
        x, y, width, height = region
        return _fit_to_show(image.crop((int(x), int(y), math.ceil(x + width), math.ceil(y + height))), max_side)

    def _frame(self, page: int) -> Image.Image:
        if self.page_count > 1:
            self._image.seek(page - 1)
        if self._image.width * self._image.height > self._limits.pixels:
            raise failures.too_many_pixels(self._limits)
        return self._image

    def _orientation(self) -> int:
        if self.format in ("TIFF", "HEIF"):  # Their decoders turn the picture themselves.
            return _ALREADY_UPRIGHT
        try:
            # The base method reads what was found on opening; PNG's own would decode the picture to look further.
            orientation = Image.Image.getexif(self._image).get(ExifTags.Base.Orientation)
        except Exception:  # Damaged metadata is no reason to refuse a picture.
            return _ALREADY_UPRIGHT
        if orientation not in _UPRIGHT:
            return _ALREADY_UPRIGHT
        return int(orientation)


def _load_heif_decoder() -> None:
    try:
        import pillow_heif
    except ImportError:
        message = "Reading HEIC needs the `heic` extra. Install again as artifact-mcp[heic], or convert to JPEG."
        raise failures.unreadable(message, transient=True) from None
    pillow_heif.register_heif_opener(thumbnails=False)


def _fit_to_show(image: Image.Image, max_side: int) -> Image.Image:
    profile = image.info.get("icc_profile")
    return _in_srgb(shrink(_eight_bit(image), max_side), profile)


def _eight_bit(image: Image.Image) -> Image.Image:
    """Return the image in a mode that can be resampled: L, RGB, RGBA or CMYK."""
    if image.mode.startswith(("I", "F")):
        return _eight_bit_grey(image)
    if image.has_transparency_data:
        mode = "RGBA"
    elif image.mode == "1":
        mode = "L"
    elif image.mode in ("L", "CMYK"):
        mode = image.mode
    else:
        mode = "RGB"
    if image.mode == mode:
        return image
    return image.convert(mode)


def _eight_bit_grey(image: Image.Image) -> Image.Image:
    """Scale an image whose pixels are wide integers or floats to the 256 shades of grey."""
    is_sixteen_bit = image.mode.startswith("I;16")
    if is_sixteen_bit:
        image = image.convert("I")
    image = image.convert("F")
    darkest, brightest = cast("tuple[float, float]", image.getextrema())
    black, white = _black_and_white(darkest, brightest, is_sixteen_bit)
    scale = _MAX_8_BIT / (white - black) if white > black else 1
    offset = 0.5 - black * scale  # The half rounds, where the conversion would truncate.
    return image.point(lambda value: value * scale + offset).convert("L")


def _black_and_white(darkest: float, brightest: float, is_sixteen_bit: bool) -> tuple[float, float]:
    """Return the values to show as black and white: the ends of a usual range, or else the image's own extremes.

    Instruments fill only part of the range of their pixels, which would come out black.
    """
    if is_sixteen_bit and (brightest > _MAX_14_BIT or darkest == brightest):
        return 0, _MAX_16_BIT
    if darkest >= 0 and brightest <= 1:
        return 0, 1
    if darkest >= 0 and brightest <= _MAX_8_BIT:
        return 0, _MAX_8_BIT
    return darkest, brightest


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if profile and image.mode != "L":
        from PIL import ImageCms

        mode = "RGBA" if image.mode == "RGBA" else "RGB"
        with contextlib.suppress(ImageCms.PyCMSError, OSError):
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            target = ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, source, target, outputMode=mode) or image
    if image.mode == "CMYK":
        return image.convert("RGB")
    return image


READER = FormatReader(extract=extract, summarize=summarize, album=album, recognize=recognize)
