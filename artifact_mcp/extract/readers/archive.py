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
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Aside,
    Table,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import open_zip
from artifact_mcp.extract.readers.plain.text import write_decoded

# Imported when needed, since Python can be built without bz2 and lzma.
_DECOMPRESSORS = {b"\x1f\x8b": ("gzip", "gzip"), b"BZ": ("bzip2", "bz2"), b"\xfd7": ("xz", "lzma")}
_UTF8_NAME = 0x800


class Entry(NamedTuple):
    name: str
    size: int
    modified: str
    note: str = ""


@dataclass
class Listing:
    format: str
    members: list[Entry] = field(default_factory=list)
    incomplete: str | None = None

    @property
    def files(self) -> int:
        return sum(not member.name.endswith("/") for member in self.members)

    @property
    def size(self) -> int:
        return sum(member.size for member in self.members)


def extract(job: Job, out: Output) -> None:
    listing = _list(job, out)
    if listing.format in ("gzip", "bzip2", "xz"):
        with _decompressed(job) as (_, stream):
            if signatures.looks_like_text(stream.read(signatures.HEAD_BYTES)):
                write_decoded(stream, job.source.charset, out)
            else:
                stream.seek(0)
                name = out.member("content", lambda: stream)
                what = f"One {listing.format}-compressed file that is not text, {listing.size:,} bytes unpacked."
                out.blocks([Aside(f'{what} To read it, give "{name}" as `member`.')], end="\n")
        return
    files = f"{listing.files:,} file{'' if listing.files == 1 else 's'}"
    how = " To read one, give its name as `member`." * bool(listing.files)
    out.blocks([Aside(f"A {listing.format} archive of {files}, {listing.size:,} bytes unpacked.{how}")])
    rows = [(_printable(each.name + each.note), str(each.size), each.modified) for each in listing.members]
    out.blocks([Table([("Name", "Bytes", "Modified"), *rows] if rows else [])], end="\n")
    out.missing(listing.incomplete)


def summarize(job: Job) -> dict[str, Any]:
    listing = _list(job, Output(io.BytesIO(), job.limits))
    tops = ("".join(member.name.removeprefix("./").partition("/")[:2]) for member in listing.members)
    return {
        "type": "archive",
        "format": listing.format,
        "fileCount": listing.files,
        "unpackedBytes": listing.size,
        "topLevel": [_printable(name) for name in dict.fromkeys(tops) if name],
        "incomplete": listing.incomplete,
    }


def _list(job: Job, out: Output) -> Listing:
    if types.standard(job.source.mime_type) in (types.ZIP, *types.ZIP_PACKAGES):
        with open_zip(job, "zip archive") as archive:
            return _list_zip(archive, job.source.charset, out)
    with _decompressed(job) as (compression, stream):
        try:
            if _starts_as_tar(stream):
                return _list_tar(stream, compression, job, out)
            if not compression:
                raise failures.mislabelled("archive")
            size = stream.seek(job.limits.expanded_bytes + 1)  # Stops at the end.
        except _damage():
            raise failures.damaged("archive") from None
    if size > job.limits.expanded_bytes:
        raise failures.expands_too_far(job.limits)
    return Listing(compression, [Entry("", size, "")])


@contextlib.contextmanager
def _decompressed(job: Job) -> Iterator[tuple[str, BinaryIO]]:
    with Path(job.source.path).open("rb") as file:
        name, module = _DECOMPRESSORS.get(file.read(2), ("", ""))
        file.seek(0)
        with importlib.import_module(module).open(file) if module else file as stream:
            yield name, stream


def _damage() -> tuple[type[Exception], ...]:
    lzma = sys.modules.get("lzma")
    return (tarfile.TarError, EOFError, zlib.error, OSError, *([lzma.LZMAError] if lzma else []))


def _starts_as_tar(stream: BinaryIO) -> bool:
    head = stream.read(tarfile.RECORDSIZE + 1)
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return head == bytes(tarfile.RECORDSIZE)  # An empty one.
    return True


def _list_zip(archive: zipfile.ZipFile, declared: str | None, out: Output) -> Listing:
    # Without the flag, names are in whatever code page the writer's machine had.
    unmarked = {
        member: member.orig_filename.encode("cp437")
        for member in archive.infolist()
        if not member.flag_bits & _UTF8_NAME and not member.orig_filename.isascii()
    }
    encoding = charset.detect(io.BytesIO(b"\n".join(unmarked.values())), declared).name
    listing = Listing("zip")
    for entry in archive.infolist():
        name = unmarked[entry].decode(encoding, "backslashreplace") if entry in unmarked else entry.filename
        if not name.endswith("/"):
            name = out.member(name, partial(_open_entry, archive, entry), is_searched=not name.startswith("__MACOSX/"))
        modified = "{}-{:02}-{:02} {:02}:{:02}".format(*entry.date_time)
        listing.members.append(Entry(name, entry.file_size, modified, " (encrypted)" if entry.flag_bits & 1 else ""))
    return listing


def _open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    if entry.flag_bits & 1:
        raise failures.needs_password("member")
    try:
        return archive.open(entry)
    except NotImplementedError:
        raise failures.unreadable("This member is compressed by a method that cannot be read. Zip it again.") from None


def _list_tar(stream: BinaryIO, compression: str, job: Job, out: Output) -> Listing:
    listing = Listing(f"{compression}-compressed tar" if compression else "tar")
    stream.seek(0)
    try:
        with tarfile.open(fileobj=stream, mode="r:", encoding="utf-8", errors="backslashreplace") as archive:
            for entry in archive:
                if len(listing.members) == job.limits.archive_members:
                    raise failures.too_many_members(job.limits)
                if compression and entry.offset_data + entry.size > job.limits.expanded_bytes:
                    raise failures.expands_too_far(job.limits)
                link = f" -> {entry.linkname}" if entry.linkname else ""
                name = entry.name + "/" * entry.isdir()
                if entry.isfile():
                    name = out.member(name, partial(_open_tar_entry, archive, entry))
                listing.members.append(Entry(name, entry.size, _time(entry.mtime), link))
            # tarfile takes a missing or broken header for the end; the real end is a block of zeros.
            is_whole = stream.tell() == archive.offset + tarfile.BLOCKSIZE
            if is_whole and not compression:
                stream.seek(archive.offset)
                is_whole = not any(stream.read(tarfile.BLOCKSIZE))
    except _damage():
        if not listing.members:
            raise
        is_whole = False
    if not is_whole:
        listing.incomplete = "The archive is truncated or damaged, so later members are not listed."
    return listing


def _open_tar_entry(archive: tarfile.TarFile, entry: tarfile.TarInfo) -> IO[bytes] | bytes:
    return archive.extractfile(entry) or b""


def _time(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError, OSError):
        return ""


def _printable(name: str) -> str:
    return name if name.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)


READER = FormatReader(extract=extract, summarize=summarize)
