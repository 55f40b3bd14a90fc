import json
import threading

import pytest

from artifact_mcp import ReadOptions, extract
from artifact_mcp.extract import Extractor, failures
from artifact_mcp.store.derived.kinds.thumbnail import THUMBNAIL
from artifact_mcp.store.derived.text_view import TextView
from tests import documents
from tests.processes import eventually
from tests.store.helpers import advance_clock, put, refused

BOOK = documents.pdf_bytes(
    [f"Page number {page}\n" + "an indemnity\nclause" * (page in (7, 31)) for page in range(1, 41)]
)


@pytest.fixture
def read(store, admin):
    return lambda artifact, **options: store.reader.read(admin, artifact.id, ReadOptions(**options))


@pytest.fixture
def jobs(store, monkeypatch):
    """The `pages` of each text job that reaches a worker."""
    seen, text = [], Extractor.text

    def noted(extractor, source, out, pages=None):
        seen.append(pages)
        return text(extractor, source, out, pages)

    monkeypatch.setattr(Extractor, "text", noted)
    return seen


def all_pages(read, artifact, **options):
    readings = [read(artifact, **options)]
    while readings[-1].next_offset is not None:
        readings.append(read(artifact, offset=readings[-1].next_offset, **options))
    return readings


def test_clean_text_needs_no_worker(store, admin, read, jobs):
    text = "naïve 界 🙂\n" * 9000
    assert "".join(each.text for each in all_pages(read, put(store, admin, text), max_bytes=9999)) == text
    assert jobs == []


def test_text_is_extracted_once_per_content(store, admin, read, jobs):
    assert read(put(store, admin, BOOK, "a.pdf")).text == read(put(store, admin, BOOK, "b.pdf")).text
    assert jobs == [None]


def test_pages_do_not_wait_for_the_rest_and_read_the_same_later(store, admin, read, jobs):
    saved = put(store, admin, BOOK, "a.pdf")
    early = read(saved, pages="7,39-45")
    assert [page[0] for page in jobs] == [7]
    read(saved)
    assert read(saved, pages="7,39-45") == early
    assert (early.page_count, early.total_size, len(jobs)) == (40, len(early.text.encode()), 2)
    assert [f"number {page}\n" in early.text for page in (6, 7, 8, 39, 40)] == [False, True, False, True, True]
    assert "".join(each.text for each in all_pages(read, saved, pages="7,39-", max_bytes=10)) == early.text


def test_find_gives_the_page_and_an_offset_to_read_from(store, admin, read):
    saved = put(store, admin, BOOK, "a.pdf")
    matches = read(saved, find="INDEMNITY clause").matches
    assert [match.section.number for match in matches] == [7, 31]
    assert "an indemnity clause" in matches[0].snippet
    assert read(saved, offset=matches[1].offset).text.startswith("indemnity")
    assert read(saved, find="indemnity", pages="30-40").matches[0].offset == matches[1].offset
    assert read(saved, find="a.*z(").matches == []


def test_find_reaches_every_match_of_a_long_text_exactly_once(store, admin, read):
    data = ("é" * 9_000 + " Cafe\u0301 crème ").encode() * 130
    saved = put(store, admin, data)
    offsets = [match.offset for reading in all_pages(read, saved, find="café creme") for match in reading.matches]
    assert offsets == [index * len(data) // 130 + 18_001 for index in range(130)]


def test_a_sheet_by_name_or_number(store, admin, read):
    saved = put(store, admin, documents.xlsx_bytes({"Costs": [["rent", 3]], "2024": [["sales", 9]]}), "a.xlsx")
    assert read(saved).sheets == ["Costs", "2024"]
    assert [("rent" in read(saved, sheet=name).text) for name in ("costs", "1", "2024", "2")] == [
        True,
        True,
        False,
        False,
    ]
    assert read(saved, find="sales").matches[0].section.title == "2024"
    with refused("invalid_argument", "Costs"):
        read(saved, sheet="Profit")


def test_paging_through_a_scan_shows_every_page_once(store, admin, read):
    readings = all_pages(read, put(store, admin, documents.scanned_pdf_bytes(7), "scan.pdf"))
    assert [image.page for reading in readings for image in reading.images] == [1, 2, 3, 4, 5, 6, 7]
    assert all("No text layer" in reading.notices[0] for reading in readings)


def test_pages_as_images_say_what_did_not_fit(store, admin, read):
    reading = read(put(store, admin, BOOK, "a.pdf"), as_image=True, pages="33-")
    assert ([image.page for image in reading.images], reading.next_pages) == ([33, 34, 35, 36, 37], "38-40")


def test_a_guessed_charset_is_said_and_can_be_corrected(store, admin, read):
    text = "Le génie français était déjà très célèbre à côté.\n"
    saved = put(store, admin, text.replace("\n", "\r\n").encode("cp1252"))
    guessed = read(saved)
    assert guessed.text == text
    assert guessed.charset in guessed.notices[0]
    told = read(saved, charset="cp1251")
    assert (told.text, list(told.notices)) == (text.encode("cp1252").decode("cp1251"), [])


def test_a_binary_is_described(store, admin, read):
    reading = read(put(store, admin, bytes(range(256)), "a.bin"))
    assert (reading.text, list(reading.images)) == (None, [])
    assert "artifact_checkout" in reading.notices[0]
    assert "charset" not in reading.notices[0]
    assert "charset" in read(put(store, admin, b"words", "a.bin", kind="binary")).notices[0]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("text", {"pages": "1"}),
        ("text", {"sheet": "1"}),
        ("text", {"as_image": True}),
        ("text", {"projection_kind": "pdf_text"}),
        ("text", {"offset": 5}),
        ("text", {"offset": -1}),
        ("text", {"max_bytes": 0}),
        ("text", {"charset": "rot13"}),
        (BOOK, {"pages": "41"}),
        (BOOK, {"pages": "5-3"}),
        (BOOK, {"pages": "41", "as_image": True}),
    ],
    ids=range(11),
)
def test_an_option_that_does_not_apply_is_refused(store, admin, read, content, options):
    with refused("invalid_argument"):
        read(put(store, admin, content), **options)


