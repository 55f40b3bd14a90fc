import io
import random
import sys

import pillow_heif
import pytest
from PIL import Image, ImageOps

from artifact_mcp.errors import ArtifactError
from tests.documents import image_bytes, saved

pillow_heif.register_heif_opener()
RED, BLUE, WHITE = (255, 0, 0), (0, 0, 255), (255, 255, 255)


def opened(picture):
    return Image.open(io.BytesIO(picture.data), formats=[picture.mime_type.removeprefix("image/")])


def shown(files, data):
    return opened(files.pictures("", data).images[0]).convert("RGB")


def near(colour):
    return pytest.approx(colour, abs=25)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "GIF", "WEBP", "TIFF", "AVIF", "BMP", "HEIF", "JPEG2000"])
def test_every_format(files, format):
    data = image_bytes(format, (64, 48), color=RED)
    image = shown(files, data)
    assert (image.size, image.getpixel((5, 5))) == ((64, 48), near(RED))
    assert files.summary("", data) == {"type": "image", "format": format, "width": 64, "height": 48}


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIF"])
def test_pictures_are_turned_upright_once(files, format, orientation):
    stored = Image.new("RGB", (96, 64), BLUE)
    stored.paste(RED, (0, 0, 48, 32))
    stored.getexif()[0x0112] = orientation
    upright = ImageOps.exif_transpose(stored)
    result = files.pictures("", saved(stored, format, exif=stored.getexif().tobytes()))
    image = opened(result.images[0]).convert("RGB")
    assert (result.width, result.height) == image.size == upright.size
    for corner in ((4, 4), (image.width - 4, 4), (4, image.height - 4)):
        assert image.getpixel(corner) == near(upright.getpixel(corner))
    assert not opened(result.images[0]).getexif()


@pytest.mark.parametrize(
    ("format", "mode", "colour", "expected"),
    [
        ("JPEG", "CMYK", (0, 255, 255, 0), RED),
        ("TIFF", "CMYK", (0, 255, 255, 0), RED),
        ("PNG", "I;16", 0x8000, (128, 128, 128)),
        ("TIFF", "I;16B", 0x8080, (128, 128, 128)),
        ("TIFF", "F", 0.5, (128, 128, 128)),
        ("TIFF", "1", 1, WHITE),
        ("TIFF", "LAB", (255, 128, 128), WHITE),
        ("PNG", "RGBA", (0, 0, 0, 0), WHITE),
        ("PNG", "LA", (0, 0), WHITE),
        ("PNG", "RGBA", (255, 255, 255, 255), WHITE),
    ],
)
def test_colour_modes_look_right(files, format, mode, colour, expected):
    assert shown(files, image_bytes(format, mode=mode, color=colour)).getpixel((5, 5)) == near(expected)


def test_a_twelve_bit_measurement_is_not_black(files):
    image = Image.new("I;16", (8, 8), 100)
    image.putpixel((0, 0), 4000)
    assert shown(files, saved(image, "PNG")).getpixel((0, 0)) == WHITE


def test_a_white_logo_on_nothing_stays_visible(files):
    logo = Image.new("RGBA", (40, 40))
    logo.paste(WHITE, (10, 10, 30, 30))
    image = shown(files, saved(logo, "PNG"))
    assert (image.getpixel((20, 20)), image.getpixel((1, 1))) == (WHITE, (64, 64, 64))


@pytest.mark.parametrize("format", ["TIFF", "GIF", "WEBP", "PNG"])
def test_pages_and_frames(files, format):
    first, second = (Image.new("RGB", (32, 32), colour) for colour in (RED, BLUE))
    result = files.pictures("", saved(first, format, save_all=True, append_images=[second]), [2, 1])
    assert result.page_count == 2
    colours = [opened(picture).convert("RGB").getpixel((5, 5)) for picture in result.images]
    assert colours == [near(BLUE), near(RED)]


def test_a_large_noisy_picture_fits_the_budget(files):
    noise = Image.frombytes("RGB", (2000, 1000), random.Random(1).randbytes(6_000_000))
    result = files.pictures("", saved(noise, "BMP"), max_bytes=100_000)
    image = opened(result.images[0])
    assert (result.width, result.height) == (2000, 1000)
    assert len(result.images[0].data) <= 100_000
    assert image.width == pytest.approx(2 * image.height, abs=2)


@pytest.mark.parametrize(("size", "expected"), [((1000, 500), (320, 160)), ((10, 10), (10, 10)), ((5000, 1), (320, 1))])
def test_thumbnails_shrink_and_never_grow(files, size, expected):
    thumbnail = files.extractor.thumbnail(files.source("", image_bytes("JPEG", size)))
    assert (thumbnail.mime_type, opened(thumbnail).size) == ("image/png", expected)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "GIF", "WEBP", "BMP", "AVIF"])
def test_a_truncated_picture_is_refused(files, format):
    data = saved(Image.frombytes("L", (200, 200), random.Random(1).randbytes(40_000)), format)
    with pytest.raises(ArtifactError, match="truncated"):
        files.pictures("", data[: len(data) // 2])


@pytest.mark.parametrize("side", [101, 1000])
def test_too_many_pixels(files_with, side):
    with pytest.raises(ArtifactError, match="ARTIFACT_MCP_MAX_PIXELS"):
        files_with(pixels=10_000).pictures("", image_bytes("PNG", (side, side)))


def test_heic_without_the_extra_names_it(files_with, tmp_path, monkeypatch):
    (tmp_path / "pillow_heif.py").write_text("raise ImportError")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    with pytest.raises(ArtifactError, match=r"artifact-mcp\[heic\]") as caught:
        files_with().pictures("", image_bytes("HEIF"))
    assert caught.value.details == {"transient": True}
