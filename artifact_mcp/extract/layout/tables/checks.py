"""Tells a table without a grid from what else stands in columns: a list, a form, a chart, or a table of contents."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from artifact_mcp.extract.layout.counting import how_many, mostly
from artifact_mcp.extract.layout.geometry import Box, Phrase, Rule, bounds
from artifact_mcp.extract.layout.lines import Line
from artifact_mcp.extract.layout.patterns import MARKER, is_number
from artifact_mcp.extract.layout.tables.cells import MIN_COLUMNS, MIN_ROWS
from artifact_mcp.extract.layout.tables.floors import wide_rules
from artifact_mcp.extract.layout.tables.rows import OVERLAPPING_DROP_EMS, cells_of

# These tell whether phrases stand in columns.
_ALIGNMENT_TOLERANCE_EMS = 0.35
"""Two phrases line up if their left ends, middles or right ends are closer than this."""
_MIN_ALIGNED_ENTRY_SHARE = 0.6
"""A column is aligned if this share of its entries line up with another. Its heading and a few others need not."""
_MIN_ALIGNED_COLUMN_SHARE = 0.6
"""At least this share of a table's columns are aligned. The others may have too few entries to show it."""

# These tell a chart, whose labels line up too.
_MAX_SHAPES = 8
"""A table may have a few arrows or icons, but more curves and slanted lines make a chart."""
_MAX_OVERLAPPING_LINE_SHARE = 0.25
"""A chart's labels stand at any height, so more than this share of their lines overlap the next."""
_MIN_FILLED_SHARE = 0.4
"""They also fill less than this share of the places in their rows and columns."""

# These are the evidence that a small or narrow table needs.
_MIN_ROWS_WITHOUT_EVIDENCE = 3
"""Two lines may line up by chance, so they need figures or rules as well."""
_MIN_FIGURES = 2
"""This many figures show that two lines of several columns are a table."""
_MIN_FRAMING_RULES = 2
"""This many wide rules, such as one above and one below, show it too."""
_MIN_RULES_OF_RULED_TABLE = 3
"""This many wide rules make a table even of two short rows, or of what looks like a list."""
_RULE_REACH_ABOVE_EMS = 2
"""A rule this far above the first row still belongs to the table, since a line of headings may stand between."""
_RULE_REACH_BELOW_EMS = 1
"""A rule this far below the last row still belongs to the table."""
_MIN_FIGURE_ROW_SHARE = 0.5
"""Two columns are a table of figures if this share of their rows have one."""
_MIN_SPLIT_LINE_SHARE = 0.6
"""Two columns of words are a table if more than this share of the lines fill both, and else terms with paragraphs."""
_MAX_MARKER_SHARE = 0.7
"""Two columns are a list if more than this share of the first is markers."""
_MAX_UNKNOWN_MARKER_CHARACTERS = 2
"""Text this short counts as a marker too, since a symbol font's bullet may be read as any character."""

# These tell a table of contents, which reads better as lines.
_MAX_TITLE_COLUMNS = 3
"""Its entries have at most this many columns before their page numbers, such as a part, a number and a title."""
_MIN_PAGE_NUMBER_SHARE = 0.75
"""At least this share of its last column is page numbers."""
_MAX_FALLING_SHARE = 0.12
"""At most this share of those are lower than the one before, as where an appendix counts afresh."""
_MAX_TITLES_PER_PAGE_NUMBER = 1.3
"""It has about one title for each page number. More text makes it a table."""
_MIN_ENTRIES_WITHOUT_LEADERS = 4
"""Fewer numbers may rise by chance, so they need leaders."""
_MAX_FIRST_PAGE = 29
"""Contents begin near the front of the document, so a higher first number is a figure."""
_MIN_MEAN_TITLE_CHARACTERS = 9
"""Titles are longer than this on average, and the labels of figures are often shorter."""

