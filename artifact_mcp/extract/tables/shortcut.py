"""What lets a long CSV file go straight to DuckDB. At the first doubt, it is read row by row after all."""

from __future__ import annotations

import io
import itertools
import os
from pathlib import Path

from artifact_mcp.content import mime_types
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.readers.plain import text
from artifact_mcp.extract.tables import body, sources
from artifact_mcp.extract.tables.body import Body
from artifact_mcp.extract.tables.engine import literal
from artifact_mcp.extract.tables.sources import Rows
from artifact_mcp.extract.tables.values import Meaning

MIN_BYTES = 2**21
_SAMPLE_ROWS = 2000


def sample(job: Job, body_path: Path) -> tuple[Rows, Body] | None:
    """What the first rows say. All that follows the header is written to `body_path`, as UTF-8."""
    is_delimited = mime_types.standard(job.source.mime_type) in mime_types.SEPARATORS
    if not is_delimited or os.path.getsize(job.source.path) < MIN_BYTES:  # noqa: PTH202
        return None
    with text.decoded(job) as (charset, decoder, pieces):
        first = next(pieces)
        table = sources.delimited_table(text.lines_of(iter([first])), job.source.mime_type)
        rows = list(itertools.islice(table.rows, min(_SAMPLE_ROWS, first.count("\n") // 4)))
        found = body.gather(table, iter(rows), io.StringIO())
        if not found or found.rest or found.doubts or found.notes or table.notes or len(found.names) < 2:
            return None
        filled = [line for line, cells in rows if any(map(str.strip, cells))]
        start = filled[len(filled) - found.counts.get(0, 0) - 1 :][1:2]
        if not start or any(line > start[0] for line, _ in found.left_out):
            return None
        with body_path.open("w", encoding="utf-8", newline="") as file:
            file.writelines(itertools.chain([first.split("\n", start[0] - 1)[-1]], pieces))
    table.notes += sources.charset_notes(charset, decoder)
    return table, found


def checking(meaning: Meaning) -> Meaning:
    """It fails on any value that reading row by row might have taken otherwise."""
    if meaning.plain is not None:
        return meaning._replace(
            sql=f"CASE WHEN regexp_full_match({{}}, {literal(meaning.plain)}) THEN {meaning.sql} END"
        )
    odd = rf'(?i)^(\s|="|\W*({body.SUMMARY}))|(\s|\s({body.TOTAL})\W*)$|\n'
    return meaning._replace(sql=f"CASE WHEN NOT regexp_matches({{}}, {literal(odd)}) THEN {{}} END")


def is_tidy(width: int) -> str:
    """SQL that holds for a row which cannot be a note or a total without a label."""
    return f"c0 IS NOT NULL AND COALESCE({', '.join(f'c{at}' for at in range(1, width))}) IS NOT NULL"
