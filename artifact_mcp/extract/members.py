"""Files within a file. A reader declares each as it goes; here one is taken out, or all are read for search."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from artifact_mcp.content import mime
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import failures, member_names
from artifact_mcp.extract.jobs import Job, Section, SourceFile, TextInfo, UnpackedMember
from artifact_mcp.extract.output import Member, TextWriter, Visitor
from artifact_mcp.extract.registry import MAX_NESTING, reader_for
from artifact_mcp.extract.structure import RecordBuilder
from artifact_mcp.notices import Notice
from artifact_mcp.workers.confinement import page_in_hand, timer

Extract = Callable[[Job, TextWriter], None]

_CHUNK_BYTES = 2**20
_SHARE_OF_TIME_FOR_MEMBERS = 0.7
"""No member is begun after this share of the job's time, so that what has been read is not lost to the limit."""
_ONLY_THE_FIRST = "Only its first members are covered."
_SOME_LEFT_OUT = "Some members are not covered."


class _StopReading(BaseException):
    """Ends a reader's work early. It is no Exception, so that no reader takes it for a fault of the file."""


class _MemberOnDisk(NamedTuple):
    name: str
    source: SourceFile


class _UnpackingAllowance:
    """The number of members and of bytes that all the members of a file share, however deep they lie."""

    def __init__(self, job: Job) -> None:
        self._limits = job.limits
        self._members_left = job.limits.archive_members
        self.bytes_left = job.limits.expanded_bytes

    @property
    def is_spent(self) -> bool:
        return self._members_left < 0 or self.bytes_left < 0

    def count_member(self) -> None:
        self._members_left -= 1
        if self._members_left < 0:
            raise failures.too_many_members(self._limits)

    def unpack(self, member: Member, path: str) -> SourceFile:
        with Path(path).open("w+b") as file:
            for chunk in _chunks(member):
                self.bytes_left -= len(chunk)
                if self.bytes_left < 0:
                    raise failures.expands_too_far(self._limits)
                file.write(chunk)
            detected = mime.detect(file, name=member.name, declared=member.mime_type)
        return SourceFile(path, detected.mime_type, None)


def unpack(job: Job, extract: Extract, wanted: str, out_path: str) -> UnpackedMember:
    """Write one member to `out_path`. Its name may lead through several containers, which are unpacked in turn."""
    allowance = _UnpackingAllowance(job)
    names = []
    for depth in range(MAX_NESTING):
        name, source = _unpack_one(job, extract, wanted, allowance, f"{out_path}.{depth}")
        names.append(name)
        wanted = member_names.rest_after(name, wanted)
        if not wanted:
            Path(source.path).replace(out_path)
            return UnpackedMember(member_names.DEEPER.join(names), source.mime_type)
        job = Job(source, job.limits)
    raise ArtifactError(
        Reason.LIMIT_EXCEEDED, f"A member can lie at most {MAX_NESTING} levels deep. Check out the one around it."
    )


def _unpack_one(job: Job, extract: Extract, wanted: str, allowance: _UnpackingAllowance, path: str) -> _MemberOnDisk:
    """A member can be opened only as the reader passes it, so a name that is not exact takes a second pass."""
    names_seen: list[str] = []

    def is_exact(name: str) -> bool:
        allowance.count_member()
        names_seen.append(name)
        return member_names.is_exactly(name, wanted)

    unpacked = _unpack_first(job, extract, is_exact, allowance, path)
    if unpacked is None:
        meant = member_names.closest(wanted, names_seen)
        unpacked = _unpack_first(job, extract, lambda name: name == meant, allowance, path)
    if unpacked is None:
        raise failures.damaged("member")
    return unpacked


