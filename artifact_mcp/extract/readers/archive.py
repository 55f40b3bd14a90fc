"""Zip and tar files: a listing, whose files are members. A lone compressed text file gives its text."""

from __future__ import annotations

import contextlib
import importlib
import io
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple

from artifact_mcp.content import charset, signatures
from artifact_mcp.content import mime_types as types
from artifact_mcp.extract import failures, notation
from artifact_mcp.extract.blocks import Aside, Table
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.marks import MarkKind
from artifact_mcp.extract.output import TextWriter, printable
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import is_encrypted, open_zip
from artifact_mcp.extract.readers.plain.text import write_decoded

_UTF8_NAME_FLAG = 0x800


class _Compression(NamedTuple):
    name: str
    module: str
    """It is imported when needed, since Python can be built without bz2 and lzma."""


_COMPRESSION_BY_MAGIC = {
    b"\x1f\x8b": _Compression("gzip", "gzip"),
    b"BZ": _Compression("bzip2", "bz2"),
    b"\xfd7": _Compression("xz", "lzma"),
}


class _ArchiveEntry(NamedTuple):
    name: str
    """A folder's name ends with a slash."""
    size: int
    modified: str
    note: str = ""


@dataclass
class _ArchiveContents:
    format: str
    entries: list[_ArchiveEntry] = field(default_factory=list)
    incomplete: str | None = None
    is_lone_file: bool = False
    """It is one compressed file without a name, and no archive."""

    @property
    def file_count(self) -> int:
        return sum(1 for entry in self.entries if not entry.name.endswith("/"))

    @property
    def size(self) -> int:
        return sum(entry.size for entry in self.entries)


def extract(job: Job, out: TextWriter) -> None:
    contents = _contents(job, out)
    if contents.is_lone_file:
        _write_lone_file(job, contents, out)
    else:
        _write_listing(contents, out)


def summarize(job: Job) -> dict[str, Any]:
    contents = _contents(job, TextWriter(io.BytesIO(), job.limits))
    top_level_names = dict.fromkeys(_top_level_name(entry.name) for entry in contents.entries)
    return {
        "type": "archive",
        "format": contents.format,
        "fileCount": contents.file_count,
        "unpackedBytes": contents.size,
        "topLevel": [printable(name) for name in top_level_names if name],
        "incomplete": contents.incomplete,
    }


def _write_lone_file(job: Job, contents: _ArchiveContents, out: TextWriter) -> None:
    with _decompressed(job) as (_, stream):
        if signatures.looks_like_text(stream.read(signatures.HEAD_BYTES)):
            write_decoded(stream, job.source.charset, out)
            return
        stream.seek(0)
        name = out.member("content", lambda: stream)
        description = f"One {contents.format}-compressed file that is not text, {contents.size:,} bytes unpacked."
        advice = notation.advice(MarkKind.HOW_TO_READ_THE_MEMBER, name=name)
        out.blocks([Aside(f"{description} {advice}")], end="\n")


def _write_listing(contents: _ArchiveContents, out: TextWriter) -> None:
    noun = "file" if contents.file_count == 1 else "files"
    description = f"A {contents.format} archive of {contents.file_count:,} {noun}, {contents.size:,} bytes unpacked."
    if contents.file_count:
        description += " " + notation.advice(MarkKind.HOW_TO_READ_A_MEMBER)
    out.blocks([Aside(description)])
    rows = [(printable(entry.name + entry.note), str(entry.size), entry.modified) for entry in contents.entries]
    if rows:
        out.blocks([Table([("Name", "Bytes", "Modified"), *rows])], end="\n")
    out.missing(contents.incomplete)


def _top_level_name(path: str) -> str:
    name, slash, _ = path.removeprefix("./").partition("/")
    return name + slash


def _contents(job: Job, out: TextWriter) -> _ArchiveContents:
    """List the archive, and declare each of its files to `out` as a member."""
    if types.standard(job.source.mime_type) in (types.ZIP, *types.ZIP_PACKAGES):
        with open_zip(job, "zip archive") as archive:
            return _zip_contents(archive, job.source.charset, out)
    with _decompressed(job) as (compression, stream):
        try:
            if _starts_as_tar(stream):
                return _tar_contents(stream, compression, job, out)
            if not compression:
                raise failures.mislabelled("archive")
            size = stream.seek(job.limits.expanded_bytes + 1)  # It stops at the end.
        except _errors_of_damage():
            raise failures.damaged("archive") from None
    if size > job.limits.expanded_bytes:
        raise failures.expands_too_far(job.limits)
    return _ArchiveContents(compression, [_ArchiveEntry("", size, "")], is_lone_file=True)


