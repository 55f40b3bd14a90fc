"""Finds the charset of text as people really save it, and decodes it in constant memory."""

from __future__ import annotations

import codecs
import contextlib
import io
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from artifact_mcp.content import declarations
from artifact_mcp.errors import ArtifactError, invalid, quoted

UTF8 = "utf-8"
_CHUNK_BYTES = 1 << 20
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, UTF8),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (b"\x84\x31\x95\x33", "gb18030"),
)
_NOT_CHARSETS = frozenset({"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "charmap"})
_LABELS = {
    "windows-31j": "cp932",
    "x-sjis": "cp932",
    "windows-874": "cp874",
    "windows-949": "cp949",
    "x-gbk": "gbk",
    "x-mac-roman": "mac-roman",
    "x-mac-cyrillic": "mac-cyrillic",
    "iso-8859-8-i": "iso8859-8",
    "utf-8-sig": UTF8,
    "utf8mb4": UTF8,
    "ucs-2": "utf-16",
    # As Emacs and LaTeX spell them.
    "iso-latin-1": "iso8859-1",
    "iso-latin-2": "iso8859-2",
    "iso-latin-9": "iso8859-15",
    "latin-2": "iso8859-2",
    "latin-9": "iso8859-15",
    "ansinew": "cp1252",
    "applemac": "mac-roman",
}
# Files that carry the label on the left are, in practice, written in the superset on the right.
_SUPERSETS = {
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "tis-620": "cp874",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "big5": "cp950",
}


class Charset(NamedTuple):
    name: str
    guessed: bool = False


def canonical(name: str) -> str:
    """Python's name for a charset, however it is spelt."""
    label = name.strip().lower()
    try:
        found = codecs.lookup(_LABELS.get(label, label)).name
        "a".encode(found)  # Refuses codecs such as zlib and rot13.
    except (LookupError, ValueError):
        found = None
    if found is None or found in _NOT_CHARSETS:
        raise invalid(f"The charset {quoted(name)} is not known. Use a name such as utf-8, utf-16, cp1252 or gbk.")
    return UTF8 if found == "utf-8-sig" else found


def known(label: str | None) -> str | None:
    """Python's name for a charset that a file names, or None if there is no such charset."""
    try:
        return canonical(label) if label else None
    except ArtifactError:
        return None


def superset(name: str) -> str:
    """The charset in which files labelled `name` are, in practice, written."""
    return _SUPERSETS.get(name, name)


def is_utf8(chunks: Iterable[bytes]) -> bool:
    """Whether the whole input is strict UTF-8."""
    return _decodes(chunks, UTF8)


def marked_charset(head: bytes) -> str | None:
    """The charset that a byte-order mark stands for."""
    return next((name for mark, name in _BOMS if head.startswith(mark)), None)


def wide_charset(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a byte-order mark, told by where the zero bytes fall."""
    head = head[: min(len(head), 2048)].rstrip(b"\0") + b"\0\0\0"
    if b"\0" not in head[:-3]:
        return None
    # Text with a stray NUL or two would decode as Chinese.
    narrow = head[:-3].replace(b"\0", b"")
    if 3 * len(narrow) > 2 * (len(head) - 3) and re.fullmatch(rb"[^\x01-\x08\x0e-\x1f\x7f]*", narrow):
        with contextlib.suppress(UnicodeDecodeError):
            codecs.getincrementaldecoder(UTF8)().decode(narrow)
            return None
    even, odd = head[:-3:2].count(0), head[1:-3:2].count(0)
    for name, width, fits in (
        ("utf-32-le", 4, True),
        ("utf-32-be", 4, True),
        ("utf-16-le", 2, odd > 3 * even and odd * 100 > len(head)),
        ("utf-16-be", 2, even > 3 * odd and even * 100 > len(head)),
    ):
        try:
            whole_units = head[: (len(head) - 4 + width) // width * width]
            text = codecs.getincrementaldecoder(name)().decode(whole_units) if fits else ""
        except UnicodeDecodeError:
            continue
        if len(text) > 1 and re.sub(r"[\s\u200b-\u200f\xad]", "", text).isprintable():
            return name
    return None


def detect(file: BinaryIO, declared: str | None = None, *, hint: str | None = None) -> Charset:
    """The charset of a seekable file.

    In order: `declared`; a byte-order mark; UTF-8, if all of the file is; `hint` or what the file says of itself, if
    all of it decodes so; a guess.
    """
    file.seek(0)
    head = file.read(4096)
    marked = marked_charset(head)
    if declared:
        name = canonical(declared)
        if name in ("utf-16", "utf-32"):
            found = marked or wide_charset(head) or ""
            name = found if found.startswith(name) else f"{name}-le"
        return Charset(_widened(file, name))
    if marked:
        return Charset(marked)
    if wide := wide_charset(head):
        return Charset(wide, guessed=True)
    if b"\x1b$B" in head and _decodes(chunks_of(file), "iso2022_jp_ext"):
        return Charset("iso2022_jp_ext", guessed=True)
    if is_utf8(chunks_of(file)):
        return Charset(UTF8)
    if (stated := _stated_charset(file, hint)) and _decodes(chunks_of(file), stated := _widened(file, stated)):
        return Charset(stated)

    from artifact_mcp.content.charset_guess import guess

    return Charset(guess(chunks_of(file)), guessed=True)


class Decoder:
    """Turns bytes into text with LF line ends and no BOM or NUL, counting what it could not decode."""

    def __init__(self, charset: str) -> None:
        self.charset = charset
        self.undecodable = 0
        """Places that came out as U+FFFD."""
        self.strays = 0
        """Lone bytes amid UTF-8 that were read as Windows-1252, as when a line is added with another editor."""
        self.nuls = 0

    def decode(self, chunks: Iterable[bytes]) -> Iterator[str]:
        held = ""  # A CR whose LF may be in the next chunk.
        at_start = True
        for text in self._characters(chunks):
            if at_start and text:
                text, at_start = text.lstrip("\ufeff"), False
            if "\0" in text:
                self.nuls += text.count("\0")
                text = text.replace("\0", "")
            text = held + text
            held = "\r" if text.endswith("\r") else ""
            if "\r" in text:
                text = text.removesuffix("\r").replace("\r\n", "\n").replace("\r", "\n")
            yield text
        if held:
            yield "\n"

    @property
    def losses(self) -> str | None:
        """What to tell the reader, when the text is not all that the bytes held."""
        notes = []
        if self.undecodable:
            notes.append(f"{self.undecodable:,} place(s) are not valid {self.charset} and are shown as U+FFFD.")
        if self.strays:
            notes.append(f"{self.strays:,} byte(s) are not valid {self.charset} and were read as cp1252.")
        if self.nuls:
            notes.append(f"{self.nuls:,} NUL character(s) were left out.")
        return " ".join([*notes, "If the text looks wrong, pass the file's `charset`."]) if notes else None

    def _characters(self, chunks: Iterable[bytes]) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self.charset)(_MARK_ERRORS)
        for chunk in chunks:
            yield self._counted(decoder.decode(chunk))
        yield self._counted(decoder.decode(b"", final=True))

    def _counted(self, text: str) -> str:
        return text if text.isascii() else _MARKS.sub(self._unmark, text)

    def _unmark(self, mark: re.Match[str]) -> str:
        if mark[0] == _ERROR_MARK:
            self.undecodable += 1
            return "\ufffd"
        self.strays += 1
        return mark[0].encode("ascii", "surrogateescape").decode("cp1252")


def decode_all(file: BinaryIO, declared: str | None = None, *, hint: str | None = None) -> tuple[str, Charset, Decoder]:
    """The whole text of a file, with how it was decoded."""
    charset = detect(file, declared, hint=hint)
    decoder = Decoder(charset.name)
    return "".join(decoder.decode(chunks_of(file))), charset, decoder


def chunks_of(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    while chunk := file.read(_CHUNK_BYTES):
        yield chunk


# No valid text holds a lone surrogate, so one tells our replacements from a U+FFFD that the file really has.
_ERROR_MARK = "\udfff"
_MARKS = re.compile("[\udc80-\udcff\udfff]")
_MARK_ERRORS = "artifact-mcp.mark"


def _mark_error(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    is_cut_off = error.reason == "unexpected end of data"
    if error.encoding == UTF8 and len(bad) == 1 and not is_cut_off and bad.decode("cp1252", "ignore"):
        return bad.decode("ascii", "surrogateescape"), error.end
    return _ERROR_MARK, error.end


codecs.register_error(_MARK_ERRORS, _mark_error)


def _decodes(chunks: Iterable[bytes], name: str) -> bool:
    decoder = codecs.getincrementaldecoder(name)()
    try:
        for chunk in chunks:
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _widened(file: BinaryIO, name: str) -> str:
    wider = _SUPERSETS.get(name)
    return wider if wider and _decodes(chunks_of(file), wider) else name


def _stated_charset(file: BinaryIO, hint: str | None) -> str | None:
    name = known(hint or _declared_label(file))
    # A declaration that could be read as ASCII was not written in UTF-16.
    return None if name is None or name.startswith("utf") else name


def _declared_label(file: BinaryIO) -> str | None:
    file.seek(0)
    head = file.read(declarations.HEAD_CHARS)
    file.seek(max(0, file.seek(0, io.SEEK_END) - declarations.TAIL_CHARS))
    return declarations.likely_label(head.decode("latin-1"), file.read().decode("latin-1"))
