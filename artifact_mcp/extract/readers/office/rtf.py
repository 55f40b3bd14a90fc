"""Rich Text Format: paragraphs, lists, tables, fields and footnotes, without tracked deletions.

A document is text, control words such as `\\par`, and groups in braces. What a word sets lasts to the end of its group.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from artifact_mcp.extract import failures, signs
from artifact_mcp.extract.blocks import Aside, Block, Placeholder, link_list, one_line
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.fields import link_address
from artifact_mcp.extract.readers.common.numbering import bullet
from artifact_mcp.extract.readers.common.runs import finished, styled
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.office.rtf_body import NESTED_CELL_END, PARAGRAPH_ENDS, RtfBody
from artifact_mcp.extract.readers.office.rtf_fonts import RtfFonts
from artifact_mcp.extract.symbols import in_unicode

_TOKEN = re.compile(
    rb"""\\([a-zA-Z]{1,32})(-?\d{1,10})?[ ]?  # A token is a control word with its number,
    | \\'([0-9a-fA-F]{2})  # a byte in hexadecimal,
    | \\(.)  # a control symbol,
    | ([{}])  # a brace,
    | ([^\\{}\r\n]+)  # or plain text.
    """,
    re.DOTALL | re.VERBOSE,
)
_SYMBOL_FIELD = re.compile(r'\s*SYMBOL\s+(?P<code>\d{2,3})\s+\\f\s+"(?P<font>[^"]+)"')
_ONLY_FOR_RTF = re.compile(rb"(?s)\\htmlrtf(?!0)1? ?(.*?)\\htmlrtf0 ?")
_HTML_TAG_WORD = re.compile(rb"\\\*\\htmltag\d* ?")
_UNESCAPED_BRACE = re.compile(rb"(?<!\\)[{}]")

_UNSEEN_GROUPS = frozenset(
    {"colortbl", "stylesheet", "info", "objdata", "nonshppict", "shprslt", "sp", "xe", "tc", "nonesttables"}
    | {"listtable", "revtbl", "pntxta", "pntxtb", "fontemb"}
)
_GATHERED_GROUPS = frozenset({"fonttbl", "pict", "fldinst", "fldrslt", "listtext", "pntext", "ffl", "formfield"})
"""The text of these groups is looked at as a whole, once they end."""
_SEEN_OPTIONAL_GROUPS = frozenset({"shpinst", "shppict", "cs", "nesttableprops"})
"""A group that begins with `\\*` may be skipped by a reader that does not know it. These hold text, so they are not."""
_ASIDE_LABELS = {
    "footnote": "Footnote:",
    "shptxt": "Text box:",
    "annotation": "Comment:",
    **dict.fromkeys(("header", "headerl", "headerr", "headerf"), "Header:"),
    **dict.fromkeys(("footer", "footerl", "footerr", "footerf"), "Footer:"),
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
    "nestcell": NESTED_CELL_END,
    "nestrow": "\n",
    "~": "\xa0",
    "_": "-",
}
_STYLE_WORDS = frozenset({"plain", "deleted", "v", "strike", "striked", "super", "sub", "nosupersub", "up", "dn"})
_ENCODING_WORDS = frozenset({"u", "uc", "f", "fcharset", "ansicpg"})
_SHIFTS = {"super": 1, "up": 1, "sub": -1, "dn": -1}

_MIN_SHIFT_HALF_POINTS = 5
"""Text that `\\up` or `\\dn` moves by less than this is not taken for raised or lowered."""
_CHECK_BOX = 1
_TICKED = 1
_NO_RESULT = 25
"""A form field with this result shows its default."""
_MAX_DEPTH = 1000
_SIGNATURE_WITHIN_BYTES = 16
_HTML_FLAG_WITHIN_BYTES = 200


def extract(job: Job, out: TextWriter) -> None:
    watch = TextWatch()
    data = Path(job.source.path).read_bytes()
    if b"{\\rtf" not in data[:_SIGNATURE_WITHIN_BYTES]:
        raise failures.mislabelled("RTF document")
    out.blocks(watch(parse(data, out)))
    watch.explain(out, "the document")


def parse(data: bytes, out: TextWriter) -> list[Block]:
    reader = _RtfReader(out)
    is_whole = reader.read(data)
    if not is_whole:
        out.missing("The document is truncated, so its end is missing.")
    return reader.finish()


def wrapped_html(data: bytes, out: TextWriter) -> str:
    """Return the HTML that Outlook keeps within an RTF body, or nothing. Its tags are groups that readers skip."""
    if b"\\fromhtml1" not in data[:_HTML_FLAG_WITHIN_BYTES]:
        return ""
    only_html = _ONLY_FOR_RTF.sub(_only_braces, data)
    reader = _RtfReader(out)
    reader.read(_HTML_TAG_WORD.sub(b"", only_html))
    return run_together(reader.finish())


def _only_braces(removed: re.Match[bytes]) -> bytes:
    """Keep the braces, so that groups still match, and add an empty group to end any control word before them."""
    return b"".join(_UNESCAPED_BRACE.findall(removed[1])) + b"{}"


@dataclass
class _RtfGroup:
    """What holds within a pair of braces. A group begins as a copy of the one around it."""

    pieces: list[str]
    """Its text goes here: to the current paragraph, to an aside, or to what is being gathered."""
    font: int = 0
    fallback_length: int = 1
    """So many bytes follow a Unicode character, for readers that do not know Unicode."""
    is_unseen: bool = False
    is_deleted: bool = False
    shift: int = 0
    is_struck: bool = False
    gathering: str = ""
    """This is the innermost of the `_GATHERED_GROUPS` that it is in."""

    def apply_style(self, word: str, number: int | None) -> None:
        is_switched_on = number != 0
        match word:
            case "plain":
                self.is_deleted = False
                self.shift = 0
                self.is_struck = False
            case "deleted" | "v":  # `\v` hides text.
                self.is_deleted = is_switched_on
            case "strike" | "striked":
                self.is_struck = is_switched_on
            case "super" | "sub" if is_switched_on:
                self.shift = _SHIFTS[word]
            case "up" | "dn" if number is None or number >= _MIN_SHIFT_HALF_POINTS:
                self.shift = _SHIFTS[word]
            case "super" | "sub" | "up" | "dn" | "nosupersub":
                self.shift = 0


class _RtfAside(NamedTuple):
    label: str
    pieces: list[str]


@dataclass
class _RtfFormField:
    """A check box or a drop-down list. The empty default stands for any other field."""

    kind: int = 0
    result: int = 0
    default_result: int = 0
    choices: list[str] = field(default_factory=list)

    def shown(self) -> str:
        result = self.default_result if self.result == _NO_RESULT else self.result
        if self.kind == _CHECK_BOX:
            return "☒" if result == _TICKED else "☐"
        if 0 <= result < len(self.choices):
            return self.choices[result]
        return ""


class _RtfReader:
    def __init__(self, out: TextWriter) -> None:
        self._out = out
        self._body = RtfBody()
        self._fonts = RtfFonts()
        self._groups = [_RtfGroup(self._body.pieces)]
        self._asides: list[_RtfAside] = []
        self._links: dict[str, str] = {}
        self._field_instruction = ""
        self._field_result_start = 0
        """A field's result goes on with the text around it, from this index of the pieces."""
        self._form_field = _RtfFormField()
        self._picture_formats: set[str] = set()
        self._undecoded = bytearray()
        """Bytes wait here for the next control word or brace, since a character may take several."""
        self._fallback_bytes_to_skip = 0
        self._follows_asterisk = False

    def read(self, data: bytes) -> bool:
        """Read the document, and tell whether it came to its end."""
        position = data.index(b"{")
        while token := _TOKEN.search(data, position):
            position = token.end()
            word, digits, hex_byte, symbol, brace, plain = token.groups()
            if plain or hex_byte:
                self._add_bytes(plain or bytes([int(hex_byte, 16)]))
                continue
            if symbol in (b"\\", b"{", b"}"):  # These can be the second byte of a character.
                self._undecoded += symbol
                continue
            self._decode_bytes()
            self._fallback_bytes_to_skip = 0
            if brace == b"{":
                self._open_group()
            elif brace == b"}":
                self._close_group()
                if len(self._groups) == 1:
                    return True
            elif word == b"bin":
                length = max(0, int(digits or 0))
                if self._groups[-1].gathering == "pict":
                    self._add_text(data[position : position + length].hex())
                position += length
            else:
                self._apply((word or symbol).decode("latin-1"), int(digits) if digits else None)
        self._decode_bytes()
        return False

    def finish(self) -> list[Block]:
        """Return the body, and after it the asides and the links. An aside that repeats is given once."""
        asides = []
        for label, pieces in self._asides:
            text = one_line(finished("".join(pieces)))
            if text:
                asides.append(Aside(label, text))
        return [*self._body.finish(), *dict.fromkeys(asides), *link_list(self._links)]

    def _apply(self, word: str, number: int | None) -> None:
        """Act on a control word or symbol."""
        group = self._groups[-1]
        is_optional = self._follows_asterisk
        self._follows_asterisk = word == "*"
        if word in _ASIDE_LABELS and not group.is_unseen:
            self._begin_aside(_ASIDE_LABELS[word])
        elif word in _GATHERED_GROUPS and not group.is_unseen:
            self._begin_gathering(word)
        elif word in _UNSEEN_GROUPS or (is_optional and word not in _SEEN_OPTIONAL_GROUPS):
            group.is_unseen = True
        elif word in _STYLE_WORDS:
            group.apply_style(word, number)
        elif word in _CHARACTERS:
            self._add_text(_CHARACTERS[word])
        elif word in _ENCODING_WORDS and number is not None:
            self._apply_encoding(word, number)
        elif not group.is_unseen:
            self._apply_structure(word, number)

    def _apply_encoding(self, word: str, number: int) -> None:
        group = self._groups[-1]
        match word:
            case "u":
                self._add_text(chr(number % 0x10000))  # The number is a UTF-16 code unit, which may be signed.
                self._fallback_bytes_to_skip = group.fallback_length
            case "uc":
                group.fallback_length = max(0, number)
            case "f":
                group.font = number
            case "fcharset":
                self._fonts.set_charset(group.font, number)
            case "ansicpg":
                self._fonts.default_code_page = number

    def _apply_structure(self, word: str, number: int | None) -> None:
        is_in_body = self._groups[-1].pieces is self._body.pieces
        if word == "fftype":
            self._form_field.kind = number or 0
        elif word == "ffres":
            self._form_field.result = number or 0
        elif word == "ffdefres":
            self._form_field.default_result = number or 0
        elif word in ("pngblip", "jpegblip"):
            self._picture_formats.add(word.removesuffix("blip"))
        elif is_in_body:
            self._body.apply(word, number)
        elif word in PARAGRAPH_ENDS or word == "cell":
            self._add_text("\n")

    def _begin_aside(self, label: str) -> None:
        group = self._groups[-1]
        group.pieces = []
        group.gathering = ""
        group.shift = 0
        self._asides.append(_RtfAside(label, group.pieces))

    def _begin_gathering(self, word: str) -> None:
        group = self._groups[-1]
        group.gathering = word
        if word == "fldrslt":
            self._field_result_start = len(group.pieces)
        else:
            group.pieces = []

    def _open_group(self) -> None:
        if len(self._groups) > _MAX_DEPTH:
            raise RecursionError
        self._groups.append(replace(self._groups[-1]))

    def _close_group(self) -> None:
        """Leave the innermost group, and use its text if it is the one that began a gathering."""
        group = self._groups.pop()
        outer_gathering = self._groups[-1].gathering
        if group.gathering == outer_gathering or group.is_unseen:
            return
        match group.gathering:
            case "listtext" | "pntext":
                self._body.list_marker = _list_marker("".join(group.pieces).strip())
            case "fldinst":
                self._end_field_instruction("".join(group.pieces))
            case "fldrslt":
                label = finished("".join(group.pieces[self._field_result_start :]))
                self._links.setdefault(link_address(self._field_instruction), label)
            case "ffl":
                self._form_field.choices.append("".join(group.pieces))
            case "pict" if outer_gathering != "fldinst":
                self._add_picture("".join(group.pieces))

    def _end_field_instruction(self, instruction: str) -> None:
        """Add what a symbol or a form field shows, since the results of those fields do not say it."""
        self._field_instruction = instruction
        symbol = _SYMBOL_FIELD.match(instruction)
        if symbol:
            self._field_instruction = "SYMBOL"
            self._add_text(in_unicode(chr(int(symbol["code"])), symbol["font"]))
        shown = self._form_field.shown()
        self._add_text(shown, is_styled=signs.are_in(shown))
        self._form_field = _RtfFormField()

    def _add_picture(self, hex_digits: str) -> None:
        """Add a placeholder. Only a PNG or a JPEG is offered as a member."""
        member = ""
        if self._picture_formats:
            name = "image.png" if "png" in self._picture_formats else "image.jpeg"
            member = self._out.member(name, lambda: bytes.fromhex(hex_digits), is_searched=False)
            self._picture_formats.clear()
        self._add_text(f" {run_together([Placeholder('Image', member=member)])} ")

    def _add_bytes(self, data: bytes) -> None:
        if self._fallback_bytes_to_skip:
            skipped = min(self._fallback_bytes_to_skip, len(data))
            self._fallback_bytes_to_skip -= skipped
            data = data[skipped:]
        self._undecoded += data

    def _decode_bytes(self) -> None:
        if self._undecoded:
            self._add_text(self._fonts.decode(self._undecoded, self._groups[-1].font))
            self._undecoded.clear()

    def _add_text(self, text: str, *, is_styled: bool = False) -> None:
        """Add text to wherever the group's text goes. Text that `is_styled` keeps its style, since runs cannot nest."""
        group = self._groups[-1]
        repeats_symbol = group.gathering == "fldrslt" and self._field_instruction == "SYMBOL"
        if group.is_unseen or group.is_deleted or repeats_symbol:
            return
        if group.gathering == "fonttbl":
            self._fonts.set_name(group.font, text.strip(" ;"))
        elif group.gathering in ("pict", "fldinst"):
            group.pieces.append(text)
        elif is_styled or group.gathering in ("listtext", "pntext"):
            group.pieces.append(self._fonts.with_symbols_in_unicode(text, group.font))
        else:
            text = self._fonts.with_symbols_in_unicode(text, group.font)
            group.pieces.append(styled(text, group.shift, group.is_struck))


def _list_marker(shown: str) -> str:
    """Keep a number or a letter as the document shows it, and treat anything else as a bullet."""
    characters = signs.plain(shown)  # A bullet may be a picture, whose placeholder has signs.
    is_numbered = any(map(str.isdigit, characters)) or characters.endswith((".", ")"))
    if is_numbered:
        return shown
    return bullet(characters)


READER = FormatReader(extract=extract)
