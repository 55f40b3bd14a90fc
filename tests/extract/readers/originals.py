"""A document, a deck and a workbook, each with everything that is easily misread."""

import datetime
import io

import docx
import openpyxl
import pptx
from docx.oxml import parse_xml
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Font
from pptx.chart.data import CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE
from pptx.util import Cm

from tests.documents import image_bytes, saved

W = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'


def field(paragraph, instruction, result="", data=""):
    runs = [
        f'<w:fldChar w:fldCharType="begin">{data}</w:fldChar>',
        f"<w:instrText>{instruction}</w:instrText>",
        *(['<w:fldChar w:fldCharType="separate"/>', f"<w:t>{result}</w:t>"] if result else []),
        '<w:fldChar w:fldCharType="end"/>',
    ]
    paragraph._p.extend(parse_xml(f"<w:r {W}>{run}</w:r>") for run in runs)


def document():
    file = docx.Document()
    file.add_heading("Terms of hire", 1)
    paragraph = file.add_paragraph("The deposit is $450")
    paragraph.add_run("2").font.superscript = True
    paragraph.add_run(" for pure H")
    paragraph.add_run("2").font.subscript = True
    paragraph.add_run("O, paid within ")
    for digit in "60":
        paragraph.add_run(digit).font.strike = True
    paragraph.add_run("30 days.")
    file.add_paragraph("Insured ")._p.append(parse_xml(f'<w:r {W}><w:sym w:font="Wingdings" w:char="F0FE"/></w:r>'))
    entries = '<w:result w:val="1"/><w:listEntry w:val="Sound"/><w:listEntry w:val="Rotten"/>'
    field(
        file.add_paragraph("Hull: "),
        "FORMDROPDOWN",
        data=f'<w:ffData><w:name w:val="h"/><w:ddList>{entries}</w:ddList></w:ffData>',
    )
    field(file.add_paragraph("See "), 'HYPERLINK "https://example.org/tides"', "the tides")
    file.add_paragraph("Oars", "List Bullet")
    table = file.add_table(4, 3)
    for row, cells in zip(
        table.rows,
        (["Shift", "Job", "Hands"], ["Night", "Watch", "1"], ["", "Pump", "2"], ["", "Paint", "3"]),
        strict=True,
    ):
        for cell, text in zip(row.cells, cells, strict=True):
            cell.text = text
    table.cell(1, 0).merge(table.cell(2, 0))
    inner = table.cell(1, 1).add_table(1, 2)
    inner.cell(0, 0).text, inner.cell(0, 1).text = "bow", "stern"
    file.add_picture(io.BytesIO(image_bytes()))
    return saved(file)


def deck():
    file = pptx.Presentation()
    slide = file.slides.add_slide(file.slide_layouts[5])
    slide.shapes.title.text = "Outlook"
    for text, left, top in (("Storms", 14, 6.5), ("Gains", 2, 5), ("Risks", 14, 5), ("More berths", 2, 6.5)):
        slide.shapes.add_textbox(Cm(left), Cm(top), Cm(8), Cm(1.2)).text = text
    paragraph = slide.shapes.add_textbox(Cm(2), Cm(16), Cm(20), Cm(1.2)).text_frame.paragraphs[0]
    for text, attributes in (
        ("Fee 45", {}),
        ("2", {"baseline": "30000"}),
        (" in ", {}),
        ("May", {"strike": "sngStrike"}),
        ("June", {}),
    ):
        run = paragraph.add_run()
        run.text = text
        run.font._element.attrib.update(attributes)
    slide.notes_slide.notes_text_frame.text = "Speak slowly"
    shapes = file.slides.add_slide(file.slide_layouts[6]).shapes
    table = shapes.add_table(3, 2, Cm(1), Cm(1), Cm(10), Cm(3)).table
    table.cell(1, 0).merge(table.cell(2, 0))
    for row, column, text in ((0, 0, "Shift"), (0, 1, "Job"), (1, 0, "Night"), (1, 1, "Watch"), (2, 1, "Pump")):
        table.cell(row, column).text = text
    shapes.add_picture(io.BytesIO(image_bytes()), Cm(14), Cm(1), Cm(4))
    data = CategoryChartData(number_format="0%")
    data.categories = [datetime.date(2024, 1, 31), datetime.date(2024, 2, 29)]
    data.add_series("Full", [0.25, 0.5])
    chart = shapes.add_chart(XL_CHART_TYPE.LINE, Cm(1), Cm(9), Cm(15), Cm(8), data).chart
    chart.chart_title.text_frame.text = "Berths in use"
    return saved(file)


def workbook():
    file = openpyxl.Workbook()
    sheet = file.active
    rows = {
        3: ["Depot", "Code", "Share", "Price", "Since", "Cost"],
        4: ["North", 742, 0.125, 1480.5, datetime.date(2024, 2, 29), 1],
        5: [None, 2134, 0.5, -220, datetime.date(2024, 3, 1), 2],
        6: [None, 7, 1, 3, datetime.date(2024, 3, 2), 3],
        9: ["Van", "Kilometres"],
        10: ["Blue", 95],
    }
    for row, values in rows.items():
        for column, (value, code) in enumerate(
            zip(values, ["@", "00000", "0.0%", '"£"#,##0.00', "dd/mm/yyyy", "0"], strict=False), 2
        ):
            sheet.cell(row, column, value).number_format = code if row < 9 else "General"
    sheet.merge_cells("B4:B5")
    sheet.row_dimensions[6].hidden = sheet.column_dimensions["G"].hidden = True
    sheet["B10"].hyperlink, sheet["C10"].font = "https://example.org/van", Font(strike=True)
    chart = BarChart()
    chart.title = "Prices by depot"
    chart.add_data(Reference(sheet, 5, 3, 5, 6), titles_from_data=True)
    sheet.add_chart(chart, "J2")
    return saved(file)
