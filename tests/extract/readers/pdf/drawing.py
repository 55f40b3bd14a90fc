"""Builds single PDF pages, and takes their text apart."""

import io

from reportlab.pdfgen.canvas import Canvas


def drawn(draw):
    buffer = io.BytesIO()
    canvas = Canvas(buffer, pagesize=(612, 792))
    draw(canvas)
    canvas.showPage()
    canvas.save()
    return buffer.getvalue()


def with_glyphs(glyphs):
    """One line of glyphs from left to right, each of which claims to be the given string."""
    codes = {glyph: 32 if glyph == " " else 65 + index for index, glyph in enumerate(dict.fromkeys(glyphs))}
    pairs = "".join(f"<{code:02x}> <{g.encode('utf-16-be', 'surrogatepass').hex()}>\n" for g, code in codes.items())
    cmap = f"begincmap 1 begincodespacerange <00> <ff> endcodespacerange {len(codes)} beginbfchar {pairs} endbfchar"
    content = f"BT /F 12 Tf 72 700 Td <{bytes(map(codes.get, glyphs)).hex()}> Tj ET"
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Count 1/Kids[3 0 R]>>",
        "<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</F 4 0 R>>>>/Contents 5 0 R>>",
        "<</Type/Font/Subtype/Type1/BaseFont/Helvetica/ToUnicode 6 0 R>>",
        *(f"<</Length {len(stream)}>>stream\n{stream}\nendstream" for stream in (content, cmap + " endcmap")),
    ]
    body = "".join(f"{number} 0 obj\n{source}\nendobj\n" for number, source in enumerate(objects, 1))
    return f"%PDF-1.4\n{body}trailer<</Root 1 0 R>>\n%%EOF".encode()


def body(files, data):
    return files.text("a.pdf", data).removeprefix("--- Page 1 ---\n").removesuffix("\n\n")


def rows_of(text):
    lines = [line for line in text.splitlines() if line.startswith("|") and not line.startswith("| --- ")]
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]


def lines(canvas, texts, x=72, y=700, font="Helvetica", size=10):
    canvas.setFont(font, size)
    for index, text in enumerate(texts):
        canvas.drawString(x, y - 1.25 * size * index, text)
