from tests.documents import docx_bytes, zip_bytes

RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
NAMESPACES = f"""xmlns="http://schemas.openxmlformats.org/wordprocessingml/2006/main"
    xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" xmlns:r="{RELATIONSHIPS}"
    xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006"
    xmlns:m="http://schemas.openxmlformats.org/officeDocument/2006/math" """


def document(body, namespaces=NAMESPACES, **parts):
    related = "".join(f'<R Id="{kind}" Type="{RELATIONSHIPS}/{kind}" Target="{kind}.xml"/>' for kind in parts)
    link = f'<R Id="link" Type="{RELATIONSHIPS}/hyperlink" Target="https://example.org/a" TargetMode="External"/>'
    return zip_bytes(
        {
            "[Content_Types].xml": "<Types/>",
            "word/document.xml": f"<document {namespaces}><body>{body}</body></document>",
            "word/_rels/document.xml.rels": f"<Relationships>{related}{link}</Relationships>",
            **{f"word/{kind}.xml": f"<{kind} {namespaces}>{content}</{kind}>" for kind, content in parts.items()},
        }
    )


def run(text):
    return f"<r><t>{text}</t></r>"


def paragraph(text, properties=""):
    return f"<p><pPr>{properties}</pPr>{run(text)}</p>"


def test_headings_paragraphs_and_tables(files):
    data = docx_bytes(["Naïve text"], heading="Terms", table=[["Item", "Cost"], ["a|b", "1\n2"]])
    assert (
        files.text("a.docx", data) == "# Terms\n\nNaïve text\n\n| Item | Cost |\n| --- | --- |\n| a\\|b | 1<br>2 |\n\n"
    )
    assert files.summary("a.docx", data)["outline"] == ["Terms"]


def test_tracked_changes_read_as_accepted(files):
    body = f"""<p>{run("Pay ")}<del><r><delText>ten</delText></r></del><ins>{run("five")}</ins>
        <moveFrom>{run(" early")}</moveFrom><r><rPr><vanish/></rPr><t>hidden</t></r></p>
        <tbl><tr><trPr><del/></trPr><tc>{paragraph("gone")}</tc></tr></tbl>"""
    assert files.text("a.docx", document(body)) == "Pay five\n\n"


def test_a_text_box_appears_once(files):
    box = f"<txbxContent>{paragraph('Boxed')}</txbxContent>"
    both = f"<mc:AlternateContent><mc:Choice>{box}</mc:Choice><mc:Fallback>{box}</mc:Fallback></mc:AlternateContent>"
    assert files.text("a.docx", document(f"<p>{run('Be')}<r>{both}</r>{run('side')}</p>")) == "Beside\n\nBoxed\n\n"


def test_notes_comments_headers_and_links_follow_the_text(files):
    data = document(
        f"""<p><hyperlink r:id="link">{run("Claim")}</hyperlink><r><footnoteReference w:id="7"/></r>
            <r><commentReference w:id="0"/></r></p>""",
        footnotes=f"""<footnote w:id="3">{paragraph("Orphan")}</footnote>
            <footnote w:id="7">{paragraph("Proof")}</footnote>""",
        comments=f'<comment w:id="0" w:author="Legal">{paragraph("Sure?")}</comment>',
        header=paragraph("Draft"),
    )
    assert files.text("a.docx", data).split("\n\n") == [
        "Claim[^1][^comment1]",
        "[^1]: Proof",
        "[^comment1]: (Legal) Sure?",
        "Header: Draft",
        "Links:",
        "- Claim: https://example.org/a",
        "",
    ]


def test_clauses_get_the_numbers_that_word_shows(files):
    levels = "".join(
        f'<lvl w:ilvl="{depth}"><start w:val="1"/><numFmt w:val="{style}"/><lvlText w:val="{text}"/></lvl>'
        for depth, (style, text) in enumerate([("decimal", "%1."), ("decimal", "%1.%2"), ("lowerRoman", "(%3)")])
    )
    numbering = f"""<abstractNum w:abstractNumId="0">{levels}</abstractNum>
        <num w:numId="1"><abstractNumId w:val="0"/></num>
        <num w:numId="2"><abstractNumId w:val="0"/>
        <lvlOverride w:ilvl="0"><startOverride w:val="1"/></lvlOverride></num>"""
    body = "".join(
        paragraph("x", f'<numPr><ilvl w:val="{depth}"/><numId w:val="{number}"/></numPr>')
        for number, depth in [(1, 0), (1, 1), (1, 2), (1, 2), (1, 0), (1, 1), (2, 0), (2, 0)]
    )
    text = files.text("a.docx", document(body, numbering=numbering))
    assert text == "1. x\n  1.1 x\n    (i) x\n    (ii) x\n2. x\n  2.1 x\n1. x\n2. x\n\n"


def test_headings_in_translated_and_derived_styles(files):
    styles = """<style w:styleId="berschrift2"><name w:val="heading 2"/></style>
        <style w:styleId="Mine"><basedOn w:val="berschrift2"/></style>
        <style w:styleId="Loop"><basedOn w:val="Loop"/></style>"""
    body = paragraph("Titel", '<pStyle w:val="Mine"/>') + paragraph("Text", '<pStyle w:val="Loop"/>')
    assert files.text("a.docx", document(body, styles=styles)) == "## Titel\n\nText\n\n"


def test_content_controls_fields_symbols_and_equations(files):
    half = "<m:f><m:num><m:r><m:t>1</m:t></m:r></m:num><m:den><m:r><m:t>2</m:t></m:r></m:den></m:f>"
    body = f"""<sdt><sdtContent><p><r><instrText>PAGEREF x</instrText></r>{run("5 ")}
        <r><sym w:font="Symbol" w:char="F06D"/></r>{run("m ")}<m:oMath>{half}</m:oMath></p></sdtContent></sdt>"""
    assert files.text("a.docx", document(body)) == "5 μm (1)/(2)\n\n"


def test_strict_open_xml(files):
    strict = 'xmlns="http://purl.oclc.org/ooxml/wordprocessingml/main"'
    assert files.text("a.docx", document(paragraph("Strict"), strict)) == "Strict\n\n"


def test_imported_content_is_reported_missing(files):
    assert "imports" in files.read("a.docx", document('<altChunk r:id="x"/>'))[1].incomplete
