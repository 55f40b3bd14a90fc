from artifact_mcp.errors import Reason
from tests.documents import zip_bytes

NAMESPACES = 'xmlns:calcext="urn:calcext" ' + " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "text", "table", "style", "drawing", "presentation")
)


def opendocument(kind, body, styles="", manifest=""):
    content = f"""<office:document-content {NAMESPACES}><office:automatic-styles>{styles}</office:automatic-styles>
        <office:body><office:{kind}>{body}</office:{kind}></office:body></office:document-content>"""
    return zip_bytes(
        {
            "mimetype": f"application/vnd.oasis.opendocument.{kind}",
            "content.xml": content,
            "META-INF/manifest.xml": f"<manifest>{manifest}</manifest>",
        }
    )


def test_text(files):
    styles = """<text:list-style style:name="L">
        <text:list-level-style-number text:level="1" style:num-format="a" style:num-suffix=")"/></text:list-style>"""
    item = "<text:list-item><text:p>item</text:p></text:list-item>"
    cell = "<table:table-cell><text:p>c</text:p></table:table-cell>"
    body = f"""<text:tracked-changes><text:p>deleted</text:p></text:tracked-changes>
        <text:h text:outline-level="2">Title</text:h>
        <text:p>a<text:s text:c="2"/><text:span>b</text:span><text:note><text:note-citation>1</text:note-citation>
        <text:note-body><text:p>Note</text:p></text:note-body></text:note> c</text:p>
        <text:list text:style-name="L">{item * 2}</text:list>
        <table:table><table:table-row>{cell * 2}</table:table-row></table:table>"""
    assert files.text("a.odt", opendocument("text", body, styles)) == (
        "## Title\n\na  b[^1] c\n\na) item\nb) item\n\n| c | c |\n| --- | --- |\n\n[^1]: Note\n\n"
    )


def test_presentation(files):
    slide = """<drawing:page><drawing:frame><text:p>Body</text:p></drawing:frame>
        <drawing:frame presentation:class="title"><text:p>Title</text:p></drawing:frame>
        <presentation:notes><text:p>Say</text:p></presentation:notes></drawing:page>"""
    text, info = files.read("a.odp", opendocument("presentation", slide * 2), pages=[2])
    assert (text, info.page_count) == ("--- Slide 2 ---\n# Title\n\nBody\n\nNotes: Say\n\n", 2)


def test_locked_documents(files):
    for kind in ("text", "spreadsheet", "presentation"):
        assert files.failure("", opendocument(kind, "", manifest="<encryption-data/>")).reason == Reason.NEEDS_PASSWORD
