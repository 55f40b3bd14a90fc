"""Finds the tables on a page, and reads their cells.

There are two kinds. A table with a grid is found from its rules (`grids.py`) and read by `ruled.py`. A table without
one is found from lines that have wide gaps (`candidates.py`), is checked (`checks.py`), and is read by `aligned.py` and
`headers.py`. Both kinds use `gutters.py` and `rows.py` where nothing is drawn between their columns or rows, and
`cells.py` makes the block.

Beside the terms of the package above, these are used here:

- A line is *split* if it has several phrases.
- A *wall* is a rule that runs down between two cells, and a *floor* is one that runs across.
- `gutters` is a sorted list of the x between each two columns, so n gutters make n + 1 columns, counted from 0.
- A *label* is the text in the first column of a row, and a *figure* is a number in any other column.
- A *record* is a line that has both a label and a figure.
- The *header* is the rows at the top that say what the columns hold. Each of its cells is a *heading*.
"""
