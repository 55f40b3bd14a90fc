"""Rich Text Format: paragraphs, lists, tables, fields and footnotes, without tracked deletions."""

from __future__ import annotations

import codecs
import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block, Heading, ListItem, Placeholder, link_list, one_line
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import Cell, grid
from artifact_mcp.extract.readers.common.fields import link_address
from artifact_mcp.extract.readers.common.numbering import bullet
from artifact_mcp.extract.readers.common.runs import spelt, styled
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.symbols import in_unicode, is_symbol_font

_TOKEN = re.compile(rb"\\([a-zA-Z]{1,32})(-?\d{1,10})? ?|\\'([0-9a-fA-F]{2})|\\(.)|([{}])|([^\\{}\r\n]+)", re.DOTALL)
_UNSEEN = frozenset(
    {"colortbl", "stylesheet", "info", "objdata", "nonshppict", "shprslt", "sp", "xe", "tc", "nonesttables"}
    | {"listtable", "revtbl", "pntxta", "pntxtb", "fontemb"}
)
_GATHERED = frozenset({"fonttbl", "pict", "fldinst", "fldrslt", "listtext", "pntext", "ffl", "formfield"})
"""Groups whose text is looked at as a whole, once they end."""
_STILL_SEEN = frozenset({"shpinst", "shppict", "cs", "nesttableprops"})
_SHIFTS = {"super": 1, "sub": -1, "nosupersub": 0}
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
    "nestcell": "; ",
    "nestrow": "\n",
    "~": "\xa0",
    "_": "-",
    "\\": "\\",
    "{": "{",
    "}": "}",
}
_CODE_PAGES = {77: 10000, 128: 932, 129: 949, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258, 177: 1255}
_CODE_PAGES |= {178: 1256, 186: 1257, 204: 1251, 222: 874, 238: 1250}
_OF_A_PARAGRAPH = ("intbl", "ilvl", "outlinelevel")
_SYMBOL_FIELD = re.compile(r'\s*SYMBOL\s+(\d{2,3})\s+\\f\s+"([^"]+)"')
_UNSET = 25
_MAX_DEPTH = 1000


def extract(job: Job, out: Output) -> None:
    watch = TextWatch()
    data = Path(job.source.path).read_bytes()
    if b"{\\rtf" not in data[:16]:
        raise failures.mislabelled("RTF document")
    out.blocks(watch(parse(data, out)))
    watch.explain(out, "the document")


def parse(data: bytes, out: Output) -> list[Block]:
    reader = _Reader(out)
    if not reader.read(data):
        out.missing("The document is truncated, so its end is missing.")
    return reader.finish()


@dataclass
class _Group:
    text: list[str]
    """Where its characters go: the current paragraph, an aside, or what is being gathered."""
    font: int = 0
    fallback_length: int = 1
    unseen: bool = False
    deleted: bool = False
    shift: int = 0
    is_struck: bool = False
    within: str = ""
    """The innermost of `_GATHERED`."""