def _unpack_first(
    job: Job, extract: Extract, is_wanted: Callable[[str], bool], allowance: _UnpackingAllowance, path: str
) -> _MemberOnDisk | None:
    unpacked: _MemberOnDisk | None = None
    failure: ArtifactError | None = None

    def visit(member: Member) -> None:
        nonlocal unpacked, failure
        try:
            if not is_wanted(member.name):
                return
            unpacked = _MemberOnDisk(member.name, allowance.unpack(member, path))
        except ArtifactError as error:
            failure = error  # If it were raised here, the reader might take it for damage to the container.
        raise _StopReading

    _visit_members(job, extract, visit)
    if failure:
        raise failure
    return unpacked


def _visit_members(job: Job, extract: Extract, visitor: Visitor) -> None:
    """Read a file only for the members that its reader declares, until the visitor raises `_StopReading`."""
    with contextlib.suppress(_StopReading), Path(os.devnull).open("wb") as nowhere:
        extract(job, TextWriter(nowhere, job.limits, visitor=visitor))


class MemberTexts:
    """Writes the texts of a file's members, one after the other, as far as its limits allow."""

    def __init__(self, job: Job, extract: Extract, file: BinaryIO, scratch: str, max_bytes: int) -> None:
        self._job = job
        self._extract = extract
        self._file = file
        self._scratch = scratch
        self._max_bytes = max_bytes
        self._allowance = _UnpackingAllowance(job)
        self._is_late = timer(_SHARE_OF_TIME_FOR_MEMBERS * job.limits.seconds)
        self._sections: list[Section] = []
        self._record = RecordBuilder()
        self._member_number = 0
        self._gaps: tuple[Notice, ...] = ()

    def read(self) -> TextInfo:
        # The job's `skip` numbers members here, and the container's reader would take them for pages.
        _visit_members(replace(self._job, skip=()), self._extract, partial(self._visit, "", 0))
        return TextInfo(tuple(self._sections), gaps=self._gaps, structure=self._record.packed())

    def _visit(self, prefix: str, depth: int, member: Member) -> None:
        if not member.is_searched:
            return
        self._member_number += 1
        if self._is_late() or self._file.tell() >= self._max_bytes:
            self._gaps = (Notice(_ONLY_THE_FIRST),)
            raise _StopReading
        if depth == MAX_NESTING or self._member_number in self._job.skip:
            self._gaps = (Notice(_SOME_LEFT_OUT),)
            return
        try:
            self._allowance.count_member()
            with page_in_hand(self._member_number, self._job.limits.seconds, is_member=True):
                self._read_member(member, prefix + member.name, depth)
        except Exception:  # A locked or damaged member fails alone.
            self._gaps = (Notice(_SOME_LEFT_OUT),)
            if self._allowance.is_spent:
                raise _StopReading from None

    def _read_member(self, member: Member, name: str, depth: int) -> None:
        source = self._allowance.unpack(member, f"{self._scratch}.{depth}")
        if reader_for(source.mime_type) in (None, "image"):
            return
        limits = replace(self._job.limits, expanded_bytes=self._allowance.bytes_left)
        text = io.BytesIO()
        out = TextWriter(text, limits, visitor=partial(self._visit, name + member_names.DEEPER, depth + 1))
        self._extract(Job(source, limits), out)
        self._append(name, text.getbuffer(), out.info())

    def _append(self, name: str, text: memoryview, info: TextInfo) -> None:
        offset = self._file.tell()
        self._file.write(text)
        self._file.write(b"\n")
        self._record.add_record(info.structure, offset)
        for section in info.sections or [Section("member", 0, 0, len(text))]:
            moved = replace(section, start=offset + section.start, end=offset + section.end, origin=section.start)
            self._sections.append(replace(moved, member=name, scan=None, scanned=False))


def _chunks(member: Member) -> Iterator[bytes]:
    try:
        content = member.open()
        if isinstance(content, bytes):
            yield content
        else:
            yield from iter(partial(content.read, _CHUNK_BYTES), b"")
    except (ArtifactError, MemoryError):
        raise
    except Exception:  # Each format has errors of its own.
        raise failures.damaged("member") from None