@contextlib.contextmanager
def _decompressed(job: Job) -> Iterator[tuple[str, BinaryIO]]:
    """Open the file's content, and give the name of its compression with it, which is empty if it has none."""
    with Path(job.source.path).open("rb") as file:
        compression = _COMPRESSION_BY_MAGIC.get(file.read(2))
        file.seek(0)
        if compression is None:
            yield "", file
        else:
            with importlib.import_module(compression.module).open(file) as stream:
                yield compression.name, stream


def _errors_of_damage() -> tuple[type[Exception], ...]:
    errors = (tarfile.TarError, EOFError, zlib.error, OSError)
    if "lzma" in sys.modules:
        return (*errors, sys.modules["lzma"].LZMAError)
    return errors


def _starts_as_tar(stream: BinaryIO) -> bool:
    head = stream.read(tarfile.RECORDSIZE + 1)
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return head == bytes(tarfile.RECORDSIZE)  # An empty archive is one record of zeros.
    return True


def _zip_contents(archive: zipfile.ZipFile, declared_charset: str | None, out: TextWriter) -> _ArchiveContents:
    recoded_names = _recoded_names(archive, declared_charset)
    contents = _ArchiveContents("zip")
    for entry in archive.infolist():
        name = recoded_names.get(entry, entry.filename)
        if not name.endswith("/"):
            is_searched = not name.startswith("__MACOSX/")
            name = out.member(name, partial(_open_zip_entry, archive, entry), is_searched=is_searched)
        modified = "{}-{:02}-{:02} {:02}:{:02}".format(*entry.date_time)
        note = " (encrypted)" if is_encrypted(entry) else ""
        contents.entries.append(_ArchiveEntry(name, entry.file_size, modified, note))
    return contents


def _recoded_names(archive: zipfile.ZipFile, declared_charset: str | None) -> dict[zipfile.ZipInfo, str]:
    """Decode the names that are not flagged as UTF-8. They are in whatever code page the writer's machine had."""
    raw_names = {
        entry: entry.orig_filename.encode("cp437")
        for entry in archive.infolist()
        if not entry.flag_bits & _UTF8_NAME_FLAG and not entry.orig_filename.isascii()
    }
    encoding = charset.detect(io.BytesIO(b"\n".join(raw_names.values())), declared_charset).name
    return {entry: raw_name.decode(encoding, "backslashreplace") for entry, raw_name in raw_names.items()}


def _open_zip_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    if is_encrypted(entry):
        raise failures.needs_password("member")
    try:
        return archive.open(entry)
    except NotImplementedError:
        raise failures.unreadable("This member is compressed by a method that cannot be read. Zip it again.") from None


def _tar_contents(stream: BinaryIO, compression: str, job: Job, out: TextWriter) -> _ArchiveContents:
    contents = _ArchiveContents(f"{compression}-compressed tar" if compression else "tar")
    stream.seek(0)
    try:
        with tarfile.open(fileobj=stream, mode="r:", encoding="utf-8", errors="backslashreplace") as archive:
            for entry in archive:
                if len(contents.entries) == job.limits.archive_members:
                    raise failures.too_many_members(job.limits)
                if compression and entry.offset_data + entry.size > job.limits.expanded_bytes:
                    raise failures.expands_too_far(job.limits)
                contents.entries.append(_declared_tar_entry(archive, entry, out))
            is_whole = _has_real_end(archive, stream, is_compressed=bool(compression))
    except _errors_of_damage():
        if not contents.entries:
            raise
        is_whole = False
    if not is_whole:
        contents.incomplete = "The archive is truncated or damaged, so later members are not listed."
    return contents


def _declared_tar_entry(archive: tarfile.TarFile, entry: tarfile.TarInfo, out: TextWriter) -> _ArchiveEntry:
    name = entry.name
    if entry.isdir():
        name += "/"
    elif entry.isfile():
        name = out.member(name, partial(_open_tar_entry, archive, entry))
    link = f" -> {entry.linkname}" if entry.linkname else ""
    return _ArchiveEntry(name, entry.size, _utc_time(entry.mtime), link)


def _has_real_end(archive: tarfile.TarFile, stream: BinaryIO, *, is_compressed: bool) -> bool:
    """Check for the block of zeros that ends an archive, since tarfile takes a missing or broken header for one."""
    if stream.tell() != archive.offset + tarfile.BLOCKSIZE:
        return False
    if is_compressed:  # Going back would mean decompressing all of it again.
        return True
    stream.seek(archive.offset)
    return not any(stream.read(tarfile.BLOCKSIZE))


def _open_tar_entry(archive: tarfile.TarFile, entry: tarfile.TarInfo) -> IO[bytes] | bytes:
    return archive.extractfile(entry) or b""


def _utc_time(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError, OSError):
        return ""


READER = FormatReader(extract=extract, summarize=summarize)
