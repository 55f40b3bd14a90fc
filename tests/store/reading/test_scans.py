import io

import pytest
from PIL import Image

from artifact_mcp import ReadOptions
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import Extractor, RecognizedPage, failures
from artifact_mcp.extract.ocr.choice import Engine
from tests import documents
from tests.processes import eventually
from tests.store.helpers import put

PAGES = [[f"The {animal} swims in the bay", "all through the summer"] for animal in ("otter", "walrus", "dolphin")]


@pytest.fixture
def store(open_store):
    return open_store(ocr=True)


@pytest.fixture
def read(store, admin):
    return lambda artifact, **options: store.reader.read(admin, artifact.id, ReadOptions(**options))


@pytest.fixture
def pages_read(monkeypatch):
    """Puts a quick stand-in in the engine's place, and lists the pages that it is given."""
    pages = []

    def recognize(self, source, page, engine):
        pages.append(page)
        return RecognizedPage(f"--- Page {page} ---\nwords of leaf{page}\n\n", b"", "read")

    monkeypatch.setattr(Extractor, "recognize", recognize)
    monkeypatch.setattr("artifact_mcp.store.derived.kinds.ocr.choose", lambda _: Engine(""))
    return pages


@pytest.mark.external
def test_a_scan_is_read_with_a_notice_and_found_at_its_page(store, admin, read):
    scan = put(store, admin, documents.scan_of(PAGES), "a.pdf")
    reading = read(scan, text_only=True, pages="2")
    assert (reading.text, reading.images) == ("--- Page 2 ---\n" + "\n".join(PAGES[1]) + "\n\n", ())
    assert "page 2 comes from OCR" in reading.notices[0]
    store.start_background()
    eventually(lambda: store.search.find(admin, "dolphin").hits)
    results = store.search.find(admin, "dolphin")
    assert (results.hits[0].section.number, "OCR" in results.notices[-1]) == (3, True)
    assert read(scan, text_only=True, offset=results.hits[0].offset).text.startswith("dolphin swims")
    assert not store.search.find(admin, "page").hits


@pytest.mark.external
def test_a_picture_gives_its_words_only_when_asked(store, admin, read):
    picture = put(store, admin, documents.lettered_picture(PAGES[0]), "a.png")
    assert (read(picture).text, len(read(picture).images)) == (None, 1)
    assert [hit.artifact.id for hit in store.search.find(admin, "otter").hits] == [picture.id]
    reading = read(picture, text_only=True)
    assert (reading.text.strip().split("\n"), reading.images, reading.page_count) == (PAGES[0], (), None)
    assert "this picture comes from OCR" in reading.notices[0]
    assert [match.offset for match in read(picture, find="otter").matches] == [4]


def test_only_the_pages_that_are_wanted_are_read_and_each_only_once(store, open_store, admin, read, pages_read):
    scan = put(store, admin, documents.scanned_pdf_bytes(12), "a.pdf")
    assert "leaf9" in read(scan, pages="9").text
    assert pages_read == [9]
    first = read(scan)
    assert ([image.page for image in first.images], "leaf5" in first.text) == ([1, 2, 3, 4, 5], True)
    assert pages_read == [9, 1, 2, 3, 4, 5]
    later = open_store(ocr=True)
    later.start_background()
    eventually(lambda: later.search.find(admin, "leaf12").hits)
    assert sorted(pages_read) == list(range(1, 13))


def test_replies_that_run_out_of_time_join_to_the_whole(store, admin, read, pages_read, monkeypatch):
    monkeypatch.setattr("artifact_mcp.store.reading.scans._FURTHER_PAGES_SHARE", 2)
    scan = put(store, admin, documents.scanned_pdf_bytes(4), "a.pdf")
    texts, offset = [], 0
    while offset is not None:
        reading = read(scan, text_only=True, offset=offset)
        texts.append(reading.text)
        offset = reading.next_offset
    assert texts == [f"--- Page {page} ---\nwords of leaf{page}\n\n" for page in range(1, 5)]


