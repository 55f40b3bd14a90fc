"""Workbooks (xlsx, xlsb, xls, ods): each sheet as tables of what its cells show, by row number and column letter."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from artifact_mcp.content import mime_types, signatures
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside
from artifact_mcp.extract.jobs import Job, SheetPreview
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.opendocument.markup import open_document
from artifact_mcp.extract.readers.sheets import delimited, ods, xlsx
from artifact_mcp.extract.readers.sheets.sheet import Sheet


def extract(job: Job, out: Output) -> None:
    for number, sheet in enumerate(sheets_of(job, out), 1):
        with out.section("sheet", number, sheet.name):
            out.blocks([Aside("(Hidden sheet)")] * sheet.is_hidden, end="\n")
            out.blocks(sheet.blocks())


def summarize(job: Job) -> dict[str, Any]:
    out = Output(io.BytesIO(), job.limits)
    sheets = [{"name": sheet.name} | delimited.describe(sheet.values()) for sheet in sheets_of(job, out)]
    return {"type": "workbook", "sheetCount": len(sheets), "sheets": sheets}


def tables(job: Job, max_rows: int) -> list[SheetPreview]:
    found = []
    for sheet in sheets_of(job, Output(io.BytesIO(), job.limits)):
        first = list(itertools.islice(rows := sheet.values(), max_rows))
        found.append(SheetPreview(sheet.name, first, len(first) + sum(1 for _ in rows)))
    return found


def sheets_of(job: Job, out: Output, *, as_stored: bool = False) -> Iterator[Sheet]:
    """With what their cells show, or else with the values behind that."""
    with Path(job.source.path).open("rb") as file:
        head = file.read(signatures.HEAD_BYTES)
        signature = signatures.identify(head, file)
    if signature and signature.mime_type == mime_types.ENCRYPTED:
        raise failures.needs_password("workbook")
    if head.startswith((signatures.OLE_MAGIC, b"\x09")):  # The latter is how the first versions of Excel begin.
        from artifact_mcp.extract.readers.sheets import xls

        yield from xls.sheets(job, as_stored=as_stored)
        return
    with open_document(job, "workbook") as package:
        parts = [member for name, member in package.members.items() if name.endswith((".xml", ".bin", ".rels"))]
        if sum(member.file_size for member in parts) > job.limits.expanded_bytes:
            raise failures.expands_too_far(job.limits)
        if "content.xml" in package:
            yield from ods.sheets(package, job.limits, out, as_stored=as_stored)
        elif package.main_part("xl/workbook.xml").endswith(".bin"):
            from artifact_mcp.extract.readers.sheets import xlsb

            yield from xlsb.sheets(job, out)
        else:
            yield from xlsx.Workbook(package, out, as_stored=as_stored).sheets()


READER = FormatReader(extract=extract, summarize=summarize, tables=tables)
