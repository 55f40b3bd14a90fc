"""The files that the demo saves when it is given none."""

from __future__ import annotations

import textwrap
import zipfile
from pathlib import Path

QUESTION = "How much notice is needed to terminate?"
SUM_BY_REGION = "SELECT Region, sum(Amount) FROM t GROUP BY 1 ORDER BY 2 DESC"

_ORDERS_BY_MONTH = {"Jan": 42, "Feb": 48, "Mar": 61, "Apr": 58, "May": 74, "Jun": 89}
_PAGE_COUNT = 120
_GOODS = ("cartons", "labels", "pallets", "crates", "sleeves", "liners", "tapes")
_CLAUSES = {
    1: ("Supply contract", "This contract is for packaging. It is made up, as are all its figures."),
    41: ("Late delivery", "The supplier gives no indemnity for goods that arrive late."),
    87: ("Termination", "Either party may terminate this contract with 90 days of written notice."),
}
_ORDER_COUNT = 1000
_REGIONS = ("North", "South", "West")
_NOTE = """\
# Launch checklist

What is left before the **summer launch**:

1. Find a second packaging supplier.
2. Ask for an indemnity clause.
3. Send the contract to the board.
"""
_SCHEMAS = "http://schemas.openxmlformats.org"
_SPREADSHEET = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONSHIPS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats"


def make(folder: Path) -> list[Path]:
    """Write a long PDF, a workbook, a picture and a note, and return their paths in that order."""
    contract = folder / "contract.pdf"
    contract.write_bytes(_contract_pdf())
    orders = folder / "orders.xlsx"
    _write_workbook(orders)
    chart = folder / "orders.png"
    _draw_chart(chart)
    checklist = folder / "checklist.md"
    checklist.write_text(_NOTE, encoding="utf-8")
    return [contract, orders, chart, checklist]


def _contract_pdf() -> bytes:
    # Objects are numbered from 1. After the first three, each page has one for itself and one for its content.
    page_objects = [4 + 2 * index for index in range(_PAGE_COUNT)]
    kids = " ".join(f"{number} 0 R" for number in page_objects)
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {_PAGE_COUNT} /MediaBox [0 0 595 420] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>",
    ]
    for page, number in enumerate(page_objects, 1):
        content = _page_content(*_title_and_text(page))
        objects.append(
            f"<< /Type /Page /Parent 2 0 R /Resources << /Font << /F 3 0 R >> >> /Contents {number + 1} 0 R >>"
        )
        objects.append(f"<< /Length {len(content)} >>\nstream\n{content}\nendstream")
    return _pdf_of(objects)


def _title_and_text(page: int) -> tuple[str, str]:
    if page in _CLAUSES:
        return _CLAUSES[page]
    goods = _GOODS[page % len(_GOODS)]
    text = f"The supplier delivers {page * 50} {goods} each month. The buyer inspects them within {page % 9 + 2} days."
    return f"Schedule {page}: {goods}", text


def _page_content(title: str, text: str) -> str:
    """Return the PDF operators that draw one page."""
    blue_band = "0.2 0.36 0.8 rg 0 400 595 20 re f 0 g"
    heading = f"/F 30 Tf 56 320 Td ({title}) Tj"
    lines = " ".join(f"({line}) Tj T*" for line in textwrap.wrap(text, 75))
    return f"{blue_band} BT {heading} /F 13 Tf 18 TL T* T* {lines} ET"


def _pdf_of(objects: list[str]) -> bytes:
    body = "%PDF-1.4\n"
    offsets = f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        offsets += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"
    return (body + offsets + trailer).encode()


def _write_workbook(path: Path) -> None:
    parts = {
        "[Content_Types].xml": f"""<Types xmlns="{_SCHEMAS}/package/2006/content-types">
            <Default Extension="rels" ContentType="{_TYPES}-package.relationships+xml"/>
            <Override PartName="/xl/workbook.xml" ContentType="{_TYPES}-officedocument.spreadsheetml.sheet.main+xml"/>
            <Override PartName="/xl/sheet.xml" ContentType="{_TYPES}-officedocument.spreadsheetml.worksheet+xml"/>
            </Types>""",
        "_rels/.rels": _relationship_xml("officeDocument", "xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": _relationship_xml("worksheet", "sheet.xml"),
        "xl/workbook.xml": f"""<workbook xmlns="{_SPREADSHEET}" xmlns:r="{_RELATIONSHIPS}">
            <sheets><sheet name="Orders" sheetId="1" r:id="r1"/></sheets></workbook>""",
        "xl/sheet.xml": _sheet_xml(_order_rows()),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as workbook:
        for name, text in parts.items():
            workbook.writestr(name, text)


def _order_rows() -> list[list[str | int]]:
    """Lay the orders out as people do: with a title above the table, and a total below it."""
    rows: list[list[str | int]] = [["Orders, first half-year"], ["Order", "Region", "Amount"]]
    total = 0
    for order in range(1, _ORDER_COUNT + 1):
        # The arithmetic only scatters the values, in the same way at every run.
        region = _REGIONS[order * order % 7 % 3]
        amount = 20 + order * 37 % 480
        rows.append([order, region, amount])
        total += amount
    rows.append(["Total", "", total])
    return rows


def _sheet_xml(rows: list[list[str | int]]) -> str:
    rows_xml = []
    for number, row in enumerate(rows, 1):
        cells = [_cell_xml(f"{column}{number}", value) for column, value in zip("ABC", row, strict=False)]
        rows_xml.append(f'<row r="{number}">{"".join(cells)}</row>')
    return f'<worksheet xmlns="{_SPREADSHEET}"><sheetData>{"".join(rows_xml)}</sheetData></worksheet>'


def _cell_xml(address: str, value: str | int) -> str:
    if isinstance(value, int):
        return f'<c r="{address}"><v>{value}</v></c>'
    return f'<c r="{address}" t="inlineStr"><is><t>{value}</t></is></c>'


def _relationship_xml(kind: str, target: str) -> str:
    link = f'<Relationship Id="r1" Type="{_RELATIONSHIPS}/{kind}" Target="{target}"/>'
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{link}</Relationships>'


def _draw_chart(path: Path) -> None:
    from PIL import Image, ImageDraw

    image = Image.new("RGB", (960, 600), "white")
    draw = ImageDraw.Draw(image)
    draw.text((60, 36), "Orders per month", fill="#1c2333", font_size=36)
    for index, (month, orders) in enumerate(_ORDERS_BY_MONTH.items()):
        left = 70 + 140 * index
        top = 530 - 4 * orders
        draw.rounded_rectangle((left, top, left + 110, 530), 6, fill="#335ccc")
        draw.text((left + 55, top - 10), str(orders), fill="#1c2333", font_size=24, anchor="ms")
        draw.text((left + 55, 565), month, fill="#5b6478", font_size=24, anchor="ms")
    image.save(path)
