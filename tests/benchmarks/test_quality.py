import io
import json
import math

import pytest
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import SimpleDocTemplate, Table

from benchmarks.quality import headings, markdown, ranking, tables
from benchmarks.quality.adjacency import Accuracy, ScoredTable, TableCell, compare
from benchmarks.quality.client import UnusableSet, scored_server
from benchmarks.servers import PRODUCT

STOCK = [["Fruit", "Crates", "Price"], ["Apples", "12", "3.50"], ["Pears", "7", "4.25"]]


@pytest.fixture
def server():
    with scored_server(PRODUCT) as server:
        yield server


def cell(text, row, column, *, height=1, width=1):
    return TableCell(text, range(row, row + height), range(column, column + width))


def table(*rows, page=1):
    cells = [cell(text, row, column) for row, texts in enumerate(rows) for column, text in enumerate(texts)]
    return ScoredTable(page, cells)


def ruled_pdf(rows):
    buffer = io.BytesIO()
    SimpleDocTemplate(buffer).build([Table(rows, style=[("GRID", (0, 0), (-1, -1), 1, "black")])])
    return buffer.getvalue()


def structure_xml(rows):
    """Each row is a region of its own, which `row-increment` moves to its place."""
    regions = ""
    for row, texts in enumerate(rows):
        regions += f"<region page='1' row-increment='{row}'>"
        for column, text in enumerate(texts):
            regions += f"<cell start-row='0' start-col='{column}'><content>{text}</content></cell>"
        regions += "</region>"
    return f"<document><table>{regions}</table></document>"


def test_a_missing_row_costs_recall_and_a_false_table_costs_precision():
    true = [table("ab", "cd", "ef")]
    assert compare([table("AB", ["c ", "\nd"])], true) == (1, 4 / 7)
    assert compare([*true, table("xy")], true) == (7 / 8, 1)
    assert compare([], true).f1 == 0


def test_neighbours_must_have_as_many_blanks_between_them():
    assert compare([table("a b")], [table("a b")]) == (1, 1)
    assert compare([table("ab")], [table("a b")]) == (0, 0)


def test_a_true_table_is_matched_with_one_table_on_its_own_page():
    true = [table("ab", "cd", "ef")]
    assert compare([table("ef"), table("ab", "cd")], true) == (4 / 5, 4 / 7)
    assert compare([table("ab", "cd", "ef", page=2)], true) == (0, 0)


def test_a_spanning_cell_is_related_once_to_each_neighbour():
    cells = [cell("a", 0, 0, width=2), cell("b", 1, 0, width=2), cell("c", 2, 0), cell("d", 2, 1)]
    assert compare([table("a", "b", "c")], [ScoredTable(1, cells)]) == (1, 2 / 4)


def test_documents_count_alike_in_the_mean():
    assert Accuracy.mean([Accuracy(1, 0.5), Accuracy(1, 0)]).f1 == pytest.approx(0.4)


def test_markdown_tables_keep_their_page_and_their_escaped_cells():
    text = "--- Page 1 ---\n| no table |\n\n--- Page 2 ---\n| a\\|b |  |\n| --- | --- |\n| c<br>d | --- |\n"
    assert markdown.tables(text) == [(2, [["a|b", ""], ["c\nd", "---"]])]


def test_tables_are_scored_against_the_better_of_their_truths(server, tmp_path):
    one_wrong_corner = [*STOCK[:2], ["Pears", "7", "9.99"]]
    for name, truth in (("one", one_wrong_corner), ("two-a", one_wrong_corner), ("two-b", STOCK)):
        (tmp_path / f"{name}.pdf").write_bytes(ruled_pdf(STOCK))
        (tmp_path / f"{name}-str.xml").write_text(structure_xml(truth))
    assert list(tables.report(server, tmp_path))[2:] == [
        "| one | 0.833 | 0.833 | 0.833 |",  # The corner is in two of the twelve relations.
        "| two-a | 1.000 | 1.000 | 1.000 |",
        "| All 2 | 0.917 | 0.917 | 0.917 |",
    ]


def test_headings_are_found_without_the_bookmarks_that_are_their_truth(server, tmp_path):
    for name in ("bookmarked", "listed"):
        canvas = Canvas(str(tmp_path / f"{name}.pdf"))
        text = canvas.beginText(72, 760)
        # The last title looks like any other line, so only its bookmark could give it away.
        for title, size in (("1 Harbours", 20), ("2 Lighthouses", 20), ("Tides", 11)):
            text.setFont("Helvetica", size, leading=30)
            text.textLine(title)
            text.setFont("Helvetica", 11, leading=14)
            text.textLines(["The ships come in when the water is high, and they leave again before it falls."] * 5)
            text.textLine()
            canvas.bookmarkPage(title)
            canvas.addOutlineEntry(title, title)
        canvas.drawText(text)
        canvas.save()
    (tmp_path / "listed.headings.txt").write_text("I. Buoys\nHARBOURS\n")
    assert list(headings.report(server, tmp_path))[2:] == [
        "| bookmarked | 2 | 3 | 2 |",
        "| listed | 1 | 2 | 2 |",
        "| All 2 | 3 | 5 | 4 |",
    ]


def test_ndcg_discounts_by_rank_and_stops_at_ten():
    assert ranking.ndcg("xa", {"a"}) == pytest.approx(1 / math.log2(3))
    assert ranking.ndcg("0123456789a", {"a"}) == 0
    assert ranking.ndcg("abcdefghij", set("abcdefghijkl")) == pytest.approx(1)


def test_ranking_of_a_json_collection(server, tmp_path):
    documents = {"a": "Walruses eat clams.", "b": "Walruses sleep on ice.", "c": "Camels carry salt."}
    queries = [
        {"text": "What do camels carry?", "relevant": ["c"]},  # It comes first, for 1.
        {"text": "Do walruses eat clams?", "relevant": ["b"]},  # It comes second, for 0.631.
        {"text": "Nobody judged this.", "relevant": []},
    ]
    (tmp_path / "collection.json").write_text(json.dumps({"documents": documents, "queries": queries}))
    assert list(ranking.report(server, tmp_path))[-1] == "| 3 | 2 | 0.815 |"


def test_ranking_of_cranfields_files(server, tmp_path):
    (tmp_path / "cran.all.1400").write_text(
        ".I 1\n.T\nwings .\n.A\nnozzle,a.\n.B\n1958.\n.W\nwings .\nthey give lift .\n"
        ".I 2\n.T\n.A\n.B\n.W\n"
        ".I 3\n.T\nshocks .\n.A\n.B\n.W\nshocks .\nthey heat a cone .\n"
    )
    (tmp_path / "cran.qry").write_text(".I 001\n.W\nwhat gives\nlift .\n.I 004\n.W\nnozzle .\n")
    (tmp_path / "cranqrel").write_text("1 1 2 \n1 3 -1 \n2 1 4 \n")
    assert list(ranking.report(server, tmp_path))[-1] == "| 2 | 2 | 0.500 |"


def test_a_folder_without_truth_is_refused(server, tmp_path):
    for scorer in (tables, headings, ranking):
        with pytest.raises(UnusableSet):
            list(scorer.report(server, tmp_path))
