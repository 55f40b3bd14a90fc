import datetime

import openpyxl
import pytest
from openpyxl.comments import Comment

from artifact_mcp.extract import SheetPreview
from tests.documents import saved, xlsx_bytes
from tests.extract.readers.opendocument.test_odt_and_odp import opendocument


def test_each_sheet_is_a_table(files):
    text, info = files.read("a.xlsx", xlsx_bytes({"Größen": [["n", "name"], [], [3, "a\nb"]], "Blank": []}))
    assert text == (
        "--- Sheet 1: Größen ---\n|  | A | B |\n| --- | --- | --- |\n| 1 | n | name |\n| 3 | 3 | a<br>b |\n\n"
        "--- Sheet 2: Blank ---\n(Empty)\n\n"
    )
    assert [(section.kind, section.title) for section in info.sections] == [("sheet", "Größen"), ("sheet", "Blank")]
    assert (info.sections[0].end, info.sections[1].end) == (info.sections[1].start, len(text.encode()))


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (3.0, "3"),
        (0.1 + 0.2, "0.3"),
        (1234567890123456, "1234567890123456"),
        ("007", "007"),
        (True, "TRUE"),
        (datetime.date(1960, 1, 1), "1960-01-01"),
        (datetime.datetime.fromisoformat("2024-02-29 13:05:09"), "2024-02-29 13:05:09"),
        (datetime.time(9, 30), "9:30:00"),
        (datetime.timedelta(hours=30, seconds=5), "30:00:05"),
        ("#DIV/0!", "#DIV/0!"),
    ],
)
def test_values_read_as_people_see_them(files, value, shown):
    assert files.extractor.tables(files.source("a.xlsx", xlsx_bytes({"S": [[value]]})), max_rows=1)[0].rows == [[shown]]


def test_formulas_saved_without_results_are_shown_and_reported(files):
    text, info = files.read("a.xlsx", xlsx_bytes({"S": [["=B1*2", 4], [None, '=IF(B1<5,"a","b")']]}))
    assert '| 1 | =B1*2 | 4 |\n| 2 |  | =IF(B1<5,"a","b") |' in text
    assert "without their results" in info.incomplete


def test_hidden_sheets_and_comments(files):
    workbook = openpyxl.Workbook()
    sheet = workbook.create_sheet("Secret")
    sheet.sheet_state = "hidden"
    sheet["C3"] = 1
    sheet["C3"].comment = Comment("Estimate", "")
    assert files.text("a.xlsx", saved(workbook)).endswith(
        "(Hidden sheet)\n|  | C |\n| --- | --- |\n| 3 | 1 |\n\nComment on C3: Estimate\n\n"
    )


def test_a_stray_value_in_the_far_corner_costs_one_row(files):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    assert files.text("a.xlsx", saved(workbook)).splitlines()[1:5] == [
        "|  | A | B | XFD |",
        "| --- | --- | --- | --- |",
        "| 1 | 1 |  |  |",
        "| 1048576 |  |  | 1 |",
    ]


def test_summary_and_tables(files):
    data = xlsx_bytes({"Sales": [["Report for May"], ["day", "units", "price"], *[[n, 2, 3] for n in range(50)]]})
    assert files.summary("a.xlsx", data)["sheets"] == [
        {"name": "Sales", "columns": ["day", "units", "price"], "rowCount": 50}
    ]
    assert files.extractor.tables(files.source("a.xlsx", data), max_rows=2) == [
        SheetPreview("Sales", [["Report for May", "", ""], ["day", "units", "price"]], 52)
    ]


def test_opendocument_spreadsheet(files):
    cells = """<table:table-cell office:value-type="float" office:value="3" table:number-columns-repeated="2"/>
        <table:table-cell office:value-type="time" office:time-value="PT30H00M05S"/>
        <table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error"
        ><text:p>#N/A</text:p></table:table-cell>""".replace(">\n        <", "><")
    data = opendocument(
        "spreadsheet", f'<table:table table:name="S"><table:table-row>{cells}</table:table-row></table:table>'
    )
    assert "| 3 | 3 | 30:00:05 | #N/A |" in files.text("a.ods", data)
