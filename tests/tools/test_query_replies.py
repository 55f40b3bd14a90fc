"""A reply of artifact_query fits PAGE_BYTES whatever the table, and says what it cut."""

import json
import re

import pytest

from tests import documents

NAMES = [f"Question {number}: wie zufrieden sind Sie mit der Größe des Angebots?" for number in range(800)]


def save(mcp, content, filename):
    return mcp.call("artifact_put", content=content, filename=filename)["artifactId"]


def wide_csv(names):
    return "\n".join(",".join(row) for row in [names, *[["an answer of middling length"] * len(names)] * 5])


@pytest.mark.parametrize("page_bytes", [2000, 30_000])
def test_a_wide_table(start_mcp, page_bytes):
    mcp = start_mcp(PAGE_BYTES=page_bytes)
    wide = save(mcp, wide_csv(NAMES), "survey.csv")

    described = mcp.call("artifact_query", artifactId=wide)
    shown = [column["name"] for column in described["tables"][0]["columns"]]
    assert page_bytes * 0.9 < described.text_bytes <= page_bytes
    assert f"first {len(shown)} of the 800 columns" in described["notice"]
    rest = mcp.call("artifact_query", artifactId=wide, sql=re.search("`(.*)`", described["notice"])[1])
    assert [*shown, rest["rows"][0][0]] == NAMES[: len(shown) + 1]

    selected = mcp.call("artifact_query", artifactId=wide, sql="FROM t LIMIT 1")
    count = len(selected["columns"])
    assert page_bytes * 0.9 < selected.text_bytes <= page_bytes
    assert (selected["columns"], selected["truncated"]) == (NAMES[:count], True)
    assert selected["rows"] == [["an answer of middling length"] * count]
    assert f"first {count} of 800 columns" in selected["notice"]

    assert mcp.refusal("artifact_query", artifactId=wide, sql="SELECT nothing FROM t").text_bytes <= page_bytes

    later_page = mcp.call("artifact_read", artifactId=wide, offset=70_000)
    assert later_page.text_bytes <= page_bytes
    assert f"the first {len(later_page['columns'])}." in later_page["notice"]


def test_a_read_says_that_a_workbook_has_more_sheets(mcp, project):
    (project / "a.xlsx").write_bytes(documents.xlsx_bytes({f"S{number}": [["n"]] for number in range(61)}))
    assert "the first 40 of 61" in mcp.call("artifact_read", path="a.xlsx")["notice"]


def test_one_name_type_or_value_that_fills_a_reply(mcp):
    nested = save(mcp, json.dumps([{"é" * 20_000: 1, "deep": dict.fromkeys(NAMES, 1)}]), "a.json")
    for sql in (None, "FROM t", "SELECT repeat(chr(1), 100000)", "SELECT repeat('🙂', 100000), 1"):
        result = mcp.call("artifact_query", artifactId=nested, sql=sql)
        assert result.text_bytes <= 30_000
        assert "cut" in result["notice"]
        assert result.header.get("tables") or result["rows"]


def test_the_tables_that_did_not_fit_are_named_as_left_out(mcp):
    record = {f"column number {number}": "some text" for number in range(12)}
    many = save(mcp, json.dumps({f"sheet{number}": [record] for number in range(50)}), "a.json")
    result = mcp.call("artifact_query", artifactId=many)
    count = len(result["tables"])
    assert result.text_bytes <= 30_000
    assert f"Only {count} of 50 tables fit." in result["notice"]
    assert f"the {50 - count} that are left out: 'sheet{count}', " in result["notice"]
    chosen = mcp.call("artifact_query", artifactId=many, sheet="sheet49")
    assert chosen["tables"][0]["alsoNamed"] == "sheet49"
