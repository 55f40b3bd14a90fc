"""A page draws what the record marks, and never what an author typed to look like a mark."""

import gzip

import openpyxl
import pptx
import pytest
from openpyxl.styles import Font
from pptx.chart.data import CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE

from artifact_mcp import ReadOptions
from tests import documents
from tests.extract.readers import originals
from tests.extract.readers.office import test_docx
from tests.store.reading.test_members import mailed
from tests.web.viewer.tabs import document, preview, texts

STRUCK_RUN = "<r><rPr><strike/></rPr><t>{}</t></r>"
TYPED = 'Pay ~~60~~ [Image] (member="a.png")'


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.docx", lambda: documents.docx_bytes([TYPED])),
        ("cell.docx", lambda: documents.docx_bytes(table=[["a", "b"], [TYPED, "c"]])),
        ("a.xlsx", lambda: documents.xlsx_bytes({"One": [["a", "b"], [TYPED, 2]]})),
        ("a.csv", lambda: f"a,b\n{TYPED},2\n"),
        ("a.eml", lambda: f"Subject: Fees\nFrom: a@example.org\n\n{TYPED}\n"),
    ],
)
def test_typed_marks_stay_characters(site, name, content):
    page = preview(site.browser(), site.save(name, content()))
    assert TYPED in page.text_content()
    assert not page.xpath("//s | //img")


def test_characters_that_unicode_leaves_to_programs_forge_no_mark(site):
    typed = "".join(map(chr, range(0xFDD0, 0xFDF0))) + "\ufdd460\ufdd5"
    page = preview(site.browser(), site.save("a.docx", documents.docx_bytes([typed])))
    assert typed in page.text_content()


def test_a_real_strike_is_drawn_beside_a_typed_one_on_the_page_and_on_the_card(site):
    body = f"<p>{test_docx.run('~~60~~ &lt;b&gt;')}{STRUCK_RUN.format('about ~45')}</p>"
    artifact = site.save("a.docx", test_docx.document(body))
    browser = site.browser()
    for page in (preview(browser, artifact), document(browser.get("/")).find_class("glimpse")[0]):
        assert page.xpath(".//s/text()") == ["about ~45"]
        assert "~~60~~ <b>about ~45" in page.text_content()


def test_a_typed_label_is_no_link_to_the_footnote(site):
    body = f'<p>{test_docx.run("Typed [^1], real ")}<r><footnoteReference w:id="7"/></r></p>'
    notes = f'<footnote w:id="7">{test_docx.paragraph("Proof")}</footnote>'
    page = preview(site.browser(), site.save("a.docx", test_docx.document(body, footnotes=notes)))
    assert len(page.xpath("//sup/a")) == 1
    assert "Typed [^1], real [1]" in page.text_content()


def test_a_picture_within_a_line_is_shown(site):
    content = rb"{\rtf1 See {\pict\pngblip " + documents.image_bytes().hex().encode() + b"} here}"
    browser = site.browser()
    page = preview(browser, site.save("a.rtf", content))
    (address,) = page.xpath("//p/span/img/@src")
    assert browser.get(address).headers["content-type"] == "image/png"
    assert "member" not in page.text_content()


def test_a_cell_keeps_its_break_after_a_backslash(site):
    sheets = {"One": [["folder", "n"], ["C:\\\nD:\\ <br>", 2]]}
    page = preview(site.browser(), site.save("a.xlsx", documents.xlsx_bytes(sheets)))
    assert page.xpath("//tbody//td")[0].text_content() == "C:\\\nD:\\ <br>"


def test_the_record_says_that_a_sheet_is_empty(site):
    browser = site.browser()
    empty = preview(browser, site.save("empty.xlsx", documents.xlsx_bytes({"One": []})))
    assert "(Empty)" not in empty.text_content()
    assert texts(preview(browser, site.save("a.xlsx", originals.workbook())), "beside")


@pytest.mark.parametrize(
    ("name", "content", "wording"),
    [
        ("a.zip", lambda: documents.zip_bytes({"a.txt": "x"}), "use Download and unpack the archive"),
        ("a.gz", lambda: gzip.compress(documents.image_bytes()), "use Download and unpack the file"),
        ("a.eml", lambda: mailed("a.txt", b"x"), "Attachments:"),
    ],
)
def test_no_person_is_told_to_give_a_member(site, name, content, wording):
    artifact = site.save(name, content())
    shown = preview(site.browser(), artifact).text_content()
    assert wording in shown
    assert "member" not in shown
    assert "`member`" in site.store.reader.read(site.caller(), artifact.id).text


