"""Tables that have no grid: rows of phrases that line up in columns."""

from __future__ import annotations

import itertools
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence

from artifact_mcp.extract.blocks import Table
from artifact_mcp.extract.layout.cells import Cell, CellWriter, cut_at
from artifact_mcp.extract.layout.geometry import CAPTION, MARKER, Drawing, Line, Phrase, Rule, bounds, is_number
from artifact_mcp.extract.layout.gutters import gutters
from artifact_mcp.extract.layout.rows import cells_of, group_rows

_PAGE_NUMBER = re.compile(r"(?:[A-Z]{0,2}\d{0,2}[-–])?(\d{1,4})|[ivxlc]{1,6}")
_SECTION_NUMBER = re.compile(r"(?i)(?:[a-z]+ )?(?:[\dA-Z]{1,3}|[IVX]+)(?:[.-]\d+)*[.:)]?")
_LEADER = re.compile(r"(?: ?[.…]){4,}")
_CONTENTS_END = re.compile(r"[^\W\d] ?\.{4,} ?[\w-]{1,6}$")
_MAX_HEADER_LINES = 8


def with_tables(lines: list[Line], drawing: Drawing, writer: CellWriter) -> Iterator[Line | Table]:
    """The lines of a region, with a table in place of those that form one."""
    done = 0
    for start, end in _runs(lines):
        if start >= done and (found := _table(lines, done, start, end, drawing, writer)):
            yield from lines[done : found[0]]
            yield found[2]
            done = found[1]
    yield from lines[done:]


def _is_split(line: Line) -> bool:
    if len(line.phrases) < 2 or CAPTION.match(line.phrases[0].raw):
        return False
    return len(line.phrases) > 2 or not _CONTENTS_END.search(line.phrases[1].raw)


def _runs(lines: Sequence[Line]) -> Iterator[tuple[int, int]]:
    """Stretches that begin and end with a line in several parts, and hold nothing that reads as prose."""
    start = last = None
    for index, line in enumerate(lines):
        is_split = _is_split(line)
        if (
            start is not None
            and last is not None
            and _ends_run(lines[start : last + 1], lines[index - 1], line, index - last)
        ):
            yield start, last + 1
            start = last = None
        if is_split:
            start, last = index if start is None else start, index
    if start is not None and last is not None:
        yield start, last + 1


def _ends_run(run: Sequence[Line], above: Line, line: Line, distance: int) -> bool:
    first = line.phrases[0]
    gap = (line.top - above.bottom) / line.size
    if first.block or CAPTION.match(first.raw) or gap > 4 or distance > 8:
        return True
    fullest = max(run[-6:], key=lambda each: len(each.phrases))
    if _is_split(line):
        is_new_header = (
            len(run) > 2
            and len(line.phrases) > len(fullest.phrases)
            and not any(is_number(each.raw) for each in line.phrases)
        )
        return (is_new_header and gap > 1) or (gap > 1.7 and not _lines_up(fullest, line))
    covered = sum(each.left < first.right and first.left < each.right for each in fullest.phrases)
    reaches_over = covered > 1 and first.left < fullest.phrases[0].right
    is_long = first.right - first.left > 0.6 * (fullest.right - fullest.left)
    return gap > 2.5 or line.size > 1.2 * fullest.size or (reaches_over and (is_long or distance > 2))


def _lines_up(one: Line, other: Line) -> bool:
    """No phrase of either covers two of the other, and most have a partner."""
    overlaps = [[a.left < b.right and b.left < a.right for b in other.phrases] for a in one.phrases]
    counts = [*map(sum, overlaps), *map(sum, zip(*overlaps, strict=True))]
    return max(counts) == 1 and sum(counts) > 0.6 * len(counts)


