"""Tables that have a grid. Where the grid leaves rows or columns undivided, white space divides them."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from statistics import median

from artifact_mcp.extract.layout.cells import Cell, CellWriter, cut_at
from artifact_mcp.extract.layout.geometry import MARKER, Drawing, Line, Phrase, is_number, lines_of
from artifact_mcp.extract.layout.grids import Grid, grids
from artifact_mcp.extract.layout.gutters import gutters
from artifact_mcp.extract.layout.rows import cells_of, group_rows

_MAX_SQUARES = 20_000

_Squares = dict[tuple[int, int], list[Phrase]]


def with_ruled_tables(phrases: list[Phrase], drawing: Drawing, writer: CellWriter) -> list[Phrase]:
    """The phrases of a page, with one that stands for each table in place of those within it."""
    for grid in grids(drawing):
        if min(len(grid.xs), len(grid.ys)) < 3 or len(grid.xs) * len(grid.ys) > _MAX_SQUARES:
            continue
        inside = [each for each in phrases if grid.box.holds(*each.middle)]
        if len(inside) < 3 or any(each.block for each in inside):
            continue
        parts = [part for each in inside for part in _cut_by_walls(each, grid)]
        if _is_chart(grid, parts, drawing) or not (table := writer.table(list(_cells(grid, parts)))):
            continue
        order, size = min(each.order for each in inside), median(each.size for each in inside)
        phrases = [each for each in phrases if not grid.box.holds(*each.middle)]
        phrases.append(Phrase.standing_for(table, grid.box, order, size))
    return phrases


def _cut_by_walls(phrase: Phrase, grid: Grid) -> list[Phrase]:
    crossed = grid.xs[bisect_right(grid.xs, phrase.left) : bisect_right(grid.xs, phrase.right)]
    return cut_at(phrase, [x for x in crossed if grid.has_wall(x, phrase.middle[1])], 0.1)


def _is_chart(grid: Grid, phrases: Sequence[Phrase], drawing: Drawing) -> bool:
    """Its lines and bars make a grid too, but one with little text in it."""
    filled = {(bisect_right(grid.ys, each.middle[1]), bisect_right(grid.xs, each.middle[0])) for each in phrases}
    size = median(each.size for each in phrases)
    rows, columns = (sum(b - a > size for a, b in itertools.pairwise(places)) for places in (grid.ys, grid.xs))
    inner = [
        shape
        for shape in drawing.shapes
        if grid.box.holds(shape.left, shape.top) and grid.box.holds(shape.right, shape.bottom)
    ]
    is_drawn_on = any(
        0.03 < shape.area / grid.box.area < 0.9 and shape.bottom - shape.top > 5 * size for shape in inner
    )
    is_headed = len({column for row, column in filled if row == min(filled)[0]}) >= max(2, columns - 1)
    return len(filled) < (0.6 if is_drawn_on or len(inner) > len(filled) else 0 if is_headed else 0.25) * rows * columns


def _cells(grid: Grid, phrases: list[Phrase]) -> Iterator[Cell]:
    xs = sorted({*grid.xs, *_unruled_columns(grid, phrases)})
    phrases = [part for each in phrases for part in cut_at(each, xs, 0.45)]
    ys = sorted({*grid.ys, *_unruled_rows(grid, xs, phrases)})
    squares: _Squares = {}
    for phrase in phrases:
        x, y = phrase.middle
        squares.setdefault((_index(ys, y), _index(xs, x)), []).append(phrase)
    stacks: dict[range, list[tuple[int, list[Phrase]]]] = {}
    for row in range(len(ys) - 1):
        for columns, held in _merged_across(grid, xs, (ys[row] + ys[row + 1]) / 2, row, squares):
            stacks.setdefault(columns, []).append((row, held))
    for columns, stack in stacks.items():
        x = (xs[columns[0]] + xs[columns[0] + 1]) / 2
        runs = [[stack[0]]]
        for (above, _), (row, held) in itertools.pairwise(stack):
            is_open = row == above + 1 and ys[row] in grid.ys and not grid.has_floor(x, ys[row])
            runs[-1].append((row, held)) if is_open else runs.append([(row, held)])
        for run in runs:
            yield from _merged_down(run, columns)


def _index(places: Sequence[float], at: float) -> int:
    return min(max(bisect_right(places, at) - 1, 0), len(places) - 2)


def _merged_across(
    grid: Grid, xs: list[float], y: float, row: int, squares: _Squares
) -> Iterator[tuple[range, list[Phrase]]]:
    """Squares with no wall between them are one cell, unless each of several holds text of its own."""
    walls = [0, *(at for at in range(1, len(xs) - 1) if grid.has_wall(xs[at], y)), len(xs) - 1]
    for start, end in itertools.pairwise(walls):
        held = [each for at in range(start, end) for each in squares.get((row, at), ())]
        reach = [(_index(xs, each.left + 0.4 * each.size), _index(xs, each.right - 0.4 * each.size)) for each in held]
        groups: list[tuple[int, int, list[Phrase]]] = []
        for (first, last), phrase in sorted(zip(reach, held, strict=True), key=lambda pair: pair[0]):
            first, last = sorted((min(max(first, start), end - 1), min(max(last, start), end - 1)))
            if groups and first <= groups[-1][1]:
                groups[-1] = groups[-1][0], max(last, groups[-1][1]), [*groups[-1][2], phrase]
            else:
                groups.append((first, last, [phrase]))
        is_lone_figure = len(held) == 1 and is_number(held[0].raw) and reach[0][0] == reach[0][1] and row > 1
        if len(groups) > 1 or is_lone_figure:
            yield from ((range(first, last + 1), phrases) for first, last, phrases in groups)
        else:
            yield range(start, end), held


def _merged_down(run: list[tuple[int, list[Phrase]]], columns: range) -> Iterator[Cell]:
    """Squares with no floor between them are one cell, unless each holds an entry of its own."""
    filled = [(row, held) for row, held in run if held]
    starts = [min(held, key=lambda each: (each.base, each.left)).raw for _, held in filled]
    are_entries = all(map(is_number, starts)) or (
        len(filled) == len(run) > 2 and not any(s[:1].islower() for s in starts)
    )
    if len(filled) > 1 and are_entries:
        yield from (Cell(range(row, row + 1), columns, held) for row, held in filled)
    elif filled:
        yield Cell(range(run[0][0], run[-1][0] + 1), columns, [each for _, held in filled for each in held])


def _unruled_columns(grid: Grid, phrases: Sequence[Phrase]) -> Iterator[float]:
    columns: dict[int, list[Phrase]] = {}
    for phrase in phrases:
        columns.setdefault(_index(grid.xs, phrase.middle[0]), []).append(phrase)
    for at, held in columns.items():
        lines = lines_of(held)
        split = [line for line in lines if len(line.phrases) > 1 and not MARKER.fullmatch(line.phrases[0].raw)]
        if len(split) >= max(3, 0.5 * len(lines)):
            yield from (x for x in gutters(split) if grid.xs[at] < x < grid.xs[at + 1])


def _unruled_rows(grid: Grid, xs: Sequence[float], phrases: Sequence[Phrase]) -> Iterator[float]:
    bands: dict[int, list[Phrase]] = {}
    for phrase in phrases:
        bands.setdefault(_index(grid.ys, phrase.middle[1]), []).append(phrase)
    edges = xs[1:-1]
    for at, held in bands.items():
        lines = lines_of(held)
        if len(lines) < 2:
            continue
        is_body = len(bands) <= 3 and at > min(bands) and len(lines) >= 4
        if _holds_records(lines, edges, is_first=at == min(bands)) or is_body:
            for above, below in itertools.pairwise(group_rows(lines, edges)):
                yield (above[-1].bottom + below[0].top) / 2
        elif at == min(bands):
            yield from _under_shared_headings(lines, [x for x in edges if x not in grid.xs])


def _under_shared_headings(lines: Sequence[Line], unruled: Sequence[float]) -> Iterator[float]:
    """Between a heading over several columns and the line that gives each of them its own."""
    crosses = [any(each.left < x < each.right for each in line.phrases for x in unruled) for line in lines]
    for index in range(1, len(lines)):
        if crosses[index - 1] and not crosses[index] and len(lines[index].phrases) > len(lines[index - 1].phrases):
            yield (lines[index - 1].bottom + lines[index].top) / 2


def _holds_records(lines: Sequence[Line], edges: Sequence[float], *, is_first: bool) -> bool:
    """Several lines each have a label and a figure, which the wrapped cells of one row do not."""
    rows = [cells_of(line, edges) for line in lines]
    label = min(at for row in rows for at in row)
    records = [
        row
        for row in rows
        if label in row
        and not row[label].raw.startswith("(")
        and any(at > label and is_number(each.raw) for at, each in row.items())
    ]
    return len(records) >= (3 if is_first else 2)
