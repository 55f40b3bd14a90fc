"""Rich Text Format: paragraphs, table rows and footnotes, without tracked deletions."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass, replace
from pathlib import Path

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    one_line,
    table,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.readers.common.textless import TextWatch

_TOKEN = re.compile(rb"\\([a-zA-Z]{1,32})(-?\d{1,10})? ?|\\'([0-9a-fA-F]{2})|\\(.)|([{}])|([^\\{}\r\n]+)", re.DOTALL)
_UNSEEN = frozenset(
    {"fonttbl", "colortbl", "stylesheet", "info", "pict", "fldinst", "objdata", "nonshppict", "shprslt", "sp", "xe"}
    | {"tc", "nonesttables", "listtable", "revtbl"}
)
_ASIDES = {"footnote": "Footnote", "shptxt": "Text box", "annotation": "Comment"} | {
    kind + side: kind.title() for kind in ("header", "footer") for side in ("", "l", "r", "f")
}
_CHARACTERS = {
    "tab": "\t",
    "line": "\n",
    "emdash": "—",
    "endash": "–",
    "bullet": "•",
    "emspace": " ",
    "enspace": " ",
    "lquote": "‘",
    "rquote": "’",
    "ldblquote": "“",
    "rdblquote": "”",
    "nestcell": " ",
    "nestrow": "\n",
    "~": "\xa0",
    "_": "-",
    "\\": "\\",
    "{": "{",
    "}": "}",
}
_CODE_PAGES = {77: 10000, 128: 932, 129: 949, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258, 177: 1255}
_CODE_PAGES |= {178: 1256, 186: 1257, 204: 1251, 222: 874, 238: 1250}
_MAX_DEPTH = 1000


def extract(job: Job, out: Output) -> None:
    watch = TextWatch()
    data = Path(job.source.path).read_bytes()
    if b"{\\rtf" not in data[:16]:
        raise failures.mislabelled("RTF document")
    reader = _Reader()
    if not reader.read(data):
        out.missing("The document is truncated, so its end is missing.")
    out.blocks(watch(reader.finish()))
    watch.explain(out, "the document")


@dataclass
class _Group:
    text: list[str]
    """Where its characters go: the current paragraph, or an aside."""
    font: int = 0
    fallback_length: int = 1
    unseen: bool = False
    deleted: bool = False


class _Reader:
    def __init__(self) -> None:
        self._paragraph: list[str] = []
        self._groups = [_Group(self._paragraph)]
        self._blocks: list[Block] = []
        self._asides: list[list[str]] = []
        self._rows: list[list[str]] = []
        self._cells: list[str] = []
        self._in_table = False
        self._code_page = 1252
        self._font_code_pages: dict[int, int] = {}
        self._bytes = bytearray()
        self._to_skip = 0
        self._is_optional = False

    def read(self, data: bytes) -> bool:
        """Whether the document came to its end."""
        position = data.index(b"{")
        while token := _TOKEN.search(data, position):
            position = token.end()
            word, number, escaped_byte, symbol, brace, plain = token.groups()
            if plain or escaped_byte:
                content = plain or bytes([int(escaped_byte, 16)])
                self._bytes += content[self._to_skip :]
                self._to_skip = max(0, self._to_skip - len(content))
                continue
            if symbol in (b"\\", b"{", b"}"):  # These can be the second byte of a character.
                self._bytes += symbol
                continue
            self._flush_bytes()
            self._to_skip = 0
            if brace == b"{":
                if len(self._groups) > _MAX_DEPTH:
                    raise RecursionError
                self._groups.append(replace(self._groups[-1]))
            elif brace:
                self._groups.pop()
                if len(self._groups) == 1:
                    return True
            elif word == b"bin":
                position += max(0, int(number or 0))
            else:
                self._control((word or symbol).decode("latin-1"), int(number) if number else None)
        self._flush_bytes()
        return False

    def finish(self) -> list[Block]:
        self._in_table = False
        self._end_paragraph()
        asides = (Aside(label, text) for label, *pieces in self._asides if (text := one_line("".join(pieces))))
        return [*self._blocks, *dict.fromkeys(asides)]

    def _control(self, word: str, number: int | None) -> None:
        group = self._groups[-1]
        is_optional, self._is_optional = self._is_optional, word == "*"
        if word in _ASIDES and not group.unseen:
            group.text = [f"{_ASIDES[word]}:"]
            self._asides.append(group.text)
        elif word in _UNSEEN or (is_optional and word != "shpinst"):
            group.unseen = True
        elif word in ("deleted", "v", "plain"):
            group.deleted = word != "plain" and number != 0
        elif word in _CHARACTERS:
            self._add(_CHARACTERS[word])
        elif number is not None and word in ("u", "uc", "f", "fcharset", "ansicpg"):
            self._set_encoding(word, number)
        elif not group.unseen:
            self._structure(word)

    def _set_encoding(self, word: str, number: int) -> None:
        group = self._groups[-1]
        if word == "u":
            self._add(chr(number % 0x10000))
            self._to_skip = group.fallback_length
        elif word == "uc":
            group.fallback_length = max(0, number)
        elif word == "f":
            group.font = number
        elif word == "ansicpg":
            self._code_page = number
        elif number in _CODE_PAGES:
            self._font_code_pages[group.font] = _CODE_PAGES[number]

    def _structure(self, word: str) -> None:
        ends_paragraph = word in ("par", "sect", "page", "\n", "\r")
        if self._groups[-1].text is not self._paragraph:
            self._add("\n" if ends_paragraph or word == "cell" else "")
        elif ends_paragraph:
            self._end_paragraph()
        elif word in ("intbl", "pard"):
            self._in_table = word == "intbl"
        elif word == "cell":
            self._cells.append(self._take_text())
        elif word == "row":
            self._rows.append(self._cells)
            self._cells = []

    def _end_paragraph(self) -> None:
        if self._in_table:
            self._paragraph.append("\n")
        else:
            self._blocks += [table([*self._rows, self._cells]), self._take_text()]
            self._rows, self._cells = [], []

    def _take_text(self) -> str:
        text = "".join(self._paragraph).strip()
        self._paragraph.clear()
        return text

    def _add(self, text: str) -> None:
        group = self._groups[-1]
        if not (group.unseen or group.deleted):
            group.text.append(text.replace("\uf0b7", "•"))

    def _flush_bytes(self) -> None:
        if self._bytes:
            code_page = self._font_code_pages.get(self._groups[-1].font, self._code_page)
            try:
                codec = codecs.lookup("mac-roman" if code_page == 10000 else f"cp{code_page}").name
            except LookupError:
                codec = "cp1252"
            self._add(self._bytes.decode(codec, "surrogateescape"))
            self._bytes.clear()