def _table(
    lines: list[Line], earliest: int, start: int, end: int, drawing: Drawing, writer: CellWriter
) -> tuple[int, int, Table] | None:
    split = [line for line in lines[start:end] if len(line.phrases) > 1]
    if len(split) < 2 or not (edges := gutters(split)):
        return None
    while start < end and not _fits(lines[start], edges):
        start += 1
    while end > start and not _fits(lines[end - 1], edges):
        end -= 1
    if end - start < 2:
        return None
    box = bounds(lines[start:end])
    rules = [rule for rule in drawing.across if rule.start < box.right and rule.end > box.left]
    if sum(box.holds(shape.left, shape.top) or box.holds(shape.right, shape.bottom) for shape in drawing.shapes) > 8:
        return None
    if not _is_table(lines[start:end], edges, rules):
        return None
    while start > earliest and _is_header_above(lines[start - 1], lines[start], edges, rules):
        start -= 1
    while end < len(lines) and _is_wrapped_below(lines[end - 1], lines[end], edges, rules):
        end += 1
    own = [Line([part for each in line.phrases for part in cut_at(each, edges, 0.45)]) for line in lines[start:end]]
    count = _header_length(own, edges, rules)
    cells = list(_header_cells(own[: count + 2], count, edges, rules))
    first_row = 1 + max((cell.rows[-1] for cell in cells), default=-1)
    for row, group in enumerate(_body_rows(own[count:], edges, rules), first_row):
        columns: dict[int, list[Phrase]] = {}
        for phrase in (each for line in group for each in line.phrases):
            columns.setdefault(_home(phrase, edges), []).append(phrase)
        cells += [Cell(range(row, row + 1), range(at, at + 1), held) for at, held in columns.items()]
    table = writer.table(cells)
    return (start, end, table) if table else None


def _home(phrase: Phrase, edges: Sequence[float]) -> int:
    return next(iter(cells_of(Line([phrase]), edges)))


def _fits(line: Line, edges: Sequence[float]) -> bool:
    cells = cells_of(line, edges)
    widest = max(each.right - each.left for each in line.phrases)
    return len(cells) > 1 and not (
        len(line.phrases) == 2 and MARKER.fullmatch(line.phrases[0].raw) and widest > 20 * line.size
    )


def _is_table(lines: Sequence[Line], edges: Sequence[float], rules: Sequence[Rule]) -> bool:
    rows = [row for line in lines if len(row := cells_of(line, edges)) > 1]
    columns = [[row[at] for row in rows if at in row] for at in range(len(edges) + 1)]
    texts = [[each.raw for each in column] for column in columns if column]
    if (
        len(rows) < 2
        or len(texts) < 2
        or sum(map(_is_aligned, columns)) < max(2, 0.6 * len(columns))
        or _is_contents(texts)
    ):
        return False
    # The labels of a chart stand at any height, and leave most places empty.
    crowded = sum(below.base - above.base < 0.85 * below.size for above, below in itertools.pairwise(lines))
    if crowded > 0.25 * len(lines) and sum(len(line.phrases) for line in lines) < 0.4 * len(lines) * len(columns):
        return False
    numbers = sum(is_number(text) for column in texts[1:] for text in column)
    box = bounds(lines)
    ruled = sum(
        box.top - 2 * lines[0].size < rule.at < box.bottom + lines[0].size and _is_wide(rule, lines) for rule in rules
    )
    if len(texts) > 2:
        return len(rows) > 2 or numbers >= 2 or ruled >= 2
    is_list = sum(bool(MARKER.fullmatch(text) or _SECTION_NUMBER.fullmatch(text) or len(text) < 3) for text in texts[0])
    if is_list > 0.7 * len(texts[0]) and 2 * numbers < len(rows):
        return ruled > 2
    if 2 * sum(text.endswith(":") for text in texts[0]) > len(rows) or all(text[0] in "•" for text in texts[1]):
        return False
    return len(rows) >= (2 if ruled > 2 else 3) and (
        ruled >= 2 or 2 * numbers >= len(rows) or len(rows) > 0.6 * len(lines)
    )


