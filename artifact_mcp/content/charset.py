"""Finds the charset of text as people really save it, and decodes it in constant memory."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content import declarations
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.notices import Notice

UTF8 = "utf-8"
_CHUNK_BYTES = 1 << 20
_HEAD_BYTES = 4096
"""Marks and escape sequences that give a charset away are looked for within this many bytes."""
_WIDE_SAMPLE_BYTES = 2048
"""UTF-16 and UTF-32 without a mark are told by this many bytes."""
_MIN_NARROW_SHARE = 2 / 3
"""Latin text in UTF-16 is half zeros. Text with more than this share of other bytes may merely have stray NULs."""
# In UTF-16, the zeros are the high bytes of ASCII characters, so they fall on one side of each pair. Text in another
# script has only a few, from its spaces and line ends.
_MIN_ZERO_IMBALANCE = 3
_MAX_BYTES_PER_ZERO = 100
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x1f\x7f]")
_INVISIBLE = re.compile(r"[\s\u200b-\u200f\xad]")
_UTF8_LEAD_BYTES = range(0xC2, 0xF5)
_ISO_2022_JP_ESCAPE = b"\x1b$B"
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
    """Return Python's name for a charset, however it is spelt. A charset that is not known is refused."""
    found = known(name)
    if found is None:
        raise invalid(f"The charset {quoted(name)} is not known. Use a name such as utf-8, utf-16, cp1252 or gbk.")
    return found


def known(label: str | None) -> str | None:
    """Return Python's name for a charset that a file names, or None if there is no such charset."""
    if not label:
        return None
    label = label.strip().lower()
    try:
        name = codecs.lookup(_LABELS.get(label, label)).name
        "a".encode(name)  # This refuses codecs such as zlib and rot13.
    except (LookupError, ValueError):
        return None
    if name in _NOT_CHARSETS:
        return None
    if name == "utf-8-sig":
        return UTF8
    return name


def superset(name: str) -> str:
    """Return the charset in which files labelled `name` are, in practice, written."""
    return _SUPERSETS.get(name, name)


def is_utf8(chunks: Iterable[bytes]) -> bool:
    """Say whether the whole input is strict UTF-8."""
    return _decodes(chunks, UTF8)


def marked_charset(head: bytes) -> str | None:
    """Return the charset that a byte-order mark stands for, or None if the file starts with none."""
    return next((name for mark, name in _BOMS if head.startswith(mark)), None)


