import datetime
import io
import json
import sqlite3
import zipfile
from contextlib import closing

import openpyxl
import pytest

from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract.tables import shortcut
from tests.documents import saved, xlsx_bytes
from tests.extract.readers.opendocument.test_odt_and_odp import opendocument
from tests.store.reading.test_members import zipped

NAMES = ["code", "city", "day", "amount"]
ROWS = [["007", "Köln", "2025-04-03", 1234.5], ["012", "Lyon", "2025-04-13", -20.25], ["300", "Bern", "2025-12-01", 5]]
CLEAN = "code,city,day,amount\n007,Köln,2025-04-03,1234.50\n012,Lyon,2025-04-13,-20.25\n300,Bern,2025-12-01,5\n"
GERMAN = "code;city;day;amount\n007;Köln;03.04.2025;1.234,50 €\n012;Lyon;13.04.2025;-20,25 €\n300;Bern;01.12.2025;5 €\n"
AMERICAN = 'code,city,day,amount\n007,Köln,4/3/25,"$1,234.50"\n012,Lyon,4/13/25,($20.25)\n300,Bern,12/1/25, $5.00 \n'
HEAD, BODY = CLEAN.split("\n", 1)
FIRST, REST = BODY.split("\n", 1)
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]


def workbook():
    book = openpyxl.Workbook()
    sheet = book.active
    for row in [[], [None, "Sales"], [None, "Period:", "2025"], [], [None, *NAMES]]:
        sheet.append(row)
    for code, city, day, amount in ROWS:
        sheet.append([None, int(code), city, datetime.date.fromisoformat(day), amount])
        sheet.cell(sheet.max_row, 2).number_format = "000"
        sheet.cell(sheet.max_row, 4).number_format = "d mmm"
        sheet.cell(sheet.max_row, 5).number_format = '"$"0'
    sheet.append([None, "Total", None, None, "=SUM(E6:E8)"])
    return saved(book)


def spreadsheet():
    def cell(value):
        if not isinstance(value, str):
            attributes = f'office:value-type="float" office:value="{value}"'
        elif "-" in value:
            attributes = f'office:value-type="date" office:date-value="{value}"'
        else:
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f"<table:table-cell {attributes}><text:p>~</text:p></table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in [NAMES, *ROWS])
    return opendocument("spreadsheet", f'<table:table table:name="S">{rows}</table:table>')


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("CREATE TABLE sales (code TEXT, city TEXT, day TEXT, amount REAL)")
        connection.executemany("INSERT INTO sales VALUES (?, ?, ?, ?)", ROWS)
        return connection.serialize()


WAYS = {
    "clean.csv": CLEAN,
    "bom and crlf.csv": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "old mac.csv": CLEAN.replace("\n", "\r"),
    "unicode text.txt": CLEAN.replace(",", "\t").encode("utf-16"),
    "german.csv": GERMAN.encode("cp1252"),
    "french.csv": GERMAN.replace("1.234", "1\u202f234").replace(".04.", "/04/").replace(".12.", "/12/"),
    "swiss.csv": CLEAN.replace(",", ";").replace("1234", "1'234").replace("20.25", "20.25-").replace(";-", ";"),
    "american.csv": AMERICAN,
    "month names.csv": CLEAN.replace("2025-04-03", "3-Apr-25")
    .replace("2025-04-13", "13 April 2025")
    .replace("2025-12-01", '"Dec 1, 2025"'),
    "stated separator.csv": "sep=|\n" + CLEAN.replace(",", "|"),
    "padded.csv": CLEAN.replace(",", " , ").replace("\n", ",\n\n"),
    "guarded zeros.csv": CLEAN.replace("007", '="007"').replace("012", '="012"').replace("300", '="300"'),
    "title.csv": f"Sales, by city\nExported:,2025-12-02\n\n{CLEAN}",
    "padded title.csv": f"Sales report,,,\n,,,\n{CLEAN},,,\nSource: the ledger,,,\n",
    "total.csv": f"{CLEAN}Total,,,1219.25\n3 rows\n",
    "bare total.csv": f"{CLEAN},,,1219.25\n",
    "rounded total.csv": f"{CLEAN},TOTAL,,1219\n,Average,,406.42\n",
    "subtotals.csv": f"{HEAD}\n{FIRST}\n,Köln total,,1234.50\n{REST},Subtotal,,-15.25\n,Grand total,,1219.25\n",
    "header on each page.csv": f"{HEAD}\n{FIRST}\n{HEAD}\n{REST}",
    "another below.csv": f"{CLEAN}\nStaff\nname,role,since,grade\nAnn,clerk,never,B\n",
    "records.json": json.dumps(RECORDS),
    "wrapped.json": json.dumps({"count": 3, "result": {"items": RECORDS}}),
    "columns.json": json.dumps(dict(zip(NAMES, zip(*ROWS, strict=True), strict=True))),
    "arrays.json": json.dumps([NAMES, *ROWS]),
    "lines.jsonl": "\n".join(map(json.dumps, RECORDS)),
    "formatted.xlsx": workbook,
    "a.ods": spreadsheet,
    "a.db": database,
}


