import json
import random
from dataclasses import replace

import pytest

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import SheetPreview

CLEAN = 'nom,ville\nHélène,"Besançon, Doubs"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("charset", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_as_people_save_it_reads_as_the_clean_one(files, charset, line_end):
    text, info = files.read("a.csv", CLEAN.replace("\n", line_end).encode(charset))
    assert (text, info.incomplete) == (CLEAN, None)
    assert info.charset_guessed == (charset in ("utf-16-be", "cp1252"))
    assert (info.charset is None) == charset.startswith("utf-8")


def test_a_given_charset_wins(files):
    text, info = files.read("a.txt", "café".encode("cp1252"), charset="cp1251")
    assert (text, info.charset, info.charset_guessed) == ("cafй", "cp1251", False)
    assert files.failure("a.txt", "a", charset="zlib").reason == Reason.INVALID_ARGUMENT


def test_nothing_is_replaced_or_dropped_in_silence(files):
    text, info = files.read("a.txt", "déjà vu, naïve ".encode() + b"\x81\0 No\xebl" + "ééé".encode())
    assert text == "déjà vu, naïve \ufffd Noëlééé"
    assert all(word in info.incomplete for word in ("U+FFFD", "cp1252", "NUL", "`charset`"))


def test_binary_data_called_text_is_refused(files):
    error = files.failure("a.txt", random.Random(1).randbytes(2000))
    assert (error.reason, "`charset`" in error.message) == (Reason.UNREADABLE, True)


@pytest.mark.parametrize(
    "data",
    [
        'item,price\ntea,"1,5"\n',
        "item;price\ntea;1,5\n",
        "item;price;\ntea;1,5;\n",
        "item\tprice\r\n\r\ntea\t1,5",
        "sep=|\nitem|price\ntea|1,5\n",
        'item, price\ntea, "1,5"\n,\n',
    ],
)
def test_tables_whatever_the_separator(files, data):
    source = files.source("a.csv", data)
    (table,) = files.extractor.tables(source, max_rows=9)
    assert replace(table, numbers=()) == SheetPreview("", [["item", "price"], ["tea", "1,5"]], 2)


def test_a_blank_line_counts_in_the_row_numbers(files):
    (table,) = files.extractor.tables(files.source("a.csv", "item,price\n\ntea,1\n"), max_rows=9)
    assert list(table.numbers) == [1, 3]


def test_table_summary_passes_over_a_title_and_counts_records_not_lines(files):
    summary = files.summary("a.csv", 'Prices, 2024\n\na;b;c\n1;"two\nlines";3\n4;5;6\n')
    assert summary == {"type": "table", "separator": ";", "columns": ["a", "b", "c"], "rowCount": 2}


def test_json_shape(files):
    data = json.dumps({"users": [{"id": 1, "tags": ["a"]}, {"id": None, "tags": [], "ok": True}], "note": '"[' * 500})
    assert files.summary("a.json", data)["shape"] == {
        "users": {"array[2]": {"id": "number | null", "tags": "array[0..1] of string", "ok": "boolean"}},
        "note": "string",
    }


def test_json_lines_under_either_name(files):
    expected = {"type": "jsonl", "recordCount": 300, "shape": {"a": "number"}}
    assert files.summary("a.jsonl", '{"a": 1}\n' * 300) == files.summary("a.json", '{"a": 1}\n' * 300) == expected


def test_bad_json_is_still_text(files):
    assert "line 2, column 1" in files.summary("a.json", '{"a":\n}')["error"]
    assert files.text("a.json", "[" * 101) == "[" * 101
    with pytest.raises(ArtifactError, match="ARTIFACT_MCP_MAX_JSON_DEPTH"):
        files.summary("a.json", "[" * 101)


def test_markdown_outline(files):
    summary = files.summary("a.md", "# One\n```\n# not this\n```\n## Two ##")
    assert (summary["outline"], summary["lines"]) == (["One", "  Two"], 5)
