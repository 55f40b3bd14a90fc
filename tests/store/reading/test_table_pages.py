import pytest

from artifact_mcp import ReadOptions
from tests import documents
from tests.store.helpers import put

ROWS = [["Stock in May"], ["Item", "Note"], *([f"bolt{number}", "two\nlines"] for number in range(100))]
CSV = "Stock in May\nItem;Note\n" + "".join(f'bolt{number};"two\nlines"\n' for number in range(100))


@pytest.mark.parametrize(
    ("name", "data", "ending", "letters"),
    [("a.xlsx", documents.xlsx_bytes({"S": ROWS}), "lines |\n", ["A", "B"]), ("a.csv", CSV, 'lines"\n', [])],
    ids=["sheet", "csv"],
)
def test_a_page_ends_on_a_row_and_later_ones_name_the_columns(store, admin, name, data, ending, letters):
    artifact, pages, offset = put(store, admin, data, name), [], 0
    while offset is not None:
        pages.append(store.reader.read(admin, artifact.id, ReadOptions(offset=offset, max_bytes=333)))
        offset = pages[-1].next_offset
    assert len(pages) > 5
    assert all(page.text.endswith(ending) for page in pages[:-1])
    assert "".join(page.text for page in pages) == store.reader.read(admin, artifact.id).text
    assert not pages[0].columns
    assert all((page.columns, page.column_letters) == (["Item", "Note"], letters) for page in pages[1:-1])


def test_row_numbers_and_column_letters_are_not_words_of_the_sheet(store, admin):
    put(store, admin, documents.xlsx_bytes({"S": ROWS}), "x.xlsx")
    assert [len(store.search.find(admin, query).hits) for query in ("bolt57", "57", "B")] == [1, 0, 0]
