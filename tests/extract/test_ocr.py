import shutil

import pytest

from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract.ocr import choice
from artifact_mcp.extract.ocr.choice import Engine
from tests.documents import lettered_picture
from tests.extract.readers.pdf.drawing import rows_of

pytestmark = pytest.mark.external

LINES = [
    "The ferry leaves the north quay at seven",
    "and costs 48 pounds for each vehicle",
    "that is carried to the island",
]
RUSSIAN = ["Паром отходит от северного причала", "каждый день в семь часов утра"]


@pytest.fixture(params=["built in", "tesseract"])
def engine(request):
    return Engine("", shutil.which("tesseract") if request.param == "tesseract" else None)


def recognized(files, engine, picture):
    return files.extractor.recognize(files.source("a.png", picture), 1, engine)


@pytest.mark.parametrize("degrees", [0, 7, 90, 176, 270])
def test_a_page_reads_the_same_whichever_way_it_lies(files, engine, degrees):
    result = recognized(files, engine, lettered_picture(LINES, degrees=degrees))
    assert (result.text.strip().split("\n"), result.outcome) == (LINES, "read")


def test_accents_need_no_setting(files):
    lines = ["Die Fähre fährt täglich über den Fluß", "Le café est fermé à midi"]
    assert recognized(files, Engine(""), lettered_picture(lines)).text.strip().split("\n") == lines


def test_a_scanned_table_keeps_its_empty_cells(files, engine):
    rows = [["Entry", "Paid out", "Paid in"], ["Rent", "400.00", ""], ["Refund", "", "25.50"], ["Fuel", "75.00", ""]]
    assert (
        rows_of(recognized(files, engine, lettered_picture(["\t".join(row) for row in rows], degrees=2)).text) == rows
    )


def test_a_tall_screenshot_is_read_in_parts_and_loses_no_line(files):
    lines = [f"Setting number {number} is on" for number in range(100, 190)]
    assert recognized(files, Engine(""), lettered_picture(lines)).text.split("\n")[:-2] == lines


def test_another_script_goes_to_tesseract_and_is_not_passed_off_as_read_without_it(files):
    assert recognized(files, choice.choose(["rus"]), lettered_picture(RUSSIAN)).text.strip().split("\n") == RUSSIAN
    assert recognized(files, choice.choose([]), lettered_picture(RUSSIAN)).outcome == "unsure"


def test_a_language_that_is_not_installed_is_named(files):
    with pytest.raises(ArtifactError, match="no data for tlh"):
        recognized(files, choice.choose(["tlh"]), lettered_picture(LINES))


def test_without_an_engine_the_choice_says_how_to_get_one(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "Tesseract with its data for rus" in choice.choose(["eng", "rus"])
    monkeypatch.setattr(choice.importlib.util, "find_spec", lambda name: None)
    assert "artifact-mcp[ocr]" in choice.choose([])