@pytest.mark.parametrize("name", WAYS)
def test_every_way_of_saving_a_table_gives_the_same_rows(ask, name):
    found = ask(name, WAYS[name]() if callable(WAYS[name]) else WAYS[name])
    assert (found.columns, found.rows) == (NAMES, ROWS)
    assert [kind.partition("(")[0] for kind in found.types] == ["VARCHAR", "VARCHAR", "DATE", "DECIMAL"]


def test_the_notice_says_what_was_left_out_and_how_values_were_read(ask):
    assert ask("a.csv", CLEAN).notice == ""
    notice = ask("a.csv", f"Umsatz\n{GERMAN}Summe;;;1.219,25 €\n").notice
    for part in ("row 1 ('Umsatz'), row 6 ('Summe')", "day, month, year", "a comma was taken to start", "is in €"):
        assert part in notice


@pytest.mark.parametrize(
    ("cells", "values", "said"),
    [
        ("1|n/a||-|3", [1, None, None, None, 3], "'-', 'n/a' is NULL"),
        ("DE|NA", ["DE", "NA"], ""),
        ("15%|2,5 %", [0.15, 0.025], "15% is 0.15"),
        ("1.5E+03|2e-2|−3", [1500, 0.02, -3], ""),
        ("12,34,567.50|1", [1234567.5, 1], "thousands"),
        ("0.1|0.123456789", [0.1, 0.123456789], ""),
        ("1.234|2.5", [1.234, 2.5], ""),
        ("1.234|1.234.567", [1234, 1234567], "thousands"),
        ("true|FALSE", [True, False], ""),
        ("2025-04-03T10:00:00+02:00|2025-04-03 09:00Z", ["2025-04-03T08:00:00", "2025-04-03T09:00:00"], "UTC"),
        ("4/13/2025 1:05 PM|4/14/2025", ["2025-04-13T13:05:00", "2025-04-14T00:00:00"], "month, day, year"),
        ("1.234|987", None, "thousands or before decimals"),
        ("03/04/2025|05/06/2025", None, "day or month first"),
        ("$5|€6", None, "mixes $ and €"),
        ("5|tbd|7", None, "'tbd' among"),
        ("about 5|6|7", None, "'about 5' among"),
        ("1.50|2,50", None, "'2,50' among"),
        ("2025-02-30|2025-03-01", None, "'2025-02-30' is out of range"),
        ("+4930123456|+4930654321", None, ""),
        ("12345678901234567890|1", None, "among"),
        ("1.2.10|1.3.11", None, ""),
    ],
)
def test_what_a_column_means(ask, cells, values, said):
    found = ask("a.csv", "key;value\n" + "".join(f"k;{cell}\n" for cell in cells.split("|")), "SELECT value FROM t")
    assert [value for (value,) in found.rows] == (values or cells.split("|"))
    assert said in found.notice if said else not found.notice


def test_one_column_can_show_which_mark_the_others_use(ask):
    assert ask("a.csv", "a;b\n1.234;2,5\n987;1\n").rows == [[1234, 2.5], [987, 1]]