_PAGE_NUMBER = re.compile(r"(?:[A-Z]{0,2}\d{0,2}[-–])?(?P<arabic>\d{1,4})|[ivxlc]{1,6}")
_PAGE_HEADING = re.compile(r"(?i)pages?|seite|página")
_SECTION_LABEL = re.compile(r"(?i)(?:[a-z]+ )?(?:[\dA-Z]{1,3}|[IVX]+)(?:[.-]\d+)*[.:)]?")
"""Matches a number such as 2.1 or IV, with or without a word such as "Item" before it."""
_LEADER = re.compile(r"(?: ?[.…]){4,}")


def is_table(lines: Sequence[Line], gutters: Sequence[float], rules: Sequence[Rule], shapes: Sequence[Box]) -> bool:
    """Tell whether lines that have these gutters are a table. Only those that fill several columns count as rows."""
    box = bounds(lines)
    rows = [cells_of(line, gutters) for line in lines]
    rows = [row for row in rows if len(row) >= MIN_COLUMNS]
    columns: list[list[Phrase]] = [[] for _ in range(len(gutters) + 1)]
    for row in rows:
        for column, phrase in row.items():
            columns[column].append(phrase)
    if len(rows) < MIN_ROWS or not _are_aligned(columns):
        return False
    if _is_drawn_over(box, shapes) or _are_scattered_labels(lines, len(columns)):
        return False
    column_texts = [[phrase.raw_text for phrase in column] for column in columns if column]
    if _is_table_of_contents(column_texts):
        return False

    rule_count = _count_rules_of_table(rules, box, lines[0].size)
    if len(column_texts) == MIN_COLUMNS:
        labels, values = column_texts
        return _is_two_column_table(labels, values, rule_count, line_count=len(lines))
    if len(rows) >= _MIN_ROWS_WITHOUT_EVIDENCE or rule_count >= _MIN_FRAMING_RULES:
        return True
    return how_many(is_number(text) for column in column_texts[1:] for text in column) >= _MIN_FIGURES


def _are_aligned(columns: Sequence[Sequence[Phrase]]) -> bool:
    """Tell whether enough of the columns are aligned to make a table."""
    aligned = how_many(_is_aligned(column) for column in columns)
    return aligned >= max(MIN_COLUMNS, _MIN_ALIGNED_COLUMN_SHARE * len(columns))


def _is_aligned(column: Sequence[Phrase]) -> bool:
    """Tell whether most of a column's entries line up with another. Numbers need not, as they align on their points."""
    if len(column) < MIN_ROWS:
        return False
    if all(is_number(phrase.raw_text) for phrase in column[1:]):
        return True
    lined_up = _lined_up(column, [phrase.left for phrase in column])
    lined_up |= _lined_up(column, [phrase.middle_x for phrase in column])
    lined_up |= _lined_up(column, [phrase.right for phrase in column])
    return len(lined_up) >= _MIN_ALIGNED_ENTRY_SHARE * len(column)


def _lined_up(column: Sequence[Phrase], xs: Sequence[float]) -> set[int]:
    """Return the indexes of the phrases whose x is nearly that of another. `xs` has one x for each phrase."""
    lined_up: set[int] = set()
    from_left_to_right = sorted(range(len(xs)), key=lambda index: xs[index])
    for index, next_index in itertools.pairwise(from_left_to_right):
        if xs[next_index] - xs[index] < _ALIGNMENT_TOLERANCE_EMS * column[index].size:
            lined_up.update((index, next_index))
    return lined_up


def _is_drawn_over(box: Box, shapes: Sequence[Box]) -> bool:
    """Tell whether many curves and slanted lines reach into a box, as those of a chart do."""
    reaching_in = how_many(box.holds(shape.left, shape.top) or box.holds(shape.right, shape.bottom) for shape in shapes)
    return reaching_in > _MAX_SHAPES


