"""A page shows what the file shows: formulas, diagrams, pictures, notes, and a sheet's own rows."""

import base64

import pytest

from artifact_mcp.display import shaping
from tests import documents
from tests.extract.readers import originals
from tests.extract.readers.office import test_docx
from tests.web.viewer.tabs import document, preview, texts
from tests.web.viewer.test_render import rendered


def formulas_in(page):
    return [
        (formula.get("display"), "".join(formula.xpath(".//*[not(self::annotation)]/text()")))
        for formula in page.iter("math")
    ]


@pytest.mark.parametrize(
    ("source", "display", "shown"),
    [
        ("So $a*b*c$.", "inline", "a*b*c"),
        (r"\(x_1 < y_2\)", "inline", "x1<y2"),
        ("$`a_b`$", "inline", "ab"),
        ("|n|\n|-|\n|$2^{10}$|", "inline", "210"),
        ("Then\n$$\na\n- b\n=\nc\n$$\nfollows", "block", "a−b=c"),
        ("\\[\n\\frac{1}{2}\n\\]", "block", "12"),
        ("- item\n  $$\\begin{aligned}a&=1\\\\b&=2\\end{aligned}$$", "block", "a=1b=2"),
        ("```math\n\\alpha\n```", "block", "α"),
        (r"$\text{<img src=x>}\href{javascript:a}{b}$", "inline", "<img\xa0src=x>b"),
    ],
)
def test_formulas(source, display, shown):
    page = rendered(source)
    assert formulas_in(page) == [(display, shown)]
    assert not page.xpath("//img | //@href")


@pytest.mark.parametrize(
    "text",
    [
        *("It costs $5 and $6.", "From $5-$10", "$HOME/$USER and ${A}${B}", "$10, or maybe 20$."),
        *(r"$\nosuch{a*b*c}$", r"$\frac{a}{b$", "$a*b*c 5% d$", r"$\cancel{x}$", r"$$\begin{odd}a*b*\end{odd}$$"),
    ],
)
def test_what_is_no_formula_or_cannot_be_set_stays_as_written(text):
    page = rendered(text)
    assert (page.text_content().strip(), formulas_in(page)) == (text, [])


def test_a_formula_cannot_break_out_of_an_open_attribute():
    page = rendered('<div title="\n\n$\\text{" onclick="a}$\n\n<p>">')
    assert not page.xpath("//@onclick")
    assert not [title for title in page.xpath("//@title") if "<math" in title]


def test_diagrams():
    good, bad = "flowchart LR\n  A[<b>Start</b>] --> End\n", "flowchart LR\n  A --> <\n"
    page = rendered(f"```mermaid\n{good}```\n\n```mermaid\n{bad}```")
    (address,) = page.xpath("//figure/img/@src")
    assert b"Start" in base64.b64decode(address.removeprefix("data:image/svg+xml;base64,"))
    assert [listing.text_content() for listing in page.iter("pre")] == [good, bad]


def test_a_card_changes_no_text():
    source = "# C# *tips*\n\n$a*b*c$ is 2 * 3 * 4, ~~5~~ `**kw`\n\n7. seventh\n\n|a|b|\n|-|-|\n|-1|2|\n"
    lines = ["C# tips", "$a*b*c$ is 2 * 3 * 4, ~~5~~ **kw", "7. seventh", "a · b", "-1 · 2"]
    assert [line for _, line in shaping.glimpse(source, "markdown").lines] == lines


def test_a_workbooks_card_shows_one_sheet(site):
    artifact = site.save("a.xlsx", documents.xlsx_bytes({"One": [["a", "b"], [1, 2]], "Two": [["c", "d"]]}))
    site.store.reader.read(site.caller(), artifact.id)
    assert document(site.browser().get("/")).xpath("//*[@class='glimpse grid']//span/text()") == ["a", "b", "1", "2"]


@pytest.mark.parametrize(("name", "content"), [("a.docx", originals.document), ("a.pptx", originals.deck)])
def test_documents_and_slides_have_their_pictures(site, name, content):
    browser = site.browser()
    (address,) = preview(browser, site.save(name, content())).xpath("//img/@src")
    assert browser.get(address).headers["content-type"] in ("image/png", "image/jpeg")


def test_a_footnote_is_linked_from_its_place(site):
    body = f'<p>{test_docx.run("Claim [^9]")}<r><footnoteReference w:id="7"/></r></p>'
    notes = f'<footnote w:id="7">{test_docx.paragraph("Proof")}</footnote>'
    page = preview(site.browser(), site.save("a.docx", test_docx.document(body, footnotes=notes)))
    (target,) = page.xpath("//sup/a/@href")
    assert page.get_element_by_id(target[1:]).text_content() == "1. Proof"
    assert "Claim [^9]" in page.text_content()


def rows_of(page):
    return [[cell.text_content() for cell in row] for row in page.iter("tr")]


def test_a_sheet_has_its_formats_and_its_own_rows_and_columns(site):
    page = preview(site.browser(), site.save("a.xlsx", originals.workbook()))
    rows = rows_of(page)
    assert rows[0] == ["", "B", "C", "D", "E", "F", "G (hidden)"]
    assert rows[2][:5] == ["4", "North", "00742", "12.5%", "£1,480.50"]
    assert [row[0] for row in rows] == ["", "3", "4", "5", "6 (hidden)", "", "9", "10"]
    assert page.xpath("//td/s/text()") == ["95"]
    assert "Prices by depot" in texts(page, "beside")[0]


def test_a_csv_file_has_its_own_row_numbers(site):
    page = preview(site.browser(), site.save("a.csv", 'Title\n\na,b,c\n"x\ny",1,2\n\nz,3,4\n'))
    assert [row[0] for row in rows_of(page)] == ["1", "3", "4", "6"]


def test_every_row_of_a_long_sheet_can_be_reached(site):
    sheets = {"Long": [["n", "word"], *([number, "x" * 70] for number in range(2, 2501))], "After": [["end"]]}
    browser, artifact = site.browser(), site.save("a.xlsx", documents.xlsx_bytes(sheets))

    def walk(page, way):
        while True:
            letters, names, *rows = rows_of(page)
            assert (letters, names) == (["", "A", "B"], ["1", "n", "word"])
            yield from [int(number) for number, value, _ in rows if number == value]
            if not (links := page.xpath(f"//a[@rel='{way}']/@href")):
                return
            page = document(browser.get(links[0].replace("?", "/preview?")))

    assert list(walk(preview(browser, artifact), "next")) == list(range(2, 2501))
    last = preview(browser, artifact).xpath("//a[contains(., 'End')]/@href")[0].replace("?", "/preview?")
    assert sorted(walk(document(browser.get(last)), "prev")) == list(range(2, 2501))