@pytest.mark.parametrize(
    ("text", "columns", "count"),
    [
        ("a,A,,a\n1,2,3,4\n", ["a", "A_2", "column3", "a_3"], 1),
        ("1,2\n3,4\n", ["column1", "column2"], 2),
        ("Ann,2\nBen,4\nCy,5\n", ["column1", "column2"], 3),
        ("region,2023,2024\nNorth,1,2\n", ["region", "2023", "2024"], 1),
        (
            ",Sales,,Costs,\nregion,Q1,Q2,Q1,Q2\nN,1,2,3,4\nS,1,2,3,4\n",
            ["region", "Sales Q1", "Sales Q2", "Costs Q1", "Costs Q2"],
            2,
        ),
        ("x,y\nr1,1,2\nr2,3,4\nr3,5,6\n", ["column1", "x", "y"], 3),
        ("name,city\nAnn,Bern\nBen,\n", ["name", "city"], 2),
        ("name\nAnn\nBen\n", ["name"], 2),
        ("name,n\n,kg\nAnn,1\nBen,2\n", ["name", "n kg"], 2),
        ("name,n\n", ["name", "n"], 0),
        ("firm,land,n\nShell,UK,3\nBP,UK,4\nTotal,FR,5\n", ["firm", "land", "n"], 3),
        ('name,note\nAnn,"two\nlines"\nBen,x\n', ["name", "note"], 2),
    ],
)
def test_names_and_rows(ask, text, columns, count):
    found = ask("a.csv", text)
    assert (found.columns, found.row_count) == (columns, count)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.csv", "a,b\nx,1\ny,1,234.50\nz,3\n", "row 3 has more cells than the header"),
        ("a.csv", 'a,b\nx,1\n"y,2\nz,3\n', "line 3, and never ends"),
        ("a.jsonl", '{"a": 1}\n{"a": \n', "line 2 is not JSON"),
        ("a.json", '[{"a": 1}', "line 1"),
        ("a.pdf", b"%PDF-1.4", "cannot be queried"),
    ],
)
def test_a_broken_table_is_refused_with_its_cause(ask, name, data, cause):
    with pytest.raises(ArtifactError, match=cause):
        ask(name, data)


def test_a_merged_number_counts_once_and_other_sheets_can_be_named(ask):
    book = openpyxl.load_workbook(
        io.BytesIO(xlsx_bytes({"A": [["k", "v", "n"], ["x", 5, 1], [None, None, 2]], "My B": [["n"], [2]]}))
    )
    book["A"].merge_cells("A2:A3")
    book["A"].merge_cells("B2:B3")
    assert ask(
        "a.xlsx", saved(book), 'SELECT k, sum(v), count(b.n) FROM t LEFT JOIN "My B" b USING (n) GROUP BY k'
    ).rows == [["x", 5, 1]]


def test_a_table_has_a_note_on_formulas_only_if_one_lacks_its_result(ask):
    assert "without their results" in ask("a.xlsx", xlsx_bytes({"A": [["n"], [1], ["=A2+1"]]})).notice

    with zipfile.ZipFile(io.BytesIO(xlsx_bytes({"formulas": [["n"], [1]], "B": [["n"], [2]]}))) as book:
        parts = {name: book.read(name) for name in book.namelist() if name != "xl/worksheets/sheet1.xml"}
    found = ask("a.xlsx", zipped(parts))
    assert (found.rows, found.notice) == ([[2]], "")


def test_json_lines_are_read_under_the_name_of_json_too(ask):
    assert ask("a.json", '{"n": 1}\n\n{"n": 2}\n').rows == [[1], [2]]


def test_nested_json_can_be_reached_into(ask):
    records = [{"who": {"name": "Ann"}, "items": [{"n": 2}, {"n": 3}], "id": 2**53 + 1}, {"who": None, "odd": {}}]
    sql = "SELECT who.name, id, sum(item.n) FROM (SELECT *, unnest(items) AS item FROM t) GROUP BY ALL"
    assert ask("a.json", json.dumps(records), sql).rows == [["Ann", 2**53 + 1, 5]]


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        ("", [0, 0, "BIGINT"]),
        ("007,late,1.5\n", [1, 1.5, "VARCHAR"]),
        ("7,late,0.125\n", [1, 0.125, "BIGINT"]),
        ("7,late,n/a\n", [1, 0, "BIGINT"]),
        ("7,Total,{total}\n", [0, 0, "BIGINT"]),
        (",,{total}\nEnd of the report.\n", [0, 0, "BIGINT"]),
    ],
)
def test_the_last_row_of_a_long_file_counts_as_much_as_the_first(ask, ending, expected):
    count = shortcut.MIN_BYTES // 100
    text = "Report\nid,name,n\n" + f"1,{'x' * 100},2.25\n" * count + ending.format(total=count * 2.25)
    sql = f"SELECT count(*) - {count}, sum(n) - {count * 2.25}, any_value(typeof(id)) FROM t"
    assert ask("a.csv", text, sql).rows == [expected]


def test_a_label_with_its_value_may_be_the_only_row_with_several_cells(ask):
    found = ask("a.tsv", "Q2\nPeriod:\th1\nNorth total\n")
    assert found.columns == ["Period:", "h1"]
    assert "row 1 ('Q2'), row 3 ('North total')" in found.notice


@pytest.mark.parametrize(("stored", "cell"), [("ok _xD83D__xDE00_", "ok 😀"), ("half _xD83D_", "half \ufffd")])
def test_escaped_halves_of_a_character_are_joined_or_replaced(ask, stored, cell):
    assert ask("a.xlsx", xlsx_bytes({"A": [["who", "says"], ["a", stored]]})).rows == [["a", cell]]
