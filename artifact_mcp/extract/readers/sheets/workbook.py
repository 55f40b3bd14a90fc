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
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import Package
from artifact_mcp.extract.readers.opendocument.markup import open_document
from artifact_mcp.extract.readers.sheets import delimited, ods
from artifact_mcp.extract.readers.sheets.sheet import Sheet
from artifact_mcp.extract.readers.sheets.xlsx import XlsxWorkbook

_EARLY_EXCEL_MAGIC = b"\x09"
"""The first versions of Excel wrote no compound file, but began with a record of this number."""
_PARSED_PART_SUFFIXES = (".xml", ".bin", ".rels")


def extract(job: Job, out: TextWriter) -> None:
    for number, sheet in enumerate(WorkbookReader(job, out).sheets(), 1):
        with out.section("sheet", number, sheet.name):
            if sheet.is_hidden:
                out.blocks([Aside("(Hidden sheet)")], end="\n")
            out.blocks(sheet.blocks())


def summarize(job: Job) -> dict[str, Any]:
    sheets = [{"name": sheet.name} | delimited.describe(sheet.values()) for sheet in _sheets_without_text(job)]
    return {"type": "workbook", "sheetCount": len(sheets), "sheets": sheets}


def tables(job: Job, max_rows: int) -> list[SheetPreview]:
    previews = []
    for sheet in _sheets_without_text(job):
        rows = sheet.values()
        first_rows = list(itertools.islice(rows, max_rows))
        previews.append(SheetPreview(sheet.name, first_rows, len(first_rows) + sum(1 for _ in rows)))
    return previews


def _sheets_without_text(job: Job) -> Iterator[Sheet]:
    return WorkbookReader(job, TextWriter(io.BytesIO(), job.limits)).sheets()


class WorkbookReader:
    """Reads the sheets of a workbook in any of the formats, which it tells apart by their content.

    A cell has the text that it shows, or with `as_stored` the value behind that.
    """

    def __init__(self, job: Job, out: TextWriter, *, as_stored: bool = False) -> None:
        self._job = job
        self._out = out
        self._as_stored = as_stored
        self._xlsx: XlsxWorkbook | None = None

    @property
    def lacks_formula_results(self) -> bool:
        """Tell whether any sheet so far has a formula in place of its result, which the file does not hold."""
        return self._xlsx is not None and self._xlsx.lacks_formula_results

    def sheets(self) -> Iterator[Sheet]:
        with Path(self._job.source.path).open("rb") as file:
            head = file.read(signatures.HEAD_BYTES)
            signature = signatures.identify(head, file)
        if signature and signature.mime_type == mime_types.ENCRYPTED:
            raise failures.needs_password("workbook")
        if head.startswith((signatures.OLE_MAGIC, _EARLY_EXCEL_MAGIC)):
            from artifact_mcp.extract.readers.sheets import xls

            yield from xls.sheets(self._job, as_stored=self._as_stored)
        else:
            with open_document(self._job, "workbook") as package:
                yield from self._sheets_of_package(package)

    def _sheets_of_package(self, package: Package) -> Iterator[Sheet]:
        limits = self._job.limits
        parsed_parts = [member for name, member in package.members.items() if name.endswith(_PARSED_PART_SUFFIXES)]
        if sum(member.file_size for member in parsed_parts) > limits.expanded_bytes:
            raise failures.expands_too_far(limits)
        if "content.xml" in package:
            return ods.sheets(package, limits, self._out, as_stored=self._as_stored)
        if package.main_part("xl/workbook.xml").endswith(".bin"):
            from artifact_mcp.extract.readers.sheets import xlsb

            return xlsb.sheets(self._job, self._out)
        self._xlsx = XlsxWorkbook(package, self._out, as_stored=self._as_stored)
        return self._xlsx.sheets()


READER = FormatReader(extract=extract, summarize=summarize, tables=tables)