def _is_aligned(column: Sequence[Phrase]) -> bool:
    """Most of its entries share their left edge, right edge or middle with another."""
    if len(column) < 2:
        return False
    matched = set()
    for share in (0, 0.5, 1):
        places = sorted((each.left + share * (each.right - each.left), index) for index, each in enumerate(column))
        for (a, one), (b, other) in itertools.pairwise(places):
            if b - a < 0.35 * column[one].size:
                matched |= {one, other}
    return len(matched) >= 0.6 * len(column) or all(is_number(each.raw) for each in column[1:])


def _is_contents(columns: Sequence[Sequence[str]]) -> bool:
    """Titles, perhaps numbered, and then page numbers that never fall."""
    *before, last = columns
    pages = [_PAGE_NUMBER.fullmatch(_LEADER.sub("", text).strip()) for text in last]
    numbers = [int(page[1]) for page in pages if page and page[1]]
    falls = sum(b < a for a, b in itertools.pairwise(numbers))
    if len(before) > 3 or sum(map(bool, pages)) < 0.75 * len(last) or falls > 0.12 * len(numbers):
        return False
    titles = [text for column in before for text in column if not _SECTION_NUMBER.fullmatch(text)]
    if len(titles) > 1.3 * len(last) or any(map(is_number, titles)):
        return False
    is_led = any(_LEADER.search(text) for column in columns for text in column)
    is_headed = not pages[0] and not re.match(r"(?i)pages?|seite|página", last[0])
    return is_led or (
        not is_headed and len(last) >= 4 and numbers[:1] < [30] and sum(map(len, titles)) > 9 * len(titles)
    )


def _is_wide(rule: Rule, lines: Sequence[Line]) -> bool:
    box = bounds(lines)
    return min(rule.end, box.right) - max(rule.start, box.left) > 0.6 * (box.right - box.left)


def _between(above: Line, below: Line, rules: Sequence[Rule]) -> list[Rule]:
    return [rule for rule in rules if above.base < rule.at < below.base - 0.5 * below.size]


def _is_header_above(line: Line, first: Line, edges: Sequence[float], rules: Sequence[Rule]) -> bool:
    phrase = line.phrases[0]
    if (
        phrase.block
        or CAPTION.match(phrase.raw)
        or first.top - line.bottom > 1.3 * line.size
        or line.size > 1.15 * first.size
    ):
        return False
    if any(rule.start < edges[0] - line.size and rule.end > edges[-1] for rule in _between(line, first, rules)):
        return False
    return phrase.left > edges[0] - line.size


def _is_wrapped_below(last: Line, line: Line, edges: Sequence[float], rules: Sequence[Rule]) -> bool:
    if line.phrases[0].block or line.base - last.base > 1.4 * line.size or _between(last, line, rules):
        return False
    stays_in_column = all(bisect_right(edges, each.left) == bisect_right(edges, each.right) for each in line.phrases)
    is_same_type = abs(line.size - last.size) < 0.08 * last.size
    return stays_in_column and is_same_type and (line.left > edges[0] or line.phrases[0].raw[:1].islower())


def _header_length(lines: Sequence[Line], edges: Sequence[float], rules: Sequence[Rule]) -> int:
    """The lines above the first rule across the table, or else above the first row that has a label and a figure."""
    rows = [cells_of(line, edges) for line in lines[: _MAX_HEADER_LINES + 1]]
    figures = [
        index
        for index, row in enumerate(rows)
        if 0 in row
        and any(
            is_number(each.raw) and not re.fullmatch(r"(19|20)\d\d\S*|\(\d+\)", each.raw)
            for at, each in row.items()
            if at
        )
    ]
    limit = figures[0] if figures else len(rows) - 1
    for count in range(1, min(max(limit, 1), len(lines) - 1) + 1):
        if any(
            rule.start < edges[0] - lines[0].size and _is_wide(rule, lines)
            for rule in _between(lines[count - 1], lines[count], rules)
        ):
            return count
    if not figures:
        return 0
    while limit and len(rows[limit - 1]) == 1 and 0 in rows[limit - 1]:  # the label of a group of rows
        limit -= 1
    return limit if sum(0 in row and len(row) > 1 for row in rows[:limit]) <= 2 else 0