def test_a_locked_file_is_stored_and_fails_once(store, admin, read, jobs):
    saved = put(store, admin, documents.pdf_bytes(["x"], password="pw"), "a.pdf")
    for _ in range(2):
        with refused("needs_password"):
            read(saved)
    assert jobs == [None]


def test_a_failure_at_a_limit_is_tried_again_once_the_limit_is_raised(open_store):
    tight, roomy = open_store(max_archive_members=2), open_store()
    admin = tight.local_caller()
    saved = put(tight, admin, documents.zip_bytes(dict.fromkeys("abc", b"")), "a.zip")
    with refused("limit_exceeded", "MAX_ARCHIVE_MEMBERS"):
        tight.reader.read(admin, saved.id)
    assert roomy.reader.read(admin, saved.id).text


def test_slow_extraction_is_pending_and_goes_on(store, admin, read, jobs, monkeypatch):
    text, go = Extractor.text, threading.Event()
    monkeypatch.setattr(Extractor, "text", lambda *arguments: go.wait(60) and text(*arguments))
    saved = put(store, admin, BOOK, "a.pdf")
    assert read(saved, wait_seconds=0.01).pending
    go.set()
    assert "Page number 1" in read(saved).text
    assert jobs == [None]


def test_a_preview_goes_through_its_statuses(store, admin, read, monkeypatch):
    def preview(artifact):
        return store.artifacts.summary(admin, artifact.id).preview

    picture, broken = (
        put(store, admin, documents.image_bytes(), "a.png"),
        put(store, admin, documents.image_bytes()[:50], "b.png"),
    )
    assert (preview(picture).status, preview(put(store, admin))) == ("pending", None)
    store.start_background()
    eventually(lambda: (preview(picture).status, preview(broken).status) == ("ready", "failed"))
    assert read(picture, projection_kind="thumbnail").total_size == preview(picture).size
    heard = {
        (each.artifact_id, each.projection_status)
        for each in store.events.read(admin, 0)[0]
        if each.type == "projection"
    }
    assert heard == {(picture.id, "ready"), (broken.id, "failed")}
    monkeypatch.setattr(THUMBNAIL, "version", THUMBNAIL.version + 1)
    assert preview(picture).status == "stale"
    read(picture, projection_kind="thumbnail")
    assert preview(picture).status == "ready"


def test_a_summary_is_small_json(store, admin, read):
    reading = read(put(store, admin, "name,qty\n" + "bolt,3\n" * 5000, "a.csv"), projection_kind="json_summary")
    assert "qty" in json.dumps(json.loads(reading.text))
    assert reading.total_size < 1000


def test_a_long_needle_in_repetitive_text_is_looked_for_in_short_steps():
    data = b"0" * 2**20
    view = TextView(lambda offset, length: data[offset : offset + length], len(data), extract.TextInfo())
    matches, stopped_at = view.find("0" * 499 + "1", None, 0, limit=1, deadline=0)
    assert matches == []
    assert 0 < stopped_at < 20_000


def test_a_queue_of_extractions_leaves_a_worker_for_single_pages(store, admin, read, monkeypatch):
    text, go, started = Extractor.text, threading.Event(), []

    def held(extractor, source, out, pages=None):
        if pages is None:
            started.append(source)
            go.wait(60)
        return text(extractor, source, out, pages)

    monkeypatch.setattr(Extractor, "text", held)
    pages = [put(store, admin, f"<p>{number}</p>", "a.html") for number in range(8)]
    assert all(read(each, wait_seconds=0.05).pending for each in pages)
    assert "Page number 2" in read(put(store, admin, BOOK, "a.pdf"), pages="2").text
    assert len(started) <= 3
    go.set()
    assert [read(each).text.strip() for each in pages] == [str(number) for number in range(8)]


def test_a_file_that_was_too_slow_is_tried_again_later(store, admin, read, monkeypatch):
    def too_slow(*_):
        raise failures.too_slow(store.derived.extractor.limits)

    saved = put(store, admin, BOOK, "a.pdf")
    with monkeypatch.context() as busy:
        busy.setattr(Extractor, "text", too_slow)
        with refused("limit_exceeded"):
            read(saved)
    with refused("limit_exceeded"):
        read(saved)
    advance_clock(monkeypatch, 3601)
    assert "Page number 1" in read(saved).text