def test_a_comparison_words_the_advice_for_a_person(site):
    first = site.save("a.zip", documents.zip_bytes({"a.txt": "x"}))
    site.save("a.zip", documents.zip_bytes({"a.txt": "x", "b.txt": "y"}), artifact_id=first.id)
    shown = document(site.browser().get(f"/artifacts/{first.id}/changes")).text_content()
    assert "use Download and unpack the archive" in shown
    assert "member" not in shown


@pytest.mark.parametrize(("phrase", "is_found"), [("its name", False), ("zip archive", True)])
def test_find_shows_a_person_no_advice_for_a_model(site, phrase, is_found):
    artifact = site.save("a.zip", documents.zip_bytes({"a.txt": "x"}))
    page = preview(site.browser(), artifact, find=phrase)
    assert bool(page.xpath("//mark")) is is_found
    assert "member" not in page.text_content()
    (for_model,) = site.store.reader.read(site.caller(), artifact.id, ReadOptions(find=phrase)).matches
    assert "`member`" in for_model.snippet


def test_the_closest_results_of_a_search_hold_no_advice_for_a_model(site):
    site.save("ledger.zip", documents.zip_bytes({"a.txt": "x"}))
    site.save("b.zip", documents.zip_bytes({"m.eml": mailed("größe.txt", b"x") + b"\n"}))
    picture = rb"{\pict\pngblip " + documents.image_bytes().hex().encode() + b"}"
    site.save("c.zip", documents.zip_bytes({"c.rtf": rb"{\rtf1 See " + picture + b" the walrus}"}))
    page = document(site.browser().get("/", params={"q": "ledger walrus größe"}))
    snippets = texts(page, "snippet")
    assert len(snippets) == 3
    assert "member" not in " ".join(snippets)
    assert "walrus" in page.xpath("//mark/text()")


def test_struck_titles_and_names_of_columns_are_drawn(site):
    book = openpyxl.Workbook()
    for row in (["Prices"], ["item", "old", "~~new~~"], ["a", 1, 2], ["b", 3, 4]):
        book.active.append(row)
    for address in ("A1", "B2"):
        book.active[address].font = Font(strike=True)
    page = preview(site.browser(), site.save("a.xlsx", documents.saved(book)))
    assert page.xpath("//thead//s/text()") == ["Prices", "old"]
    assert "~~new~~" in page.text_content()


def test_preformatted_text_keeps_its_marks(site):
    content = "Subject: Fees\nContent-Type: text/html\n\n<pre>~~60~~ <s>45</s></pre>"
    page = preview(site.browser(), site.save("a.eml", content))
    assert page.xpath("//pre//s/text()") == ["45"]
    assert page.xpath("//pre")[0].text_content() == "~~60~~ 45"


def test_a_picture_that_is_a_bullet_is_shown(site):
    picture = rb"{\pict\pngblip " + documents.image_bytes().hex().encode() + b"}"
    site.save("a.rtf", rb"{\rtf1 {\listtext" + picture + rb"\tab}First\par}")
    browser = site.browser()
    page = preview(browser, site.saved()[0])
    assert len(page.xpath("//li//img")) == 1
    assert "member" not in page.text_content()
    assert texts(document(browser.get("/")), "glimpse") == ["[Image] First"]


def test_a_struck_title_of_a_chart_is_drawn(site):
    deck = pptx.Presentation()
    figures = CategoryChartData()
    figures.categories = ["Q1"]
    figures.add_series("Sales", [1])
    shapes = deck.slides.add_slide(deck.slide_layouts[6]).shapes
    title = shapes.add_chart(XL_CHART_TYPE.PIE, 0, 0, 100, 100, figures).chart.chart_title.text_frame
    title.text = "Forecast"
    title.paragraphs[0].runs[0].font._element.set("strike", "sngStrike")
    page = preview(site.browser(), site.save("a.pptx", documents.saved(deck)))
    assert page.xpath("//s/text()") == ["Forecast"]


def test_copied_text_has_the_words_that_the_page_shows(site):
    artifact = site.save("a.zip", documents.zip_bytes({"a.txt": "x"}))
    assert "use Download and unpack the archive" in site.browser().get(f"/artifacts/{artifact.id}/text").text
