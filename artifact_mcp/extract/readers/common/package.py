"""Opens zip files, and the XML documents inside them, within the limits."""

from __future__ import annotations

import contextlib
import posixpath
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias
from urllib.parse import unquote

from lxml import etree

from artifact_mcp.content import mime_types, signatures
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Placeholder
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output

Element: TypeAlias = etree._Element

RELATIONSHIP = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}"
_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = (b"wordprocessingml/main", b"presentationml/main", b"spreadsheetml/main", b"drawingml/main")


class Relationship(NamedTuple):
    kind: str
    """The last word of its type: "slide", "footnotes", "hyperlink"."""
    target: str
    """A part's full name, or an address outside the file."""


class Package:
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
        if member.flag_bits & 1:
            raise failures.needs_password(self._what)
        # A part may be read twice; one that is referred to again and again counts each time.
        self._reads[member] += 1
        self._expanded += member.file_size if self._reads[member] != 2 else 0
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
        """Without entities, DTDs or the network."""
        if _STRICT in data[:4096]:  # Strict Open XML differs from the usual kind mostly in its namespaces.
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
        if b"<!DOCTYPE" in data[:4096]:
            etree.strip_elements(root, etree.Entity, with_tail=False)
        return root

    def placeholder(self, out: Output, what: str, description: str, part: str | None) -> Placeholder:
        """For an `Image` or a `File` that is one of the parts, which becomes a member."""
        if part and part in self and part not in self._declared:
            opener = partial(self.read, part)
            self._declared[part] = out.member(posixpath.basename(part), opener, is_searched=what != "Image")
        return Placeholder(what, description, self._declared.get(part or "", ""))

    def relationships(self, part: str) -> dict[str, Relationship]:
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        found = {}
        for entry in self.xml(listing) if listing in self else ():
            target = entry.get("Target", "")
            target = target if entry.get("TargetMode") == "External" else resolve(part, target)
            found[entry.get("Id", "")] = Relationship(entry.get("Type", "").rpartition("/")[2], target)
        return found

    def related(self, part: str, kind: str) -> list[str]:
        """The parts of one kind that `part` refers to, and that exist."""
        return [target for found, target in self.relationships(part).values() if found == kind and target in self]

    def main_part(self, usual: str) -> str:
        return next(iter(self.related("", "officeDocument")), usual)

    def title(self, part: str = "docProps/core.xml") -> str:
        return (self.xml(part).findtext(".//{*}title") or "").strip() if part in self else ""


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
            raise (failures.damaged(what) if head.startswith(b"PK") else failures.mislabelled(what)) from None
        if len(archive.infolist()) > job.limits.archive_members:
            raise failures.too_many_members(job.limits)
        yield archive


def resolve(part: str, reference: str) -> str:
    """The full name of what `part` refers to."""
    return posixpath.normpath(posixpath.join("/", posixpath.dirname(part), unquote(reference))).lstrip("/")


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def whole_number(text: str | None, default: int = 0) -> int:
    try:
        return int(text or "")
    except ValueError:
        return default


def _key(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def _stated_members(file: BinaryIO) -> int:
    """From the end record, so that a huge directory is refused before it is loaded."""
    file.seek(max(0, file.seek(0, 2) - 4096))
    tail = file.read()
    end = tail.rfind(b"PK\x05\x06")
    if end < 0 or len(tail) < end + 22:
        return 0
    if end >= 76 and tail.startswith(b"PK\x06\x06", end - 76):
        return int(struct.unpack_from("<Q", tail, end - 76 + 32)[0])
    return int(struct.unpack_from("<H", tail, end + 10)[0])
