"""The files that the demo saves when it is given none."""

from __future__ import annotations

import textwrap
import zipfile
from collections.abc import Iterator
from pathlib import Path

QUESTION = "How much notice is needed to terminate?"
SUM = "SELECT Region, sum(Amount) FROM t GROUP BY 1 ORDER BY 2 DESC"

_MONTHS = {"Jan": 42, "Feb": 48, "Mar": 61, "Apr": 58, "May": 74, "Jun": 89}
_PAGES = 120
_GOODS = ("cartons", "labels", "pallets", "crates", "sleeves", "liners", "tapes")
_CLAUSES = {
    1: ("Supply contract", "This contract is for packaging. It is made up, as are all its figures."),
    41: ("Late delivery", "The supplier gives no indemnity for goods that arrive late."),
    87: ("Termination", "Either party may terminate this contract with 90 days of written notice."),
}
_ORDERS = 1000
_REGIONS = ("North", "South", "West")
_NOTE = """\
# Launch checklist

What is left before the **summer launch**:

1. Find a second packaging supplier.
2. Ask for an indemnity clause.
3. Send the contract to the board.
"""


def make(folder: Path) -> list[Path]:
    """A long PDF, a workbook, a picture and a note."""
    files = [folder / name for name in ("contract.pdf", "orders.xlsx", "orders.png", "checklist.md")]
    files[0].write_bytes(_pdf())
    _write_workbook(files[1])
    _draw_chart(files[2])
    files[3].write_text(_NOTE, encoding="utf-8")
    return files


def _pages() -> Iterator[tuple[str, str]]:
    for page in range(1, _PAGES + 1):
        goods = _GOODS[page % len(_GOODS)]
        usual = (
            f"The supplier delivers {page * 50} {goods} each month. The buyer inspects them within {page % 9 + 2} days."
        )
        yield _CLAUSES.get(page, (f"Schedule {page}: {goods}", usual))


def _pdf() -> bytes:
    kids = " ".join(f"{4 + 2 * index} 0 R" for index in range(_PAGES))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {_PAGES} /MediaBox [0 0 595 420] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>",
    ]
    for title, words in _pages():
        body = " ".join(f"({line}) Tj T*" for line in textwrap.wrap(words, 75))
        stream = (
            f"0.2 0.36 0.8 rg 0 400 595 20 re f 0 g BT /F 30 Tf 56 320 Td ({title}) Tj /F 13 Tf 18 TL T* T* {body} ET"
        )
        objects.append(
            f"<< /Type /Page /Parent 2 0 R /Resources << /Font << /F 3 0 R >> >> /Contents {len(objects) + 2} 0 R >>"
        )
        objects.append(f"<< /Length {len(stream)} >>\nstream\n{stream}\nendstream")
    text, table = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        table += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{content}\nendobj\n"
    return f"{text}{table}trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(text)}\n%%EOF\n".encode()


def _write_workbook(path: Path) -> None:
    """As people keep one: with a title above the table, and a total below it."""
    orders: list[list[str | int]] = [[n, _REGIONS[n * n % 7 % 3], 20 + n * 37 % 480] for n in range(1, _ORDERS + 1)]
    total = sum(int(amount) for *_, amount in orders)
    rows: list[list[str | int]] = [
        ["Orders, first half-year"],
        ["Order", "Region", "Amount"],
        *orders,
        ["Total", "", total],
    ]

    def cell(place: str, value: str | int) -> str:
        if isinstance(value, int):
            return f'<c r="{place}"><v>{value}</v></c>'
        return f'<c r="{place}" t="inlineStr"><is><t>{value}</t></is></c>'

    def related(kind: str, target: str) -> str:
        link = f'<Relationship Id="r1" Type="{office}/relationships/{kind}" Target="{target}"/>'
        return f'<Relationships xmlns="{schemas}/package/2006/relationships">{link}</Relationships>'

    schemas, types = "http://schemas.openxmlformats.org", "application/vnd.openxmlformats"
    office, main = f"{schemas}/officeDocument/2006", f'xmlns="{schemas}/spreadsheetml/2006/main"'
    filled = ("".join(map(cell, (f"{letter}{n}" for letter in "ABC"), row)) for n, row in enumerate(rows, 1))
    cells = (f'<row r="{number}">{row}</row>' for number, row in enumerate(filled, 1))
    parts = {
        "[Content_Types].xml": f"""<Types xmlns="{schemas}/package/2006/content-types">
            <Default Extension="rels" ContentType="{types}-package.relationships+xml"/>
            <Override PartName="/xl/workbook.xml" ContentType="{types}-officedocument.spreadsheetml.sheet.main+xml"/>
            <Override PartName="/xl/sheet.xml" ContentType="{types}-officedocument.spreadsheetml.worksheet+xml"/>
            </Types>""",
        "_rels/.rels": related("officeDocument", "xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": related("worksheet", "sheet.xml"),
        "xl/workbook.xml": f"""<workbook {main} xmlns:r="{office}/relationships">
            <sheets><sheet name="Orders" sheetId="1" r:id="r1"/></sheets></workbook>""",
        "xl/sheet.xml": f"<worksheet {main}><sheetData>{''.join(cells)}</sheetData></worksheet>",
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as workbook:
        for name, text in parts.items():
            workbook.writestr(name, text)


def _draw_chart(path: Path) -> None:
    from PIL import Image, ImageDraw

    image = Image.new("RGB", (960, 600), "white")
    draw = ImageDraw.Draw(image)
    draw.text((60, 36), "Orders per month", fill="#1c2333", font_size=36)
    for index, (month, orders) in enumerate(_MONTHS.items()):
        left, top = 70 + 140 * index, 530 - 4 * orders
        draw.rounded_rectangle((left, top, left + 110, 530), 6, fill="#335ccc")
        draw.text((left + 55, top - 10), str(orders), fill="#1c2333", font_size=24, anchor="ms")
        draw.text((left + 55, 565), month, fill="#5b6478", font_size=24, anchor="ms")
    image.save(path)