def _header_cells(lines: Sequence[Line], count: int, edges: Sequence[float], rules: Sequence[Rule]) -> Iterator[Cell]:
    """Lines over the same columns are one heading; a heading over several columns takes a row above theirs."""
    stacks: list[tuple[range, list[Phrase]]] = []
    for index, line in enumerate(lines[:count]):
        below = lines[index + 1 : count if len(line.phrases) > 1 else None]
        under = _between(line, below[0], rules) if below else []
        for phrase in line.phrases:
            columns = _covered(phrase, line, edges, under, below)
            above = next((stack for stack in reversed(stacks) if columns[0] in stack[0]), None)
            if above and (above[0] == columns or (above[1][-1].base == phrase.base and len(columns) == 1)):
                above[1].append(phrase)
            else:
                stacks.append((columns, [phrase]))
    depths: dict[int, int] = {}
    levels = []
    for columns, _ in stacks:
        levels.append(level := max(depths.get(at, 0) for at in columns))
        depths |= dict.fromkeys(columns, level + 1)
    last = max(levels, default=0)
    for (columns, phrases), level in zip(stacks, levels, strict=True):
        row = last if all(depths[at] == level + 1 for at in columns) else level
        yield Cell(range(row, row + 1), columns, phrases)


def _covered(phrase: Phrase, line: Line, edges: Sequence[float], under: Sequence[Rule], below: Sequence[Line]) -> range:
    """The columns that a heading stands over: those of its own rule, or those that it is centred on."""
    middle = phrase.middle[0]
    lower = [each for other in below for each in other.phrases]
    for rule in under:
        if rule.start < middle < rule.end and sum(rule.start < each.middle[0] < rule.end for each in line.phrases) == 1:
            over = [_home(each, edges) for each in lower if rule.start < each.middle[0] < rule.end]
            if over and (min(over) > 0 or phrase.left < edges[0]):
                return range(min(over), max(over) + 1)
    first, last = bisect_right(edges, phrase.left + phrase.size), bisect_right(edges, phrase.right - phrase.size)
    if first >= last:
        first, last = bisect_right(edges, phrase.left), bisect_right(edges, phrase.right)
        is_centred = first < last and lower and abs(middle - edges[first]) < 0.3 * (phrase.right - phrase.left)
        if not is_centred:
            return range(at := bisect_right(edges, middle), at + 1)
    if not lower:
        return range(first, last + 1)
    others = [each for each in line.phrases if each is not phrase]

    def is_free(column: int) -> bool:
        held = [each.middle[0] for each in lower if _home(each, edges) == column]
        return (
            column > 0 and bool(held) and all(abs(each.middle[0] - held[0]) > abs(middle - held[0]) for each in others)
        )

    while is_free(first - 1) and is_free(last + 1):
        first, last = first - 1, last + 1
    return range(first, last + 1)


def _body_rows(lines: Sequence[Line], edges: Sequence[float], rules: Sequence[Rule]) -> list[list[Line]]:
    if not lines:
        return []
    wide = [rule for rule in rules if _is_wide(rule, lines)]
    bands = [[lines[0]]]
    for above, line in itertools.pairwise(lines):
        bands.append([line]) if _between(above, line, wide) else bands[-1].append(line)
    has_row_rules = len(bands) >= 3 and all(
        sum(any(at and is_number(each.raw) for at, each in cells_of(line, edges).items()) for line in band) <= 1
        for band in bands
    )
    return bands if has_row_rules else [row for band in bands for row in group_rows(band, edges)]