def _are_scattered_labels(lines: Sequence[Line], column_count: int) -> bool:
    """Tell whether the lines are the labels of a chart, which stand at any height and leave most places empty."""
    overlapping = how_many(
        below.base - above.base < OVERLAPPING_DROP_EMS * below.size for above, below in itertools.pairwise(lines)
    )
    if overlapping <= _MAX_OVERLAPPING_LINE_SHARE * len(lines):
        return False
    phrase_count = sum(len(line.phrases) for line in lines)
    return phrase_count < _MIN_FILLED_SHARE * len(lines) * column_count


def _count_rules_of_table(rules: Sequence[Rule], box: Box, size: float) -> int:
    """Count the wide rules that lie within a table's box, or just above or below it."""
    top = box.top - _RULE_REACH_ABOVE_EMS * size
    bottom = box.bottom + _RULE_REACH_BELOW_EMS * size
    return how_many(top < rule.at < bottom for rule in wide_rules(rules, box))


def _is_two_column_table(labels: Sequence[str], values: Sequence[str], rule_count: int, line_count: int) -> bool:
    """Tell a table of two columns from a list, and from the labels and values of a form."""
    row_count = len(labels)
    is_ruled = rule_count >= _MIN_RULES_OF_RULED_TABLE
    has_figures = how_many(is_number(value) for value in values) >= _MIN_FIGURE_ROW_SHARE * row_count
    looks_like_a_list = how_many(_may_be_marker(label) for label in labels) > _MAX_MARKER_SHARE * row_count
    if looks_like_a_list and not has_figures:
        return is_ruled
    is_form = mostly(label.endswith(":") for label in labels)
    is_list_beside_terms = all(value.startswith("•") for value in values)
    if is_form or is_list_beside_terms:
        return False
    if is_ruled:
        return True
    if row_count < _MIN_ROWS_WITHOUT_EVIDENCE:
        return False
    return has_figures or rule_count >= _MIN_FRAMING_RULES or row_count > _MIN_SPLIT_LINE_SHARE * line_count


def _may_be_marker(text: str) -> bool:
    is_short = len(text) <= _MAX_UNKNOWN_MARKER_CHARACTERS
    return bool(is_short or MARKER.fullmatch(text) or _SECTION_LABEL.fullmatch(text))


def _is_table_of_contents(column_texts: Sequence[Sequence[str]]) -> bool:
    """Tell whether the columns are titles, which may be numbered, and then page numbers that hardly ever fall."""
    *title_columns, last_column = column_texts
    if len(title_columns) > _MAX_TITLE_COLUMNS:
        return False
    pages = [_PAGE_NUMBER.fullmatch(_LEADER.sub("", text).strip()) for text in last_column]
    if how_many(pages) < _MIN_PAGE_NUMBER_SHARE * len(last_column):
        return False
    page_numbers = [int(page["arabic"]) for page in pages if page and page["arabic"]]
    falls = how_many(number < previous for previous, number in itertools.pairwise(page_numbers))
    if falls > _MAX_FALLING_SHARE * len(page_numbers):
        return False
    titles = [text for text in itertools.chain(*title_columns) if not _SECTION_LABEL.fullmatch(text)]
    if len(titles) > _MAX_TITLES_PER_PAGE_NUMBER * len(last_column) or any(is_number(title) for title in titles):
        return False
    if any(_LEADER.search(text) for text in itertools.chain(*column_texts)):
        return True

    # Without leaders, a column of rising figures looks much the same, so more must agree.
    has_other_heading = pages[0] is None and not _PAGE_HEADING.match(last_column[0])
    begins_late = bool(page_numbers) and page_numbers[0] > _MAX_FIRST_PAGE
    if has_other_heading or begins_late or len(last_column) < _MIN_ENTRIES_WITHOUT_LEADERS:
        return False
    return sum(len(title) for title in titles) > _MIN_MEAN_TITLE_CHARACTERS * len(titles)