def test_find_says_which_pages_it_has_not_reached(store, admin, read, pages_read, monkeypatch):
    monkeypatch.setattr("artifact_mcp.store.reading.scans._FURTHER_PAGES_SHARE", 2)
    reading = read(put(store, admin, documents.scanned_pdf_bytes(4), "a.pdf"), find="words")
    assert len(reading.matches) == 1
    assert "Not searched yet" in reading.notices[-1]
    assert reading.notices[-1].endswith("pages 2-4.")


def test_a_page_on_which_ocr_fails_fails_alone(store, admin, read, pages_read, monkeypatch):
    working = Extractor.recognize

    def recognize(self, source, page, engine):
        if page == 2:
            raise failures.damaged("PDF")
        return working(self, source, page, engine)

    monkeypatch.setattr(Extractor, "recognize", recognize)
    reading = read(put(store, admin, documents.scanned_pdf_bytes(3), "a.pdf"), text_only=True)
    assert ("leaf3" in reading.text, "OCR failed on page 2." in reading.notices) == (True, True)


def test_with_ocr_off_a_scan_and_a_picture_are_shown_and_the_notice_says_why(open_store, admin, pages_read):
    store = open_store(ocr=False)
    for data, name, is_text_only in (
        (documents.scanned_pdf_bytes(1), "a.pdf", False),
        (documents.image_bytes(), "a.png", True),
    ):
        reading = store.reader.read(admin, put(store, admin, data, name).id, ReadOptions(text_only=is_text_only))
        assert (len(reading.images), "OCR is turned off by ARTIFACT_MCP_OCR." in reading.notices) == (1, True)
    assert (store.search.find(admin, "leaf1").notices, pages_read) == ([], [])


def test_purging_a_scan_erases_what_ocr_read(store, admin, read, pages_read):
    scan = put(store, admin, documents.scanned_pdf_bytes(1), "a.pdf")
    read(scan)
    store.lifecycle.purge(admin, scan.id)
    with store._core.catalog.read() as transaction:
        assert transaction.all("SELECT * FROM projections") == []


def quartered(form, **options):
    """400 by 200, and red only in its top right quarter."""
    image, buffer = Image.new("RGB", (400, 200), "white"), io.BytesIO()
    image.paste("red", (200, 0, 400, 100))
    if orientation := options.pop("orientation", None):
        image, options["exif"] = image.transpose(Image.Transpose.ROTATE_90), Image.Exif()
        options["exif"][0x0112] = orientation
    image.save(buffer, form, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "data", [quartered("PNG"), quartered("JPEG", orientation=6), quartered("PDF")], ids=["png", "turned", "pdf"]
)
def test_a_region_is_in_the_units_of_the_whole_and_is_shown_large(store, admin, read, data):
    reading = read(put(store, admin, data, "a"), region="220, 20, 900, 60")
    shown = Image.open(io.BytesIO(reading.images[0].data)).convert("RGB")
    assert (reading.width, reading.height, round(shown.width / shown.height), shown.width >= 720) == (400, 200, 3, True)
    assert shown.getextrema()[1][1] < 30


@pytest.mark.parametrize("region", ["1,2,3", "a,b,c,d", "0,0,0,5", "-1,0,5,5", "0,0,inf,5", "400,0,5,5"])
def test_a_region_that_shows_nothing_is_refused(store, admin, read, region):
    with pytest.raises(ArtifactError, match="region"):
        read(put(store, admin, quartered("PNG"), "a.png"), region=region)


@pytest.mark.parametrize(("size", "is_noticed"), [((1200, 9000), True), ((3000, 2000), False), ((90, 900), False)])
def test_a_picture_that_was_shrunk_past_reading_says_how_to_see_more(store, admin, read, size, is_noticed):
    Image.new("L", size, 255).save(buffer := io.BytesIO(), "PNG")
    picture = put(store, admin, buffer.getvalue(), "a.png")
    assert ['"0,0,1200,1200"' in notice for notice in read(picture).notices] == [True] * is_noticed
    assert not read(picture, region="0,0,1200,1200").notices
