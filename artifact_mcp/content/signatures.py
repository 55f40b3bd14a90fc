"""What the bytes of a file say it is. Reads a bounded amount, and accepts any content."""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Collection, Iterator
from typing import BinaryIO, NamedTuple

from artifact_mcp.content import mime_types as types

HEAD_BYTES = 2048
OLE_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_MIN_BYTES_PER_CONTROL = 50
"""Text may have a stray control character, but fewer than one in this many bytes."""

# No more of an archive's or a compound file's directory is read, however large it says it is.
_ZIP_DIRECTORY_BYTES = 256 * 1024
_OLE_DIRECTORY_SECTORS = 32

_ZIP_TAIL_BYTES = 4096
"""The record that ends a zip file is looked for this far from the end, since a comment may follow it."""
_ZIP_END_RECORD = struct.Struct("<12xII2x")
"""It gives the size and the offset of the central directory."""
_ZIP_ENTRY = struct.Struct("<28xHHH12x")
"""It gives the lengths of the name, the extra field and the comment that follow it."""

_OLE_HEADER = struct.Struct("<30xB17xI24x109I")
"""It gives a sector's size as a power of two, the directory's first sector, and the sectors of the allocation table."""
_OLE_SECTOR_POWERS = (9, 12)
_OLE_ENTRY_BYTES = 128
_OLE_NAME_BYTES = 64
_OLE_LINK_BYTES = 4
_OLE_FIRST_SPECIAL_SECTOR = 0xFFFFFFFA
"""From here on, a number stands for no sector, but for such things as the end of a chain."""


class Signature(NamedTuple):
    mime_type: str
    also: Collection[str] = ()
    """These bytes may truthfully be called by these other types too."""
    container: bool = False
    """Formats that we have never heard of are built on this one, so an unknown claim may be right."""


