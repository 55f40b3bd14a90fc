"""Excel's binary workbooks, through calamine, which gives values but not their formats."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from pathlib import Path

import python_calamine as calamine

from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.readers.sheets.formats import general
from artifact_mcp.extract.readers.sheets.sheet import Sheet


def sheets(job: Job, out: TextWriter) -> Iterator[Sheet]:
    out.missing(
        "Of this workbook only the stored values are read: 15% reads as 0.15, and hidden rows and columns are not "
        "marked. Save it as .xlsx to read it as it shows."
    )
    try:
        # Given a path, calamine would go by its extension.
        with Path(job.source.path).open("rb") as file, calamine.load_workbook(file) as workbook:
            for index, entry in enumerate(workbook.sheets_metadata):
                is_hidden = entry.visible != calamine.SheetVisibleEnum.Visible
                sheet = Sheet(entry.name, is_hidden=is_hidden, is_chart=entry.typ == calamine.SheetTypeEnum.ChartSheet)
                if entry.typ == calamine.SheetTypeEnum.WorkSheet:
                    _read_cells(workbook.get_sheet_by_index(index), sheet)
                yield sheet
    except calamine.PasswordError:
        raise failures.needs_password("workbook") from None
    except calamine.CalamineError as error:
        if "Cell limit" in str(error):  # calamine has no class for this error, so only the text tells.
            raise failures.unreadable(
                "A sheet spans too many cells to read in this format. Save it as .xlsx."
            ) from None
        raise failures.damaged("workbook", "it is truncated, damaged or mislabelled") from None


def _read_cells(source: calamine.CalamineSheet, sheet: Sheet) -> None:
    if not source.start:
        return
    # Rows come from the top of the sheet, but columns only from the first that is in use.
    _, unused_columns = source.start
    for number, row in enumerate(source.iter_rows(), 1):
        sheet.set_row(number, dict(enumerate(map(_shown, row), unused_columns + 1)))
    # calamine counts from 0, and includes the last row and column.
    for (top, left), (bottom, right) in source.merged_cell_ranges or ():
        sheet.merged.append((range(top + 1, bottom + 2), range(left + 1, right + 2)))


def _shown(value: object) -> str:
    if isinstance(value, float):
        return general(repr(value))
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, datetime.datetime):
        return _without_zero_fraction(value.isoformat(" ", "milliseconds")).removesuffix(" 00:00:00")
    if isinstance(value, datetime.time):
        return _without_zero_fraction(value.isoformat("milliseconds"))
    if isinstance(value, datetime.timedelta):
        return _shown_duration(value)
    return str(value)


def _shown_duration(duration: datetime.timedelta) -> str:
    all_minutes, seconds = divmod(round(abs(duration.total_seconds()), 3), 60)
    hours, minutes = divmod(all_minutes, 60)
    sign = "-" if duration.days < 0 else ""
    return _without_zero_fraction(f"{sign}{hours:.0f}:{minutes:02.0f}:{seconds:06.3f}")


def _without_zero_fraction(time: str) -> str:
    return time.removesuffix(".000")
