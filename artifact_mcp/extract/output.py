"""The one writer: makes the text from a reader's blocks, and records where they and their marks lie."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any, BinaryIO, Literal, NamedTuple

from artifact_mcp.content.charset import UTF8, Charset, Decoder
from artifact_mcp.content.names import split_suffix
from artifact_mcp.extract import failures, notation, signs
from artifact_mcp.extract.blocks import Block, Heading, ListItem, Markdown, Table, is_empty, one_line
from artifact_mcp.extract.jobs import ExtractLimits, Scan, Section, TextInfo
from artifact_mcp.extract.structure import RecordBuilder, Span
from artifact_mcp.notices import Notice

_MAX_GAPS = 8
"""A notice of more gaps than this would crowd out the text itself."""
_ROWS_IN_A_WRITE = 1000
_MAX_OUTLINE_TITLE_CHARS = 200
_MAX_LISTED_NUMBERS = 10
_MARKDOWN_HEADING = re.compile(r" {0,3}(#{1,6})[ \t]+(\S.*)")


Opener = Callable[[], IO[bytes] | bytes]


class Member(NamedTuple):
    name: str
    open: Opener
    mime_type: str | None
    """This is the type that its container states."""
    is_searched: bool
    """Search leaves out a document's own pictures, and what the container's text already holds."""


Visitor = Callable[[Member], None]


class OutlineEntry(NamedTuple):
    level: int
    title: str
    offset: int
    page: int | None = None


class TextWriter:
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
        self._record = RecordBuilder()
        self._gaps: dict[Notice, None] = {}
        self._charset = Charset(UTF8)
        self._count_words = count_words
        self.words = 0
        self.page_count: int | None = None
        self.outline: list[OutlineEntry] = []
        self.facts: dict[str, Any] = {}
        """These go into the summary: a title, a sender."""

    def write(self, text: str) -> None:
        """Write text as it is, apart from its signs, whose places go into the record."""
        data = self._encoded(text)
        if signs.are_in(text):
            data, marks = signs.resolved(data)
            self._record.add_marks(marks, self._size)
        self._size += len(data)
        if self._size > self._limits.expanded_bytes:
            raise failures.expands_too_far(self._limits)
        if self._count_words:
            self.words += sum(1 for word in signs.plain(text).split() if word.strip("#|-"))
        self._file.write(data)

    def blocks(self, blocks: Iterable[Block], *, end: str = "\n\n") -> None:
        """Write each block with `end` after it. The items of a list stay together."""
        in_list = False
        for block in blocks:
            if is_empty(block):
                continue
            is_item = isinstance(block, ListItem)
            if in_list and not is_item:
                self.write("\n")
            in_list = is_item
            self._add_to_outline(block)
            if isinstance(block, Table):
                self._write_table(block)
            else:
                self._write_block(notation.written(block))
            self.write("\n" if is_item else end)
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
        """Make a page, slide or sheet of what is written within. With `marked`, a line of ours stands before it."""
        start = self._size
        title = one_line(mend_surrogates(signs.plain(title)))
        self._page = number
        if marked:
            self._write_block(notation.section_mark(kind, number, title))
            self.write("\n")
        body_start = self._size
        yield
        if kind == "page" and self._size == body_start:
            self.write("\n")
        is_scanned = scan in ("textless", "garbled")
        self._sections.append(Section(kind, number, start, self._size, title, is_scanned, scan))

    def member(self, name: str, opener: Opener, *, mime_type: str | None = None, is_searched: bool = True) -> str:
        """Declare a file within this one, which can be opened only now. Return the name by which to ask for it."""
        name = mend_surrogates(name).replace('"', "'").strip() or "unnamed"
        name = self._unique_member_name(printable(name))
        if is_searched:
            self._has_files = True
        if self._visitor:
            self._visitor(Member(name, opener, mime_type, is_searched))
        return name

    def missing(self, explanation: str | None) -> None:
        """Record that the text is not the whole of the file."""
        if explanation:
            self._gaps[Notice(explanation)] = None

    def decoded(self, charset: Charset, decoder: Decoder) -> None:
        """Record the charset that text was decoded from, and what was lost on the way."""
        if charset.name != UTF8:
            self._charset = charset
        self.missing(decoder.losses)

    def info(self) -> TextInfo:
        return TextInfo(
            sections=tuple(self._sections),
            page_count=self.page_count,
            charset=None if self._charset.name == UTF8 else self._charset.name,
            charset_guessed=self._charset.guessed,
            gaps=tuple(self._gaps)[:_MAX_GAPS],
            structure=self._record.packed(),
            has_files=self._has_files,
        )

    def _encoded(self, text: str) -> bytes:
        try:
            data = text.encode()
        except UnicodeEncodeError:
            mended = mend_surrogates(text)
            data = mended.encode()
            if mended.count("\ufffd") > text.count("\ufffd"):
                self.missing("Some characters are stored in a broken form, and are shown as U+FFFD.")
        return data.replace(b"\0", b"")

    def _add_to_outline(self, block: Block) -> None:
        if isinstance(block, Heading):
            self.outline.append(OutlineEntry(block.level, one_line(signs.plain(block.text)), self._size, self._page))
        elif isinstance(block, Markdown):
            self.outline += markdown_headings(block.text.splitlines(keepends=True), self._size)

    def _write_block(self, block: notation.WrittenBlock) -> None:
        start = self._size
        self.write(block.lead)
        lead_length = self._size - start
        self.write(block.rest)
        self._record.add_span(Span(start, self._size, lead_length, block.kind, block.level))

    def _write_table(self, table: Table) -> None:
        """Write the rows as they come, since a sheet's may not fit in memory as one string."""
        start = self._size
        lines = notation.table_lines(table.rows)
        self.write(next(lines, ""))
        while batch := list(itertools.islice(lines, _ROWS_IN_A_WRITE)):
            self.write("\n" + "\n".join(batch))
        self._record.add_span(Span(start, self._size, 0, "table", table.names_at))

    def _unique_member_name(self, name: str) -> str:
        stem, suffix = split_suffix(name)
        unique = name
        while unique in self._member_names:
            self._member_names[name] += 1
            unique = f"{stem} ({self._member_names[name]}){suffix}"
        self._member_names[unique] = 1
        return unique


def markdown_headings(lines: Iterable[str], offset: int = 0) -> Iterator[OutlineEntry]:
    """Find the headings of text that its author wrote as Markdown. The lines must have their ends."""
    open_fence = ""
    for line in lines:
        start = line.lstrip()[:3]
        if open_fence:
            if start == open_fence:
                open_fence = ""
        elif start in ("```", "~~~"):
            open_fence = start
        elif heading := _MARKDOWN_HEADING.match(line):
            title = re.sub(r" #+$", "", heading[2].rstrip()[:_MAX_OUTLINE_TITLE_CHARS])
            yield OutlineEntry(len(heading[1]), title, offset)
        offset += len(line.encode(errors="surrogatepass"))


def printable(name: str) -> str:
    """Write each character that cannot be printed as its escape in Python."""
    if name.isprintable():
        return name
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in name)


def mend_surrogates(text: str) -> str:
    """Join the halves of surrogate pairs, and replace those that are alone."""
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


def numbers_in_brief(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers[:_MAX_LISTED_NUMBERS]))
    if len(numbers) <= _MAX_LISTED_NUMBERS:
        return listed
    return f"{listed} and {len(numbers) - _MAX_LISTED_NUMBERS:,} more"


def pages_in_brief(numbers: Sequence[int]) -> str:
    noun = "pages" if len(numbers) > 1 else "page"
    return f"{noun} {numbers_in_brief(numbers)}"
