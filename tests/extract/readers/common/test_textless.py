import pytest

from artifact_mcp.content import mime_types as types
from tests.documents import docx_bytes, pptx_bytes, zip_bytes

BOOK = {
    "mimetype": types.EPUB,
    "META-INF/container.xml": '<container><rootfile full-path="index.opf"/></container>',
    "index.opf": '<package><title>Comic</title><item id="a" href="a.xhtml"/><itemref idref="a"/></package>',
    "a.xhtml": '<img src="a.png"/>',
}


@pytest.mark.parametrize(
    ("markup", "cause"),
    [
        ("<div id=a></div><script>draw()</script>", "no text outside its scripts"),
        ("<title>App</title><script src=a.js></script>", "no text outside its scripts"),
        ("<svg><circle/></svg><img src=a.png>", "no text outside its markup"),
        ("<!-- nothing -->", "no text outside its markup"),
    ],
)
def test_a_page_without_text_points_to_its_source(files, markup, cause):
    notice = files.read("a.html", markup, mime_type="text/html")[1].incomplete
    assert cause in notice
    assert "artifact_get" in notice


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.docx", lambda: docx_bytes([""])),
        ("a.pptx", lambda: pptx_bytes([])),
        ("a.odt", lambda: zip_bytes({"mimetype": types.ODT, "content.xml": "<a><body><text/></body></a>"})),
        ("a.odp", lambda: zip_bytes({"mimetype": types.ODP, "content.xml": "<a><body><b><page/></b></body></a>"})),
        ("a.rtf", lambda: r"{\rtf1{\pict 00}\par}"),
        ("a.epub", lambda: zip_bytes(BOOK)),
        ("a.ipynb", lambda: '{"cells": []}'),
    ],
)
def test_a_document_without_text_says_so(files, name, make):
    assert "No text was found" in files.read(name, make())[1].incomplete