class _Reader:
    def __init__(self, out: Output) -> None:
        self._out = out
        self._paragraph: list[str] = []
        self._groups = [_Group(self._paragraph)]
        self._blocks: list[Block] = []
        self._asides: list[list[str]] = []
        self._links: dict[str, str] = {}
        self._rows: list[list[Cell]] = []
        self._cells: list[str] = []
        self._merged_from_above: list[bool] = [False]
        self._numbers: dict[str, int] = {}
        """The last value of each of the control words that describe a paragraph, a form field or a picture."""
        self._marker = self._instruction = ""
        self._choices: list[str] = []
        self._code_page = 1252
        self._font_code_pages: dict[int, int] = {}
        self._symbol_fonts: dict[int, str] = {}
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
                self._close(self._groups.pop())
                if len(self._groups) == 1:
                    return True
            elif word == b"bin":
                start, position = position, position + max(0, int(number or 0))
                self._add(data[start:position].hex() if self._groups[-1].within == "pict" else "")
            else:
                self._control((word or symbol).decode("latin-1"), int(number) if number else None)
        self._flush_bytes()
        return False

    def finish(self) -> list[Block]:
        self._numbers.clear()
        self._end_paragraph()
        texts = ((label, one_line(spelt("".join(pieces)))) for label, *pieces in self._asides)
        return [*self._blocks, *dict.fromkeys(Aside(*each) for each in texts if each[1]), *link_list(self._links)]

    def _control(self, word: str, number: int | None) -> None:
        group = self._groups[-1]
        is_optional, self._is_optional = self._is_optional, word == "*"
        if word in _ASIDES and not group.unseen:
            group.text, group.within, group.shift = [f"{_ASIDES[word]}:"], "", 0
            self._asides.append(group.text)
        elif word in _GATHERED and not group.unseen:
            group.within, group.text = word, group.text if word == "fldrslt" else []
            self._numbers[word] = len(group.text)
        elif word in _UNSEEN or (is_optional and word not in _STILL_SEEN):
            group.unseen = True
        elif word == "plain":
            group.deleted, group.shift, group.is_struck = False, 0, False
        elif word in ("deleted", "v"):
            group.deleted = number != 0
        elif word in ("strike", "striked"):
            group.is_struck = number != 0
        elif word in _SHIFTS:
            group.shift = 0 if number == 0 else _SHIFTS[word]
        elif word in ("up", "dn"):
            group.shift = (1 if word == "up" else -1) * (number is None or number >= 5)
        elif word in _CHARACTERS:
            self._add(_CHARACTERS[word])
        elif number is not None and word in ("u", "uc", "f", "fcharset", "ansicpg"):
            self._set_encoding(word, number)
        elif not group.unseen:
            self._structure(word, number)

    def _close(self, group: _Group) -> None:
        if group.within == self._groups[-1].within or group.unseen:
            return
        text = "".join(group.text[self._numbers.get(group.within, 0) :])
        match group.within:
            case "listtext" | "pntext":
                self._marker = (
                    marker
                    if any(map(str.isdigit, marker := text.strip())) or marker[-1:] in (".", ")")
                    else bullet(marker)
                )
            case "fldinst":
                self._instruction = text
                if symbol := _SYMBOL_FIELD.match(text):
                    self._instruction = "SYMBOL"
                    self._add(in_unicode(chr(int(symbol[1])), symbol[2]))
                self._add(self._form_value())
            case "fldrslt":
                self._links.setdefault(link_address(self._instruction), spelt(text))
            case "ffl":
                self._choices.append(text)
            case "pict" if self._groups[-1].within != "fldinst":
                self._picture(text)

    def _form_value(self) -> str:
        """Of the form field whose instruction has just ended, if it was one."""
        kind, result, default = (self._numbers.pop(word, 0) for word in ("fftype", "ffres", "ffdefres"))
        choices, self._choices = self._choices, []
        result = default if result == _UNSET else result
        return "☐☒"[result == 1] if kind == 1 else "".join(choices[result : result + 1])

    def _picture(self, digits: str) -> None:
        kinds = [kind for kind in ("png", "jpeg") if self._numbers.pop(f"{kind}blip", None) is not None]
        name = "".join(
            self._out.member(f"image.{kind}", lambda: bytes.fromhex(digits), is_searched=False) for kind in kinds[:1]
        )
        self._add(f" {run_together([Placeholder('Image', member=name)])} ")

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

    def _structure(self, word: str, number: int | None) -> None:
        ends_paragraph = word in ("par", "sect", "page", "\n", "\r")
        if word in ("fftype", "ffres", "ffdefres", "pngblip", "jpegblip"):
            self._numbers[word] = number or 0
        elif self._groups[-1].text is not self._paragraph:
            self._add("\n" if ends_paragraph or word == "cell" else "")
        elif ends_paragraph:
            self._end_paragraph()
        elif word == "pard":
            for each in _OF_A_PARAGRAPH:
                self._numbers.pop(each, None)
        elif word in _OF_A_PARAGRAPH:
            self._numbers[word] = number or 0
        elif word == "trowd":
            self._merged_from_above = [False]
        elif word == "clvmrg":
            self._merged_from_above[-1] = True
        elif word == "cellx":
            self._merged_from_above.append(False)
        elif word == "cell":
            self._cells.append(self._take_text().replace("; \n", "\n").removesuffix(";"))
        elif word == "row":
            self._end_row()

    def _end_row(self) -> None:
        is_merged = itertools.chain(self._merged_from_above, itertools.repeat(False))
        self._rows.append([None if next(is_merged) and not text else [text] for text in self._cells])
        self._cells = []

    def _end_paragraph(self) -> None:
        marker, self._marker = self._marker, ""
        if "intbl" in self._numbers:
            start = (
                max((at + 1 for at, piece in enumerate(self._paragraph) if piece == "\n"), default=0) if marker else 0
            )
            self._paragraph[start:start] = [f"{marker} "] * bool(marker)
            self._paragraph.append("\n")
            return
        self._end_row()
        self._blocks += grid([row for row in self._rows if row])
        self._rows, text = [], self._take_text()
        if self._numbers.get("outlinelevel", 9) < 9 and text:
            self._blocks.append(Heading(self._numbers["outlinelevel"] + 1, f"{marker.strip('-')} {text}"))
        else:
            self._blocks.append(ListItem(self._numbers.get("ilvl", 0), marker, text) if marker else text)

    def _take_text(self) -> str:
        marker, self._marker = self._marker, ""
        text = spelt("".join(self._paragraph)).strip()
        self._paragraph.clear()
        before, line_end, last = text.rpartition("\n")
        return f"{before}{line_end}{marker} {last}" if marker else text

    def _add(self, text: str) -> None:
        group = self._groups[-1]
        if group.unseen or group.deleted or (group.within == "fldrslt" and self._instruction == "SYMBOL"):
            return
        if group.within == "fonttbl":
            if is_symbol_font(name := text.strip(" ;")):
                self._symbol_fonts[group.font] = name
        elif group.within in ("pict", "fldinst"):
            group.text.append(text)
        else:
            text = in_unicode(text, self._symbol_fonts.get(group.font, "")).replace("\uf0b7", "•")
            group.text.append(
                text if group.within in ("listtext", "pntext") else styled(text, group.shift, group.is_struck)
            )

    def _flush_bytes(self) -> None:
        if self._bytes:
            code_page = self._font_code_pages.get(self._groups[-1].font, self._code_page)
            try:
                codec = codecs.lookup("mac-roman" if code_page == 10000 else f"cp{code_page}").name
            except LookupError:
                codec = "cp1252"
            is_symbolic = self._groups[-1].font in self._symbol_fonts
            self._add(self._bytes.decode("latin-1" if is_symbolic else codec, "surrogateescape"))
            self._bytes.clear()


def wrapped_html(data: bytes, out: Output) -> str:
    """The HTML that Outlook keeps within an RTF body, or nothing. Its tags are groups that RTF's readers skip."""
    if b"\\fromhtml1" not in data[:200]:
        return ""
    only_html = re.sub(rb"(?s)\\htmlrtf(?!0)1? ?(.*?)\\htmlrtf0 ?", _braces_of, data)
    reader = _Reader(out)
    reader.read(re.sub(rb"\\\*\\htmltag\d* ?", b"", only_html))
    return run_together(reader.finish())


def _braces_of(stretch: re.Match[bytes]) -> bytes:
    return b"".join(re.findall(rb"(?<!\\)[{}]", stretch[1])) + b"{}"


READER = FormatReader(extract=extract)
