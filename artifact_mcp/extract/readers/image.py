"""Raster images: upright, in sRGB, eight bits to a channel."""

from __future__ import annotations

import contextlib
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from PIL import ExifTags, Image, UnidentifiedImageError

from artifact_mcp.content import signatures
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import ExtractLimits, Job, Region
from artifact_mcp.extract.output import Output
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
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


def extract(job: Job, out: Output) -> None:
    """A picture has no text until OCR has read it: only pages that wait for that."""
    with album(job) as frames:
        out.page_count = frames.text_pages
        for number in job.selected(frames.text_pages):
            with out.section("page", number, scan="textless", marked=frames.text_pages > 1):
                pass


def recognize(job: Job, number: int, recognizer: Recognizer, out: Output) -> None:
    with album(job) as frames, out.section("page", number, marked=frames.text_pages > 1):
        out.blocks(recognizer.read(frames, number))


def summarize(job: Job) -> dict[str, Any]:
    with album(job) as frames:
        width, height = frames.size(1)
        pages = frames.page_count if frames.page_count > 1 else None
        return {"type": "image", "format": frames.format, "width": width, "height": height, "pageCount": pages}


@contextlib.contextmanager
def album(job: Job) -> Iterator[Frames]:
    Image.MAX_IMAGE_PIXELS = job.limits.pixels
    with Path(job.source.path).open("rb") as file:
        signature = signatures.identify(file.read(signatures.HEAD_BYTES), file)
        name = _FORMATS.get(signature.mime_type) if signature else None
        if name is None:
            raise failures.mislabelled("image") if file.seek(0, 2) > 32 else failures.damaged("image")
        if name == "HEIF":
            _load_heif_decoder()
        elif name == "AVIF":
            from PIL import AvifImagePlugin

            AvifImagePlugin.DEFAULT_MAX_THREADS = 2  # A thread for every core would use up the memory limit.
        file.seek(0)
        try:
            with Image.open(file, formats=[name]) as image:
                yield Frames(image, name, job.limits)
        except Image.DecompressionBombError:
            raise failures.too_many_pixels(job.limits) from None
        except (UnidentifiedImageError, OSError, SyntaxError, ValueError, EOFError, RuntimeError, IndexError) as error:
            if "out of memory" in str(error).lower():
                raise MemoryError from None
            raise failures.damaged(f"{name} image") from None


class Frames:
    has_pixels = True

    def __init__(self, image: Image.Image, name: str, limits: ExtractLimits) -> None:
        self._image = image
        self._limits = limits
        self.format = name
        # A JPEG's further frames are previews and depth maps.
        self.page_count: int = 1 if name == "JPEG" else getattr(image, "n_frames", 1)
        self.text_pages = self.page_count if name == "TIFF" else 1
        """Of an animation, OCR reads the first frame."""

    def size(self, page: int) -> tuple[int, int]:
        width, height = self._frame(page).size
        return (height, width) if self._orientation() >= 5 else (width, height)

    def draw(self, page: int, max_side: int, region: Region | None = None) -> Image.Image:
        image, turn = self._frame(page), _UPRIGHT.get(self._orientation())
        if region is None:
            scale = min(1, max_side / max(image.size))
            image.draft(None, (max(1, round(image.width * scale)), max(1, round(image.height * scale))))
        image.load()
        profile = image.info.get("icc_profile")
        if region:
            x, y, width, height = region
            upright, turn = image if turn is None else image.transpose(turn), None
            image = upright.crop((int(x), int(y), math.ceil(x + width), math.ceil(y + height)))
        small = _in_srgb(shrink(_eight_bit(image), max_side), profile)
        return small.copy() if turn is None else small.transpose(turn)

    def _frame(self, page: int) -> Image.Image:
        if self.page_count > 1:
            self._image.seek(page - 1)
        if self._image.width * self._image.height > self._limits.pixels:
            raise failures.too_many_pixels(self._limits)
        return self._image

    def _orientation(self) -> int:
        if self.format in ("TIFF", "HEIF"):  # Their decoders turn the picture themselves.
            return 1
        try:
            # The base method reads what was found on opening; PNG's own would decode the picture to look further.
            orientation = Image.Image.getexif(self._image).get(ExifTags.Base.Orientation)
        except Exception:  # Damaged metadata is no reason to refuse a picture.
            return 1
        return int(orientation) if orientation in _UPRIGHT else 1


def _load_heif_decoder() -> None:
    try:
        import pillow_heif
    except ImportError:
        message = "Reading HEIC needs the `heic` extra. Install again as artifact-mcp[heic], or convert to JPEG."
        raise failures.unreadable(message, transient=True) from None
    pillow_heif.register_heif_opener(thumbnails=False)


def _eight_bit(image: Image.Image) -> Image.Image:
    """In a mode that can be resampled: L, RGB, RGBA or CMYK."""
    if image.mode.startswith(("I", "F")):
        is_sixteen_bit = image.mode.startswith("I;16")
        image = image.convert("I").convert("F") if is_sixteen_bit else image.convert("F")
        low, high = cast("tuple[float, float]", image.getextrema())
        # Instruments fill only part of the range, which would come out black.
        if is_sixteen_bit and (high > 16383 or low == high):
            low, high = 0, 65535
        elif low >= 0 and high <= 255:
            low, high = 0, 1 if high <= 1 else 255
        scale = 255 / (high - low) if high > low else 1
        return image.point(lambda value: value * scale + (0.5 - low * scale)).convert("L")
    if image.has_transparency_data:
        return image if image.mode == "RGBA" else image.convert("RGBA")
    if image.mode in ("L", "RGB", "CMYK"):
        return image
    return image.convert("L" if image.mode == "1" else "RGB")


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if profile and image.mode != "L":
        from PIL import ImageCms

        mode = "RGBA" if image.mode == "RGBA" else "RGB"
        with contextlib.suppress(ImageCms.PyCMSError, OSError):
            source, target = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, source, target, outputMode=mode) or image
    return image.convert("RGB") if image.mode == "CMYK" else image


READER = FormatReader(extract=extract, summarize=summarize, album=album, recognize=recognize)
