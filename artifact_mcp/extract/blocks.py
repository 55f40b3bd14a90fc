"""The blocks that a reader yields. A plain string is a paragraph, and `signs.py` says how a text carries its marks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Heading:
    level: int
    text: str


@dataclass(frozen=True, slots=True)
class ListItem:
    depth: int
    marker: str
    """This is a dash, or the number that the document shows."""
    text: str


@dataclass(frozen=True, slots=True)
class Table:
    rows: Iterable[Sequence[str]]
    """The first is the header, and no other is wider. A long table may be an iterator, which is written as it comes."""
    names_at: int = 0
    """A sheet's table has letters for its header and numbers before its rows. This row of it names the columns."""


@dataclass(frozen=True, slots=True)
class Code:
    text: str
    language: str = ""
    label: str = ""


@dataclass(frozen=True, slots=True)
class Markdown:
    """Text that its author wrote as Markdown."""

    text: str


@dataclass(frozen=True, slots=True)
class Aside:
    """Our own words, such as `Notes:`, and what they introduce."""

    label: str
    text: str = ""
    reports_emptiness: bool = False
    """It only says that its sheet holds nothing, which a page shows in a way of its own."""


@dataclass(frozen=True, slots=True)
class Placeholder:
    """A stand-in for what is not text, such as an `Image`."""

    what: str
    text: str = ""
    member: str = ""
    """It can be read as the member of this name."""


Block = str | Heading | ListItem | Table | Code | Markdown | Aside | Placeholder


def is_empty(block: Block) -> bool:
    """Say whether a block would leave nothing in the text. Our own words always leave something."""
    if isinstance(block, str):
        return not block.strip()
    if isinstance(block, Table):
        return not block.rows
    if isinstance(block, Aside | Placeholder):
        return False
    return not block.text.strip()


def table(rows: Iterable[Sequence[str]]) -> Table:
    """Make a table without the blank rows, and with a header as wide as the widest row."""
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    if filled:
        missing_cells = max(map(len, filled)) - len(filled[0])
        filled[0] = [*filled[0], *[""] * missing_cells]
    return Table(filled)


def link_list(links: Mapping[str, str]) -> list[Block]:
    """List addresses with their labels. They follow the text rather than interrupt it, so that phrases can be found."""
    entries = []
    for address, label in links.items():
        leads_outside = address.startswith(("http://", "https://", "mailto:"))
        label_is_address = label.strip() in (address, address.removeprefix("mailto:"), address.removesuffix("/"))
        if leads_outside and label.strip() and not label_is_address:
            entries.append(ListItem(0, "-", f"{one_line(label)}: {address}"))
    if not entries:
        return []
    return [Aside("Links:"), *entries]


def one_line(text: str) -> str:
    return " ".join(text.split())
