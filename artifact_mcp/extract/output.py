"""The one writer: makes the text from a reader's blocks, and records where each of them lies."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any, BinaryIO, Literal, NamedTuple

from artifact_mcp.content.charset import UTF8, Charset, Decoder
from artifact_mcp.content.names import split_suffix
from artifact_mcp.extract import failures, notation, structure
from artifact_mcp.extract.blocks import Block, Heading, ListItem, Markdown, Table, is_empty, one_line
from artifact_mcp.extract.jobs import ExtractLimits, Scan, Section, TextInfo
from artifact_mcp.extract.structure import Span
from artifact_mcp.notices import Notice

_MAX_GAPS = 8
"""A notice of more gaps than this would crowd out the text itself."""
_MARKDOWN_HEADING = re.compile(r" {0,3}(#{1,6})[ \t]+(\S.*)")


Opener = Callable[[], IO[bytes] | bytes]


class Member(NamedTuple):
    name: str
    open: Opener
    mime_type: str | None
    """As its container states it."""
    is_searched: bool
    """False for a document's own pictures, and for what the container's text already holds."""


Visitor = Callable[[Member], None]


class OutlineEntry(NamedTuple):
    level: int
    title: str
    offset: int
    page: int | None = None


class Output:
    """Writes valid UTF-8 without NULs, up to the limit."""

    def __init__(
        self, file: BinaryIO, limits: ExtractLimits, *, count_words: bool = False, visitor: Visitor | None = None
    ) -> None:
        self._visitor = visitor
        self._member_names: Counter[str] = Counter()
        self._has_files = False
        self._file = file
        self._limits = limits
        self._size = 0
        self._sections: list[Section] = []
        self._page: int | None = None
        self._structure = bytearray()
        self._gaps: dict[str, None] = {}
        self._charset = Charset(UTF8)
        self._count_words = count_words
        self.words = 0
        self.page_count: int | None = None
        self.outline: list[OutlineEntry] = []
        self.facts: dict[str, Any] = {}
        """For the summary: a title, a sender."""

    def write(self, text: str) -> None:
        """Text that has no blocks, as it is."""
        try:
            data = text.encode()
        except UnicodeEncodeError:
            mended = mend_surrogates(text)
            data = mended.encode()
            if mended.count("\ufffd") > text.count("\ufffd"):
                self.missing("Some characters are stored in a broken form, and are shown as U+FFFD.")
        data = data.replace(b"\0", b"")
        self._size += len(data)
        if self._size > self._limits.expanded_bytes:
            raise failures.expands_too_far(self._limits)
        if self._count_words:
            self.words += sum(1 for word in text.split() if word.strip("#|-"))
        self._file.write(data)

    def blocks(self, blocks: Iterable[Block], *, end: str = "\n\n") -> None:
        """Write each with a blank line after it; list items stay together."""
        in_list = False
        for block in blocks:
            if is_empty(block):
                continue
            was_in_list, in_list = in_list, isinstance(block, ListItem)
            if was_in_list and not in_list:
                self.write("\n")
            if isinstance(block, Heading):
                self.outline.append(OutlineEntry(block.level, one_line(block.text), self._size, self._page))
            elif isinstance(block, Markdown):
                self.outline += markdown_headings(block.text.splitlines(keepends=True), self._size)
            self._table(block) if isinstance(block, Table) else self._spelt(notation.spell(block))
            self.write("\n" if in_list else end)
        if in_list:
            self.write("\n")

    @contextlib.contextmanager
    def section(
        self,
        kind: Literal["page", "slide", "sheet"],
        number: int,
        title: str = "",
        *,
        scan: Scan | None = None,
        marked: bool = True,
    ) -> Iterator[None]:
        start, title = self._size, one_line(mend_surrogates(title))
        self._page = number
        if marked:
            self._spelt(notation.section_mark(kind, number, title))
            self.write("\n")
        body = self._size
        yield
        if self._size == body:
            self.write("\n" if kind == "page" else "")
        self._sections.append(Section(kind, number, start, self._size, title, scan in ("textless", "garbled"), scan))

    def member(self, name: str, opener: Opener, *, mime_type: str | None = None, is_searched: bool = True) -> str:
        """Declare a file within this one, which can be opened only now. Returns the name by which to ask for it."""
        name = mend_surrogates(name).replace('"', "'").strip() or "unnamed"
        name = name if name.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)
        unique, (stem, suffix) = name, split_suffix(name)
        while unique in self._member_names:
            self._member_names[name] += 1
            unique = f"{stem} ({self._member_names[name]}){suffix}"
        self._member_names[unique] = 1
        self._has_files |= is_searched
        if self._visitor:
            self._visitor(Member(unique, opener, mime_type, is_searched))
        return unique

    def missing(self, explanation: str | None) -> None:
        """Record that the text is not the whole of the file."""
        if explanation:
            self._gaps[explanation] = None

    def decoded(self, charset: Charset, decoder: Decoder) -> None:
        if charset.name != UTF8:
            self._charset = charset
        self.missing(decoder.losses)

    def info(self) -> TextInfo:
        return TextInfo(
            sections=tuple(self._sections),
            page_count=self.page_count,
            charset=None if self._charset.name == UTF8 else self._charset.name,
            charset_guessed=self._charset.guessed,
            gaps=tuple(Notice(gap) for gap in list(self._gaps)[:_MAX_GAPS]),
            structure=bytes(self._structure),
            has_files=self._has_files,
        )

    def _spelt(self, spelt: notation.Spelt) -> None:
        start = self._size
        self.write(spelt.lead)
        lead = self._size - start
        self.write(spelt.rest)
        self._structure += structure.packed([Span(start, self._size, lead, spelt.kind, spelt.level)])

    def _table(self, table: Table) -> None:
        start, lines = self._size, notation.table_lines(table.rows)
        self.write(next(lines, ""))
        while batch := list(itertools.islice(lines, 1000)):
            self.write("\n" + "\n".join(batch))
        self._structure += structure.packed([Span(start, self._size, 0, "table", table.names_at)])


def markdown_headings(lines: Iterable[str], offset: int = 0) -> Iterator[OutlineEntry]:
    """Of text that its author wrote as Markdown. The lines keep their ends."""
    fence = ""
    for line in lines:
        start = line.lstrip()[:3]
        if start in ("```", "~~~") and fence in ("", start):
            fence = "" if fence else start
        elif not fence and (match := _MARKDOWN_HEADING.match(line)):
            yield OutlineEntry(len(match[1]), re.sub(r" #+$", "", match[2].rstrip()[:200]), offset)
        offset += len(line.encode(errors="surrogatepass"))


def mend_surrogates(text: str) -> str:
    """Join the halves of surrogate pairs, and replace those that are alone."""
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


def numbers_in_brief(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers[:10]))
    return listed if len(numbers) <= 10 else f"{listed} and {len(numbers) - 10:,} more"


def pages_in_brief(numbers: Sequence[int]) -> str:
    return f"page{'s' * (len(numbers) > 1)} {numbers_in_brief(numbers)}"