def wide_charset(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 without a byte-order mark, by where the zero bytes fall."""
    sample = head[:_WIDE_SAMPLE_BYTES].rstrip(b"\0")  # Zeros at the end may be only padding.
    if b"\0" not in sample or _is_narrow_with_stray_nuls(sample):
        return None
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if _reads_as_text(sample, "utf-32-le", unit_bytes=4):
        return "utf-32-le"
    if _reads_as_text(sample, "utf-32-be", unit_bytes=4):
        return "utf-32-be"
    if _are_high_bytes(odd_zeros, even_zeros, len(sample)) and _reads_as_text(sample, "utf-16-le", unit_bytes=2):
        return "utf-16-le"
    if _are_high_bytes(even_zeros, odd_zeros, len(sample)) and _reads_as_text(sample, "utf-16-be", unit_bytes=2):
        return "utf-16-be"
    return None


def _is_narrow_with_stray_nuls(sample: bytes) -> bool:
    """Say whether the sample is UTF-8 text but for a few NULs. Taken for UTF-16, it would decode as Chinese."""
    narrow = sample.replace(b"\0", b"")
    if len(narrow) / len(sample) <= _MIN_NARROW_SHARE or _CONTROL_BYTE.search(narrow):
        return False
    try:
        codecs.getincrementaldecoder(UTF8)().decode(narrow)  # The sample may end within a character.
    except UnicodeDecodeError:
        return False
    return True


def _are_high_bytes(zeros: int, zeros_on_other_side: int, sample_size: int) -> bool:
    """Say whether the zeros on one side of each pair of bytes are as many as UTF-16 would put there."""
    is_one_sided = zeros > _MIN_ZERO_IMBALANCE * zeros_on_other_side
    size_with_padding = sample_size + 3  # `wide_charset` may have stripped three zeros of the last character.
    return is_one_sided and zeros * _MAX_BYTES_PER_ZERO > size_with_padding


def _reads_as_text(sample: bytes, name: str, *, unit_bytes: int) -> bool:
    """Say whether the sample, padded with zeros to whole units, decodes to some printable characters."""
    padding = bytes(-len(sample) % unit_bytes)
    try:
        text = codecs.getincrementaldecoder(name)().decode(sample + padding)
    except UnicodeDecodeError:
        return False
    return len(text) > 1 and _INVISIBLE.sub("", text).isprintable()


def detect(file: BinaryIO, declared: str | None = None, *, hint: str | None = None) -> Charset:
    """Return the charset of a seekable file.

    The first of these decides: `declared`; a byte-order mark; UTF-8, if all of the file is; `hint` or what the file
    says of itself, if all of it decodes so; a guess.
    """
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    if declared:
        return Charset(_widened(file, _with_byte_order(canonical(declared), head)))
    marked = marked_charset(head)
    if marked:
        return Charset(marked)
    wide = wide_charset(head)
    if wide:
        return Charset(wide, guessed=True)
    if _ISO_2022_JP_ESCAPE in head and _decodes(chunks_of(file), "iso2022_jp_ext"):
        return Charset("iso2022_jp_ext", guessed=True)
    if is_utf8(chunks_of(file)):
        return Charset(UTF8)
    stated = _stated_charset(file, hint)
    if stated:
        widened = _widened(file, stated)
        if _decodes(chunks_of(file), widened):
            return Charset(widened)

    from artifact_mcp.content.charset_guess import guess

    return Charset(guess(chunks_of(file)), guessed=True)


def _with_byte_order(name: str, head: bytes) -> str:
    """Complete a bare "utf-16" or "utf-32" with the byte order that the file shows, or else little-endian."""
    if name not in ("utf-16", "utf-32"):
        return name
    shown = marked_charset(head) or wide_charset(head)
    if shown and shown.startswith(name):
        return shown
    return f"{name}-le"


class Decoder:
    """Turns bytes into text with LF line ends and no BOM or NUL, counting what it could not decode."""

    def __init__(self, charset: str) -> None:
        self.charset = charset
        self.undecodable = 0
        """This many places came out as U+FFFD."""
        self.strays = 0
        """This many lone bytes amid UTF-8 were read as Windows-1252, as when another editor has added a line."""
        self.nuls = 0

    def decode(self, chunks: Iterable[bytes]) -> Iterator[str]:
        held = ""  # A CR whose LF may be in the next chunk.
        at_start = True
        for text in self._characters(chunks):
            if at_start and text:
                text = text.lstrip("\ufeff")
                at_start = False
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
    def losses(self) -> Notice | None:
        """Tell the reader what was lost, if the text is not all that the bytes held."""
        notes = []
        if self.undecodable:
            notes.append(f"{self.undecodable:,} place(s) are not valid {self.charset} and are shown as U+FFFD.")
        if self.strays:
            notes.append(f"{self.strays:,} byte(s) are not valid {self.charset} and were read as cp1252.")
        if self.nuls:
            notes.append(f"{self.nuls:,} NUL character(s) were left out.")
        if not notes:
            return None
        return Notice(*notes, Advice.GIVE_CHARSET)

    def _characters(self, chunks: Iterable[bytes]) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self.charset)(_MARK_ERRORS)
        for chunk in chunks:
            yield self._counted(decoder.decode(chunk))
        yield self._counted(decoder.decode(b"", final=True))

    def _counted(self, text: str) -> str:
        """Count the marks that `_mark_error` has left in the text, and replace them with what is to be shown."""
        if text.isascii():
            return text
        return _MARKS.sub(self._unmark, text)

    def _unmark(self, mark: re.Match[str]) -> str:
        if mark[0] == _ERROR_MARK:
            self.undecodable += 1
            return "\ufffd"
        self.strays += 1
        return mark[0].encode("ascii", "surrogateescape").decode("cp1252")


def decode_all(file: BinaryIO, declared: str | None = None, *, hint: str | None = None) -> tuple[str, Charset, Decoder]:
    """Return the whole text of a file, with how it was decoded."""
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
    """Stand a surrogate in for bad bytes: the byte's own if it is a stray from Windows-1252, or else `_ERROR_MARK`."""
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    is_cut_off = error.end == len(error.object) and bad[0] in _UTF8_LEAD_BYTES
    is_lone_byte_in_utf8 = error.encoding == UTF8 and len(bad) == 1 and not is_cut_off
    if is_lone_byte_in_utf8 and bad.decode("cp1252", "ignore"):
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
    """Return the superset of a charset if it has one in which the whole file decodes, and otherwise the charset."""
    wider = _SUPERSETS.get(name)
    if wider and _decodes(chunks_of(file), wider):
        return wider
    return name


def _stated_charset(file: BinaryIO, hint: str | None) -> str | None:
    """Return the legacy charset that `hint` or the file itself names, if either does."""
    name = known(hint or _declared_label(file))
    # The file is already known not to be UTF-8, and a declaration that could be read as ASCII is not in UTF-16.
    if name is None or name.startswith("utf"):
        return None
    return name


def _declared_label(file: BinaryIO) -> str | None:
    file.seek(0)
    head = file.read(declarations.HEAD_CHARS)
    size = file.seek(0, io.SEEK_END)
    file.seek(max(0, size - declarations.TAIL_CHARS))
    tail = file.read()
    return declarations.likely_label(head.decode("latin-1"), tail.decode("latin-1"))
