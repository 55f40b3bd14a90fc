"""What a reader yields. A plain string is a paragraph; no block holds any mark of ours."""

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
    """A dash, or the number that the document shows."""
    text: str


@dataclass(frozen=True, slots=True)
class Table:
    rows: Iterable[Sequence[str]]
    """The first is the header, and no other is wider. A long table may be an iterator, which is written as it comes."""
    names_at: int = 0
    """In a sheet's table, whose header is letters and whose rows begin with their numbers: the row of column names."""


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


@dataclass(frozen=True, slots=True)
class Placeholder:
    """Stands for what is not text, such as an `Image`."""

    what: str
    text: str = ""
    member: str = ""
    """The name by which it can be read."""


Block = str | Heading | ListItem | Table | Code | Markdown | Aside | Placeholder


def is_empty(block: Block) -> bool:
    if isinstance(block, Table):
        return not block.rows
    return not isinstance(block, Aside | Placeholder) and not (block if isinstance(block, str) else block.text).strip()


def table(rows: Iterable[Sequence[str]]) -> Table:
    """Without its blank rows."""
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    if filled:
        filled[0] = [*filled[0], *[""] * (max(map(len, filled)) - len(filled[0]))]
    return Table(filled)


def link_list(links: Mapping[str, str]) -> list[Block]:
    """Addresses with their labels. They follow the text rather than interrupt it, so that phrases can be found."""
    items = [
        ListItem(0, "-", f"{one_line(label)}: {address}")
        for address, label in links.items()
        if address.startswith(("http://", "https://", "mailto:"))
        and label.strip() not in ("", address, address.removeprefix("mailto:"), address.removesuffix("/"))
    ]
    return [Aside("Links:"), *items] if items else []


def one_line(text: str) -> str:
    return " ".join(text.split())
