"""Our own files, saved again by LibreOffice, must read as the originals do."""

import subprocess

import pytest

from tests.extract.readers import originals
from tests.extract.readers.pdf.drawing import rows_of

ORIGINALS = {"docx": originals.document, "pptx": originals.deck, "xlsx": originals.workbook}
SHIFTS = [["Night", "Watch<br>bow; stern", "1"], ["Night", "Pump", "2"], ["", "Paint", "3"]]


def formats(original, *others):
    return pytest.mark.parametrize(
        ("original", "extension"),
        [(original, original), *(pytest.param(original, each, marks=pytest.mark.external) for each in others)],
    )


@pytest.fixture
def saved_as(tmp_path_factory, tmp_path):
    def saved_as(original, extension):
        (path := tmp_path / f"a.{original}").write_bytes(ORIGINALS[original]())
        if extension != original:
            profile = f"-env:UserInstallation={(tmp_path_factory.getbasetemp() / 'office').as_uri()}"
            command = ["soffice", profile, "--headless", "--convert-to", extension, path.name]
            subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        return f"a.{extension}", path.with_suffix(f".{extension}").read_bytes()

    return saved_as


@formats("docx", "odt", "rtf", "html", "doc")
def test_a_document(files, saved_as, original, extension):
    text, info = files.read(*saved_as(original, extension))
    assert "The deposit is $450² for pure H₂O, paid within ~~60~~30 days.\n\nInsured ☑" in text
    assert "- Oars" in text
    assert "[Image]" in text
    assert "- the tides: https://example.org/tides" in text
    if extension == "doc":
        assert "nested tables" in info.incomplete
    else:
        assert (rows_of(text)[1:], info.incomplete) == (SHIFTS, None)
    assert "Hull: Rotten" in text or extension in ("html", "doc")


@formats("pptx", "odp")
def test_a_deck(files, saved_as, original, extension):
    text = files.text(*saved_as(original, extension))
    first, second = text.split("--- Slide 2 ---")
    assert first.split("\n\n")[1:-1] == [
        "Gains",
        "More berths",
        "Risks",
        "Storms",
        "Fee 45² in ~~May~~June",
        "Notes: Speak slowly",
    ]
    assert rows_of(second)[:3] == [["Shift", "Job"], ["Night", "Watch"], ["Night", "Pump"]]
    assert [row[0] for row in rows_of(second)[4:]] == ["2024-01-31", "2024-02-29"]
    assert "[Chart: Berths in use]" in second


@pytest.mark.external
def test_an_old_deck_gives_each_slide_once_and_says_what_it_cannot(files, saved_as):
    text, info = files.read(*saved_as("pptx", "ppt"))
    assert [text.count(each) for each in ("# Outlook", "More berths", "Fee 45²", "Notes: Speak slowly", "Pump")] == [
        1
    ] * 5
    assert (info.page_count, "struck text is not marked" in info.incomplete) == (2, True)


@formats("xlsx", "xls", "ods")
def test_a_workbook(files, saved_as, original, extension):
    text = files.text(*saved_as(original, extension))
    assert list(map(rows_of, text.split("\n\n")[:2])) == [
        [
            ["", "B", "C", "D", "E", "F", "G (hidden)"],
            ["3", "Depot", "Code", "Share", "Price", "Since", "Cost"],
            ["4", "North", "00742", "12.5%", "£1,480.50", "29/02/2024", "1"],
            ["5", "North", "02134", "50.0%", "-£220.00", "01/03/2024", "2"],
            ["6 (hidden)", "", "00007", "100.0%", "£3.00", "02/03/2024", "3"],
        ],
        [["", "B", "C"], ["9", "Van", "Kilometres"], ["10", "Blue", "~~95~~"]],
    ]
    assert "Prices by depot" in text
    assert "B10 Blue: https://example.org/van" in text
