import pytest

from tests.documents import zip_bytes


@pytest.mark.parametrize(
    ("markup", "text"),
    [
        (
            "<style>p{}</style><script>a<b</script><nav>Home</nav><p>One &amp; <b>t</b>wo\n three<p>Four",
            "One & two three\n\nFour",
        ),
        ("<title>Same</title><h1>Same</h1>", "# Same"),
        ("<ol start=3><li>a<ul><li><p>b</ul><li>c</ol>", "3. a\n  - b\n4. c"),
        ("<pre><div>if x:</div><div>    y</div></pre>", "```\nif x:\n    y\n```"),
        ("<table><tr><th rowspan=2>a<th>b<tr><td>c<br>d</table>", "| a | b |\n| --- | --- |\n| a | c<br>d |"),
        ("<table><tr><td>Side<td><table><tr><td>1<td>2</table></table>", "Side\n\n| 1 | 2 |\n| --- | --- |"),
        (
            "See <a href='https://example.org'>this page</a>.",
            "See this page.\n\nLinks:\n\n- this page: https://example.org",
        ),
        ("<img src='data:image/png;base64,AAAA' alt='A map'>", "[Image: A map]"),
        ("<?xml version='1.0' encoding='UTF-8'?><html><script src='a'/><p>Kept</p></html>", "Kept"),
        ("<html><body>In</body></html><p>After", "In\n\nAfter"),
        pytest.param("<div>" * 5000 + "Deep" + "</div>" * 5000 + "End", "Deep\n\nEnd", id="deep"),
        pytest.param(f"<img src='data:{'A' * 12_000_000}'><p>End", "[Image]\n\nEnd", id="huge attribute"),
    ],
)
def test_pages(files, markup, text):
    assert files.text("a.html", markup) == text + "\n\n"


def test_an_empty_page_is_empty_text(files):
    assert files.text("a.html", "") == ""


def test_a_declared_charset_is_believed_unless_the_bytes_are_utf8(files):
    page = "<meta charset=koi8-r><p>да"
    text, info = files.read("a.html", page.encode("koi8-r"))
    assert (text, info.charset, info.charset_guessed) == ("да\n\n", "koi8-r", False)
    assert files.text("a.html", page) == "да\n\n"


def test_a_page_drawn_by_scripts_is_not_presented_as_complete(files):
    assert "scripts" in files.read("a.html", f"<div id=app></div><script>{'draw();' * 200}</script>")[1].incomplete


def book(**members):
    return zip_bytes(
        {
            "mimetype": "application/epub+zip",
            "META-INF/container.xml": '<container><rootfile full-path="book/index.opf"/></container>',
            "book/index.opf": """<package><title>Tales</title><item id="a" href="a%20b.xhtml"/>
                <item id="z" href="../z.xhtml"/><itemref idref="z"/><itemref idref="a"/></package>""",
            "z.xhtml": "<h1>First</h1>",
        }
        | members
    )


def test_a_book_is_read_in_spine_order(files):
    assert files.text("a.epub", book(**{"book/a b.xhtml": "<p>Später"})) == "Tales\n\n# First\n\nSpäter\n\n"


def test_a_book_with_a_missing_or_locked_chapter_says_so(files):
    assert "Part 2" in files.read("a.epub", book())[1].incomplete
    locked = book(**{"META-INF/encryption.xml": '<e><CipherReference URI="z.xhtml"/></e>'})
    assert "rights management" in files.failure("a.epub", locked).message
