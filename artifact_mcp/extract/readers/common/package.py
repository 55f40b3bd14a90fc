"""Opens zip files, and the XML documents inside them, within the limits."""

from __future__ import annotations

import contextlib
import os
import posixpath
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias
from urllib.parse import unquote

from lxml import etree

from artifact_mcp.content import mime_types, signatures
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Placeholder
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import TextWriter

Element: TypeAlias = etree._Element

RELATIONSHIP = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}"
_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = (b"wordprocessingml/main", b"presentationml/main", b"spreadsheetml/main", b"drawingml/main")
_PROLOG_BYTES = 4096
"""The namespaces and the document type of a part are looked for in so much of its start."""

# These come from the specification of the zip format.
_ENCRYPTED_FLAG = 1
_END_RECORD = struct.Struct("<4s6xH10x")
_ZIP64_END_RECORD_AND_LOCATOR = struct.Struct("<4s28xQ36x")
"""Each gives a signature and the number of members. In a large archive, this stands right before the usual record."""
_TAIL_BYTES = 4096


class Relationship(NamedTuple):
    kind: str
    """This is the last word of its type: "slide", "footnotes", "hyperlink"."""
    target: str
    """This is a part's full name, or an address outside the file."""


class Package:
    """A zip file whose members are the parts of one document. Their names are matched whatever their case."""

    def __init__(self, archive: zipfile.ZipFile, job: Job, what: str) -> None:
        self._archive = archive
        self._limits = job.limits
        self._what = what
        self._expanded = 0
        self._declared: dict[str, str] = {}
        self._reads: Counter[zipfile.ZipInfo] = Counter()
        self.members = {_key(member.filename): member for member in archive.infolist()}

    def __contains__(self, name: str) -> bool:
        return _key(name) in self.members

    def read(self, name: str) -> bytes:
        member = self.members.get(_key(name))
        if member is None:
            raise failures.damaged(self._what, "a part that it needs is missing, so it is damaged or mislabelled")
        if is_encrypted(member):
            raise failures.needs_password(self._what)
        # A part may be read twice; one that is referred to again and again counts each time.
        self._reads[member] += 1
        if self._reads[member] != 2:
            self._expanded += member.file_size
        if self._expanded > self._limits.expanded_bytes:
            raise failures.expands_too_far(self._limits)
        try:
            # Asking for the stated size keeps a member that lies about it from inflating further.
            with self._archive.open(member) as file:
                return file.read(member.file_size + 1)
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError):
            raise failures.damaged(self._what) from None

    def xml(self, name: str) -> Element:
        return self.parse(self.read(name))

    def parse(self, data: bytes) -> Element:
        """Parse XML without entities, DTDs or the network."""
        if _STRICT in data[:_PROLOG_BYTES]:  # Strict Open XML differs from the usual kind mostly in its namespaces.
            for namespace in (*_NAMESPACES, b"officeDocument/relationships"):
                usual = b"http://schemas.openxmlformats.org/" + namespace.replace(b"/", b"/2006/")
                data = data.replace(_STRICT + namespace + b'"', usual + b'"')
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
        try:
            root = etree.fromstring(data, parser)
        except etree.XMLSyntaxError as error:
            if error.code == etree.ErrorTypes.ERR_NO_MEMORY:  # type: ignore[attr-defined]
                raise MemoryError from None
            raise failures.damaged(self._what, "the XML inside it is malformed") from None
        if b"<!DOCTYPE" in data[:_PROLOG_BYTES]:
            etree.strip_elements(root, etree.Entity, with_tail=False)
        return root

    def placeholder(self, out: TextWriter, what: str, description: str, part: str | None) -> Placeholder:
        """Stand in for an `Image` or a `File`. If it is one of the parts, it becomes a member."""
        if not part or part not in self:
            return Placeholder(what, description)
        if part not in self._declared:
            opener = partial(self.read, part)
            self._declared[part] = out.member(posixpath.basename(part), opener, is_searched=what != "Image")
        return Placeholder(what, description, self._declared[part])

    def relationships(self, part: str) -> dict[str, Relationship]:
        """Return what a part refers to, by the ids that it uses."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if listing not in self:
            return {}
        relationships = {}
        for entry in self.xml(listing):
            target = entry.get("Target", "")
            if entry.get("TargetMode") != "External":
                target = resolve(part, target)
            relationships[entry.get("Id", "")] = Relationship(entry.get("Type", "").rpartition("/")[2], target)
        return relationships

    def related(self, part: str, kind: str) -> list[str]:
        """Return the parts of one kind that `part` refers to, and that exist."""
        return [target for found, target in self.relationships(part).values() if found == kind and target in self]

    def main_part(self, usual: str) -> str:
        return next(iter(self.related("", "officeDocument")), usual)

    def title(self, part: str = "docProps/core.xml") -> str:
        if part not in self:
            return ""
        return (self.xml(part).findtext(".//{*}title") or "").strip()


@contextlib.contextmanager
def open_package(job: Job, what: str) -> Iterator[Package]:
    with open_zip(job, what) as archive:
        yield Package(archive, job, what)


@contextlib.contextmanager
def open_zip(job: Job, what: str) -> Iterator[zipfile.ZipFile]:
    with Path(job.source.path).open("rb") as file:
        head = file.read(signatures.HEAD_BYTES)
        if head.startswith(signatures.OLE_MAGIC):
            signature = signatures.identify(head, file)
            if signature and signature.mime_type == mime_types.ENCRYPTED:
                raise failures.needs_password(what)
            raise failures.mislabelled(what)
        if _stated_members(file) > job.limits.archive_members:
            raise failures.too_many_members(job.limits)
        try:
            archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, UnicodeError, NotImplementedError):
            if head.startswith(b"PK"):
                raise failures.damaged(what) from None
            raise failures.mislabelled(what) from None
        if len(archive.infolist()) > job.limits.archive_members:
            raise failures.too_many_members(job.limits)
        yield archive


def is_encrypted(member: zipfile.ZipInfo) -> bool:
    return bool(member.flag_bits & _ENCRYPTED_FLAG)


def resolve(part: str, reference: str) -> str:
    """Return the full name of what `part` refers to."""
    return posixpath.normpath(posixpath.join("/", posixpath.dirname(part), unquote(reference))).lstrip("/")


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def first_attribute(elements: Iterable[Element], name: str) -> str:
    """Return an attribute of the first of the elements, or nothing if there is no such element or attribute."""
    for element in elements:
        return element.get(name, "")
    return ""


def whole_number(text: str | None, default: int = 0) -> int:
    try:
        return int(text or "")
    except ValueError:
        return default


def _key(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def _stated_members(file: BinaryIO) -> int:
    """Read the number of members from the end record, so that a huge directory is refused before it is loaded."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _TAIL_BYTES))
    tail = file.read()
    record_start = tail.rfind(b"PK\x05\x06")
    if record_start < 0 or len(tail) < record_start + _END_RECORD.size:
        return 0
    zip64_start = record_start - _ZIP64_END_RECORD_AND_LOCATOR.size
    if zip64_start >= 0 and tail.startswith(b"PK\x06\x06", zip64_start):
        _, count = _ZIP64_END_RECORD_AND_LOCATOR.unpack_from(tail, zip64_start)
    else:
        _, count = _END_RECORD.unpack_from(tail, record_start)
    return int(count)
