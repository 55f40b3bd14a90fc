"""Builders of fixture files, for any test. Each returns the file's bytes."""

import io
import struct
import tarfile
import zipfile


def pdf_bytes(pages, *, password=None, owner_password=None, title=None):
    """A page for each string. Lines are kept; the text must be within Windows-1252."""
    from reportlab.lib.pdfencrypt import StandardEncryption
    from reportlab.pdfgen.canvas import Canvas

    buffer = io.BytesIO()
    locked = password or owner_password
    encryption = StandardEncryption(password or "", owner_password, strength=128) if locked else None
    canvas = Canvas(buffer, pagesize=(612, 792), encrypt=encryption, invariant=True)
    canvas.setTitle(title or "")
    for page in pages:
        text = canvas.beginText(72, 720)
        text.setFont("Helvetica", 11)
        text.textLines(page)
        canvas.drawText(text)
        canvas.showPage()
    canvas.save()
    return buffer.getvalue()


def scanned_pdf_bytes(page_count=1):
    """Pages that are each one picture, with no text layer."""
    from PIL import Image, ImageDraw

    pages = [Image.new("RGB", (612, 792), "white") for _ in range(page_count)]
    for number, page in enumerate(pages, 1):
        ImageDraw.Draw(page).text((72, 72), f"Scanned page {number}", fill="black", font_size=32)
    return saved(pages[0], "PDF", save_all=True, append_images=pages[1:])


def image_bytes(format="PNG", size=(64, 48), *, color=(200, 30, 30), mode="RGB", **options):
    """One flat colour. `options` go to Pillow's `save`."""
    from PIL import Image

    return saved(Image.new(mode, size, color), format, **options)


def docx_bytes(paragraphs=("Hello",), *, heading=None, table=None):
    import docx

    document = docx.Document()
    if heading:
        document.add_heading(heading, 1)
    for paragraph in paragraphs:
        document.add_paragraph(paragraph)
    if table:
        grid = document.add_table(len(table), len(table[0]))
        for row, values in zip(grid.rows, table, strict=True):
            for cell, value in zip(row.cells, values, strict=True):
                cell.text = value
    return saved(document)


def xlsx_bytes(sheets):
    """`sheets` maps each name to its rows."""
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(workbook)


def pptx_bytes(slides):
    """Each slide is a title, or a tuple of title, body and optionally notes."""
    import pptx

    deck = pptx.Presentation()
    for content in slides:
        title, body, notes = (*((content,) if isinstance(content, str) else content), "", "")[:3]
        slide = deck.slides.add_slide(deck.slide_layouts[1])
        slide.shapes.title.text = title
        slide.placeholders[1].text = body
        if notes:
            slide.notes_slide.notes_text_frame.text = notes
    return saved(deck)


def zip_bytes(members):
    """`members` maps each name to its text or bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            method = zipfile.ZIP_STORED if name == "mimetype" else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(name, (2024, 5, 6, 7, 8, 10)), content, method)
    return buffer.getvalue()


def tar_bytes(members, compression=""):
    """`members` maps each name to its bytes. `compression` is "", "gz", "bz2" or "xz"."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=f"w:{compression}") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def ole_bytes(*streams):
    """A compound file, the container of old and of encrypted Office files, with up to three empty streams."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16) + struct.pack("<5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10I", 0, 1, 1, 0, 4096, end, 0, end, 0, 0)
    allocation = struct.pack("<128I", 0xFFFFFFFD, end, *[free] * 126)
    directory = b"".join(name.encode("utf-16-le").ljust(128, b"\0") for name in ("Root Entry", *streams))
    return header.ljust(512, b"\xff") + allocation + directory.ljust(512, b"\0")


def saved(document, *arguments, **options):
    """The bytes of anything that has `save(file)`."""
    buffer = io.BytesIO()
    document.save(buffer, *arguments, **options)
    return buffer.getvalue()


def lettered_picture(lines, *, degrees=0, size=28, font="DejaVuSans.ttf", form="PNG"):
    """Black words on white, turned anticlockwise. A tab leads to the next column."""
    from PIL import Image, ImageDraw, ImageFont

    try:
        face = ImageFont.truetype(font, size)
    except OSError:
        face = ImageFont.load_default(size)
    cells = [line.split("\t") for line in lines]
    width = max(9 * size * (len(row) - 1) + face.getlength(row[-1]) for row in cells)
    image = Image.new("L", (int(width) + 4 * size, int(size * (1.5 * len(lines) + 4))), 255)
    for y, row in enumerate(cells):
        for x, cell in enumerate(row):
            ImageDraw.Draw(image).text((size * (2 + 9 * x), size * (2 + 1.5 * y)), cell, font=face)
    buffer = io.BytesIO()
    image.rotate(degrees, Image.Resampling.BICUBIC, expand=True, fillcolor=255).save(buffer, form)
    return buffer.getvalue()


def scan_of(pages):
    """A PDF of pictures, each of a page's lines."""
    from PIL import Image

    first, *others = (Image.open(io.BytesIO(lettered_picture(lines))) for lines in pages)
    buffer = io.BytesIO()
    first.save(buffer, "PDF", save_all=True, append_images=others, resolution=150)
    return buffer.getvalue()