_MP4 = ("video/mp4", "audio/mp4", "video/quicktime")
_HEIF = ("image/heic", "image/heif")
_ZIP_BASED = (*types.OOXML_TYPES, *types.ODF_TYPES, *types.ZIP_PACKAGES, *types.FOREIGN_TYPES, types.EPUB)
_OLE_STREAMS = {
    "WordDocument": types.DOC,
    "PowerPoint Document": types.PPT,
    "Workbook": types.XLS,
    "Book": types.XLS,
    "__properties_version1.0": types.MSG,
    "VisioDocument": types.VSD,
}
_BINARY: tuple[tuple[bytes, Signature], ...] = (
    (rb"\x89PNG", Signature("image/png", ("image/apng",))),
    (rb"\xff\xd8\xff", Signature("image/jpeg")),
    (rb"GIF8[79]a", Signature("image/gif")),
    (rb"RIFF....WEBP", Signature("image/webp")),
    (rb"II[*+]\x00|MM\x00[*+]", Signature("image/tiff", container=True)),
    (rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00", Signature("image/bmp")),
    (rb"\x00\x00\x00\x0cjP  ", Signature("image/jp2")),
    (rb"\x00\x00\x00\x0cJXL ", Signature("image/jxl")),
    (rb"\x00\x00\x01\x00[\x01-\x20]\x00...\x00[\x00\x01]\x00", Signature("image/vnd.microsoft.icon")),
    (rb"8BPS\x00[\x01\x02]", Signature("image/vnd.adobe.photoshop")),
    (rb"....ftyp(?:avi[fs]|m[is]f1.{4}(?:.{4}){0,4}?avi[fs])", Signature("image/avif")),
    (rb"....ftyphe[iv][cxms]", Signature("image/heic", _HEIF)),
    (rb"....ftypm[is]f1", Signature("image/heif", _HEIF)),
    (rb"....ftypM4[AB] ", Signature("audio/mp4", _MP4, container=True)),
    (rb"....ftypqt  ", Signature("video/quicktime", _MP4, container=True)),
    (rb"....ftyp", Signature("video/mp4", _MP4, container=True)),
    (rb"\x1f\x8b\x08", Signature(types.GZIP, container=True)),
    (rb"BZh[1-9](?:1AY&SY|\x17rE8P)", Signature(types.BZIP2)),
    (rb"\xfd7zXZ\x00", Signature(types.XZ)),
    (rb"\x28\xb5\x2f\xfd", Signature("application/zstd")),
    (rb"7z\xbc\xaf\x27\x1c", Signature("application/x-7z-compressed")),
    (rb"Rar!\x1a\x07", Signature("application/vnd.rar")),
    (rb".{257}ustar[\x00 ]", Signature(types.TAR, container=True)),
    (rb"RIFF....WAVE", Signature("audio/wav", container=True)),
    (rb"RIFF....AVI ", Signature("video/x-msvideo", container=True)),
    (rb"FORM....AIF[FC]", Signature("audio/aiff")),
    (rb"ID3[\x02-\x04]\x00", Signature("audio/mpeg", ("audio/aac", "audio/flac"), container=True)),
    (rb"\xff[\xfb\xf3][\x10-\xeb]", Signature("audio/mpeg", container=True)),
    (rb"fLaC[\x00\x80]", Signature("audio/flac")),
    (rb"MThd\x00\x00\x00\x06", Signature("audio/midi", container=True)),
    (rb"OggS\x00", Signature("audio/ogg", ("video/ogg",), container=True)),
    (rb"\x1a\x45\xdf\xa3.{0,60}webm", Signature("video/webm", ("audio/webm",))),
    (rb"\x1a\x45\xdf\xa3", Signature("video/x-matroska", ("video/webm", "audio/webm"), container=True)),
    (rb"(?:G.{187}){5}", Signature("video/mp2t")),
    (rb"SQLite format 3\x00", Signature(types.SQLITE, container=True)),
    (rb"PAR1\x15", Signature(types.PARQUET, container=True)),
    (rb"\x00asm\x01", Signature("application/wasm")),
    (rb"wOFF(?:\x00\x01|OTTO)", Signature("font/woff")),
    (rb"wOF2(?:\x00\x01|OTTO)", Signature("font/woff2")),
)
_CONTROLS = bytes({*range(32)} - {*b"\a\b\t\n\v\f\r\x1a\x1b"})
_PDF = re.compile(rb"(?:\xef\xbb\xbf)?\s*%PDF-\d\.\d")
_MARKUP = rb"""(?isx) (?:\xef\xbb\xbf)?
    (?> \s+ | <\?.*?\?> | <!--.*?--> | <!doctype\s+svg[^>\[]*+(?:\[[^\]]*+\]\s*)?> )*+
    <(!doctype\s+html|\w+)"""


def looks_like_text(head: bytes) -> bool:
    """Say whether a file that starts so could be text in some charset."""
    if head.startswith((b"\xff\xfe", b"\xfe\xff", b"\x00\x00\xfe\xff")):
        return True
    controls = len(head) - len(head.translate(None, _CONTROLS))
    return controls == 0 or (b"\x00" not in head and controls * _MIN_BYTES_PER_CONTROL < len(head))


def identify(head: bytes, file: BinaryIO) -> Signature | None:
    """Return the format of a file that is more than plain text, given its first HEAD_BYTES."""
    if _PDF.match(head):
        return Signature(types.PDF)
    if head.startswith(b"{\\rtf1"):
        return Signature(types.RTF)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _identify_zip(head, file)
    if head.startswith(OLE_MAGIC):
        return _identify_ole(head, file)
    if looks_like_text(head) and not head.startswith((b"\x89PNG", b"\xff\xd8\xff")):
        return None
    return next((signature for pattern, signature in _BINARY if re.match(pattern, head, re.DOTALL)), None)


def identify_markup(head: bytes) -> str | None:
    """Recognise SVG, HTML or XML by the first element, or a mailbox by its first lines."""
    if re.match(rb"From \S+ .*\d:\d\d.*\n[A-Z][\w-]+: ", head):
        return types.MBOX
    match = re.match(_MARKUP, head)
    root = match[1].lower() if match else b""
    if root == b"svg":
        return types.SVG
    if root.endswith(b"html") or root in (b"table", b"head", b"body"):
        return "text/html"
    if head.removeprefix(b"\xef\xbb\xbf").startswith(b"<?xml"):
        return "application/xml"
    return None


def _identify_zip(head: bytes, file: BinaryIO) -> Signature:
    """Tell the formats that are built on zip apart, by a type in the first member or by the members' names."""
    stated = re.match(rb"(?s).{30}mimetype(application/[a-z.+-]+)", head)
    if stated and stated[1].decode() in _ZIP_BASED:
        return Signature(stated[1].decode())
    directory, is_whole = _zip_directory(file)
    names = set(_zip_names(directory))
    if b"[content_types].xml" in names or not is_whole:
        office = _identify_office(names)
        if office:
            return office
    foreign = _identify_foreign(names)
    if foreign:
        return foreign
    if b"mimetype" in names and b"meta-inf/container.xml" in names:
        return Signature(types.EPUB)
    may_be_a_document = not is_whole or not names.isdisjoint((b"mimetype", b"content.xml", b"[content_types].xml"))
    if may_be_a_document:
        return Signature(types.ZIP, _ZIP_BASED, container=True)
    return Signature(types.ZIP, types.ZIP_PACKAGES, container=True)


def _identify_office(names: set[bytes]) -> Signature | None:
    """Recognise Word, Excel or PowerPoint by its main part. Only a claim can tell a template from a document."""
    if b"xl/workbook.bin" in names:
        return Signature(types.XLSB)
    for main_part, usual_type, family in (
        (b"word/document", types.DOCX, types.WORD_TYPES),
        (b"xl/workbook", types.XLSX, types.EXCEL_TYPES),
        (b"ppt/presentation", types.PPTX, types.POWERPOINT_TYPES),
    ):
        if any(name.startswith(main_part) for name in names):
            return Signature(usual_type, family)
    return None


def _identify_foreign(names: set[bytes]) -> Signature | None:
    """Recognise Visio, XPS and Apple's iWork by the names of their members."""
    if b"visio/document.xml" in names:
        return Signature(types.VSDX)
    if any(name.endswith(b".fdseq") for name in names):
        return Signature(types.XPS, (types.OXPS,))
    if b"index.apxl" in names or any(name.startswith(b"index/slide") and name.endswith(b".iwa") for name in names):
        return Signature(types.KEYNOTE)
    is_iwork = b"index/document.iwa" in names or names >= {b"index.xml", b"buildversionhistory.plist"}
    if is_iwork:
        return Signature(types.PAGES, (types.NUMBERS,))  # Only its name tells these two apart.
    return None


def _zip_directory(file: BinaryIO) -> tuple[bytes, bool]:
    """Return the start of the central directory, and whether that is all of it."""
    file_size = file.seek(0, io.SEEK_END)
    tail_start = file.seek(max(0, file_size - _ZIP_TAIL_BYTES))
    tail = file.read(_ZIP_TAIL_BYTES)
    record_start = tail.rfind(b"PK\x05\x06")
    if record_start < 0 or len(tail) < record_start + _ZIP_END_RECORD.size:
        return b"", False
    size, offset = _ZIP_END_RECORD.unpack_from(tail, record_start)
    if offset + size > tail_start + record_start:
        return b"", False
    file.seek(offset)
    return file.read(min(size, _ZIP_DIRECTORY_BYTES)), size <= _ZIP_DIRECTORY_BYTES


def _zip_names(directory: bytes) -> Iterator[bytes]:
    """Yield the members' names, in lower case and with forward slashes."""
    position = 0
    while position + _ZIP_ENTRY.size <= len(directory) and directory.startswith(b"PK\x01\x02", position):
        name_length, extra_length, comment_length = _ZIP_ENTRY.unpack_from(directory, position)
        name_start = position + _ZIP_ENTRY.size
        yield directory[name_start : name_start + name_length].lower().replace(b"\\", b"/")
        position = name_start + name_length + extra_length + comment_length


def _identify_ole(head: bytes, file: BinaryIO) -> Signature:
    streams = set(_ole_streams(head, file))
    if "EncryptedPackage" in streams:
        return Signature(types.ENCRYPTED, types.OOXML_TYPES)
    # A document may embed others, so more than one can be present.
    found = [mime_type for stream, mime_type in _OLE_STREAMS.items() if stream in streams]
    if found:
        return Signature(found[0], found)
    return Signature(types.OLE, (*_OLE_STREAMS.values(), *types.OOXML_TYPES), container=True)


def _ole_streams(head: bytes, file: BinaryIO) -> Iterator[str]:
    """Yield the names in the first sectors of a compound file's directory."""
    if len(head) < _OLE_HEADER.size:
        return
    sector_power, sector, *table_sectors = _OLE_HEADER.unpack_from(head)
    if sector_power not in _OLE_SECTOR_POWERS:
        return
    sector_bytes = 1 << sector_power

    def start_of(sector: int) -> int:
        return int((sector + 1) * sector_bytes)  # The header takes the room of one sector.

    for _ in range(_OLE_DIRECTORY_SECTORS):
        file.seek(start_of(sector))
        entries = file.read(sector_bytes)
        for start in range(0, len(entries) - _OLE_ENTRY_BYTES + 1, _OLE_ENTRY_BYTES):
            yield entries[start : start + _OLE_NAME_BYTES].decode("utf-16-le", "replace").partition("\0")[0]

        # The allocation table gives, for each sector, the one that follows it.
        table_number, offset = divmod(sector * _OLE_LINK_BYTES, sector_bytes)
        if not entries or table_number >= len(table_sectors):
            return
        file.seek(start_of(table_sectors[table_number]) + offset)
        sector = int.from_bytes(file.read(_OLE_LINK_BYTES), "little")
        if not 0 < sector < _OLE_FIRST_SPECIAL_SECTOR:
            return
