"""Workbooks (xlsx, xlsb, xls, ods): each sheet as a table of its values."""

from __future__ import annotations

import contextlib
import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import python_calamine as calamine

from artifact_mcp.content import mime_types, signatures
from artifact_mcp.extract import blocks, failures
from artifact_mcp.extract.blocks import (
    Aside,
)
from artifact_mcp.extract.jobs import Job, Table
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.readers.opendocument.markup import open_document
from artifact_mcp.extract.readers.sheets import delimited
from artifact_mcp.extract.readers.sheets.workbook_extras import Extras, read_extras

_WHAT = "workbook"
_ISO_DURATION = re.compile(r"PT(\d{1,7})H(\d\d)M(\d\d(?:\.\d+)?)S")


class Sheet(NamedTuple):
    name: str
    hidden: bool
    rows: Iterator[list[str]]
    """Those that are not blank, all of one width."""
    extras: Extras


def extract(job: Job, out: Output) -> None:
    for number, sheet in enumerate(_sheets(job), 1):
        with out.section("sheet", number, sheet.name):
            out.blocks([Aside("(Hidden sheet)")] * sheet.hidden, end="\n")
            first = next(sheet.rows, None)
            out.blocks([blocks.Table(itertools.chain([first], sheet.rows)) if first else Aside("(Empty)")])
            out.blocks(sheet.extras.comments)
        if sheet.extras.has_uncalculated:
            out.missing("Some formulas were saved without their results, so the formulas are shown instead.")


def summarize(job: Job) -> dict[str, Any]:
    sheets = [{"name": sheet.name} | delimited.describe(sheet.rows) for sheet in _sheets(job)]
    return {"type": "workbook", "sheetCount": len(sheets), "sheets": sheets}


def tables(job: Job, max_rows: int) -> list[Table]:
    found = []
    for sheet in _sheets(job):
        first = list(itertools.islice(sheet.rows, max_rows))
        found.append(Table(sheet.name, first, len(first) + sum(1 for _ in sheet.rows)))
    return found


def _sheets(job: Job) -> Iterator[Sheet]:
    extras = _inspect(job)
    # Given a path, calamine would go by its extension.
    with Path(job.source.path).open("rb") as file, _explained(), calamine.load_workbook(file) as workbook:
        for index, sheet in enumerate(workbook.sheets_metadata):
            extra = extras.get(sheet.name, Extras())
            is_grid = sheet.typ == calamine.SheetTypeEnum.WorkSheet
            rows = _rows(workbook.get_sheet_by_index(index), extra) if is_grid else iter(())
            yield Sheet(sheet.name, sheet.visible != calamine.SheetVisibleEnum.Visible, rows, extra)


def _inspect(job: Job) -> dict[str, Extras]:
    """Check the container before calamine opens it, and read what calamine leaves out."""
    with Path(job.source.path).open("rb") as file:
        head = file.read(signatures.HEAD_BYTES)
        signature = signatures.identify(head, file)
    if head.startswith(signatures.OLE_MAGIC) and signature:
        if signature.mime_type == mime_types.ENCRYPTED:
            raise failures.needs_password(_WHAT)
        return {}
    with open_document(job, _WHAT) as package:
        parts = [member for name, member in package.members.items() if name.endswith((".xml", ".bin", ".rels"))]
        if sum(member.file_size for member in parts) > job.limits.expanded_bytes:
            raise failures.expands_too_far(job.limits)
        return read_extras(package)


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except calamine.PasswordError:
        raise failures.needs_password(_WHAT) from None
    except calamine.CalamineError as error:
        if "Cell limit" in str(error):
            raise failures.unreadable(
                "A sheet of this workbook spans too many cells to read, usually because of a stray value far from "
                "the rest. Remove that value, or save the sheet as CSV."
            ) from None
        raise failures.damaged(_WHAT, "it is truncated, damaged or mislabelled") from None


def _rows(sheet: calamine.CalamineSheet, extras: Extras) -> Iterator[list[str]]:
    # Rows come from the top of the sheet, but columns only from the first that is in use.
    values: Iterator[Sequence[object]] = sheet.iter_rows() if sheet.start else iter(())
    if extras.may_have_durations:
        values = map(_with_durations, values)
    first_column = sheet.start[1] if sheet.start else 0
    columns = [column for row in extras.cells.values() for column in row]
    columns += [first_column, first_column + sheet.width - 1] if sheet.start else []
    left, right = min(columns, default=0), max(columns, default=-1)
    before, after = [""] * (first_column - left), [""] * (right + 1 - first_column - sheet.width)
    index = -1
    for index, row in enumerate(values):
        cells = before + [value if type(value) is str else _shown(value) for value in row] + after
        for column, text in extras.cells.get(index, {}).items():
            cells[column - left] = text
        if any(cells):
            yield cells
    for later in sorted(row for row in extras.cells if row > index):
        yield [extras.cells[later].get(column, "") for column in range(left, right + 1)]


def _with_durations(row: Sequence[object]) -> list[object]:
    """calamine leaves an OpenDocument duration of a day or more in its ISO form."""
    return [
        datetime.timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3]))
        if isinstance(value, str) and (found := _ISO_DURATION.fullmatch(value))
        else value
        for value in row
    ]


def _shown(value: object) -> str:
    if isinstance(value, float):
        # Spreadsheets show fifteen digits, which hides the noise of binary fractions.
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else f"{value:.15g}"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, datetime.datetime):
        return _without_zero_fraction(value.isoformat(" ", "milliseconds")).removesuffix(" 00:00:00")
    if isinstance(value, datetime.time):
        return _without_zero_fraction(value.isoformat("milliseconds"))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        sign = "-" if value.days < 0 else ""
        return _without_zero_fraction(f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}")
    return str(value)


def _without_zero_fraction(time: str) -> str:
    return time.removesuffix(".000")
