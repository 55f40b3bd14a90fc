"""Files within a file. A reader declares each as it goes; here one is taken out, or all are read for search."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from artifact_mcp.content import mime
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import failures, member_names, structure
from artifact_mcp.extract.jobs import Job, Section, SourceFile, TextInfo, UnpackedMember
from artifact_mcp.extract.output import Member, Output, Visitor
from artifact_mcp.extract.registry import MAX_NESTING, reader_for
from artifact_mcp.notices import Notice
from artifact_mcp.workers.confinement import page_in_hand, timer

Extract = Callable[[Job, Output], None]


class _Done(BaseException):
    """Ends a reader's work early. It is no Exception, so that no reader takes it for a fault of the file."""


class _Allowance:
    """What all the members of a file share, however deep they lie."""

    def __init__(self, job: Job) -> None:
        self._limits = job.limits
        self._members, self._bytes = job.limits.archive_members, job.limits.expanded_bytes

    @property
    def bytes_left(self) -> int:
        return self._bytes

    @property
    def is_spent(self) -> bool:
        return min(self._members, self._bytes) < 0

    def count(self) -> None:
        self._members -= 1
        if self._members < 0:
            raise failures.too_many_members(self._limits)

    def spend(self, size: int) -> None:
        self._bytes -= size
        if self._bytes < 0:
            raise failures.expands_too_far(self._limits)

    def unpack(self, member: Member, path: str) -> SourceFile:
        with Path(path).open("w+b") as file:
            for chunk in _chunks(member):
                self.spend(len(chunk))
                file.write(chunk)
            found = mime.detect(file, name=member.name, declared=member.mime_type)
        return SourceFile(path, found.mime_type, None)


def unpack(job: Job, extract: Extract, wanted: str, out_path: str) -> UnpackedMember:
    allowance, rest, taken = _Allowance(job), wanted, []
    for depth in range(MAX_NESTING):
        name, source = _unpack_one(job, extract, rest, allowance, f"{out_path}.{depth}")
        taken.append(name)
        rest = member_names.rest_after(name, rest)
        if not rest:
            Path(source.path).replace(out_path)
            return UnpackedMember(member_names.DEEPER.join(taken), source.mime_type)
        job = Job(source, job.limits)
    raise ArtifactError(
        Reason.LIMIT_EXCEEDED, f"A member can lie at most {MAX_NESTING} levels deep. Check out the one around it."
    )


def _unpack_one(job: Job, extract: Extract, wanted: str, allowance: _Allowance, path: str) -> tuple[str, SourceFile]:
    """A member can be opened only as the reader passes it, so a name that is not exact takes a second pass."""
    names: list[str] = []

    def is_exact(name: str) -> bool:
        allowance.count()
        names.append(name)
        return member_names.is_exactly(name, wanted)

    found = _unpack_first(job, extract, is_exact, allowance, path)
    if found is None:
        meant = member_names.closest(wanted, names)
        found = _unpack_first(job, extract, lambda name: name == meant, allowance, path)
    if found is None:
        raise failures.damaged("member")
    return found


def _unpack_first(
    job: Job, extract: Extract, is_wanted: Callable[[str], bool], allowance: _Allowance, path: str
) -> tuple[str, SourceFile] | None:
    found: list[tuple[str, SourceFile] | ArtifactError] = []

    def visit(member: Member) -> None:
        try:
            if not is_wanted(member.name):
                return
            found.append((member.name, allowance.unpack(member, path)))
        except ArtifactError as error:
            found.append(error)
        raise _Done

    with contextlib.suppress(_Done), Path(os.devnull).open("wb") as nowhere:
        extract(job, Output(nowhere, job.limits, visitor=visit))
    if not found:
        return None
    if isinstance(found[0], ArtifactError):
        raise found[0]
    return found[0]


class Inside:
    """The texts of a file's members, one after the other, as far as its limits allow."""

    def __init__(self, job: Job, extract: Extract, file: BinaryIO, scratch: str, max_bytes: int) -> None:
        self._job, self._extract, self._file, self._scratch, self._max_bytes = job, extract, file, scratch, max_bytes
        self._allowance = _Allowance(job)
        self._is_late = timer(0.7 * job.limits.seconds)
        self._sections: list[Section] = []
        self._record = bytearray()
        self._count = 0
        self._incomplete: str | None = None

    def read(self) -> TextInfo:
        with contextlib.suppress(_Done), Path(os.devnull).open("wb") as nowhere:
            self._extract(replace(self._job, skip=()), Output(nowhere, self._job.limits, visitor=self._visitor("", 0)))
        gaps = (Notice(self._incomplete),) if self._incomplete else ()
        return TextInfo(tuple(self._sections), gaps=gaps, structure=bytes(self._record))

    def _visitor(self, prefix: str, depth: int) -> Visitor:
        def visit(member: Member) -> None:
            if not member.is_searched:
                return
            self._count += 1
            if self._is_late() or self._file.tell() >= self._max_bytes:
                self._incomplete = "Only its first members are covered."
                raise _Done
            if depth == MAX_NESTING or self._count in self._job.skip:
                self._incomplete = "Some members are not covered."
                return
            try:
                self._allowance.count()
                with page_in_hand(self._count, self._job.limits.seconds, is_member=True):
                    self._read_member(member, prefix + member.name, depth)
            except Exception:  # A locked or damaged member fails alone.
                self._incomplete = "Some members are not covered."
                if self._allowance.is_spent:
                    raise _Done from None

        return visit

    def _read_member(self, member: Member, name: str, depth: int) -> None:
        source = self._allowance.unpack(member, f"{self._scratch}.{depth}")
        if reader_for(source.mime_type) in (None, "image"):
            return
        limits = replace(self._job.limits, expanded_bytes=self._allowance.bytes_left)
        out = Output(text := io.BytesIO(), limits, visitor=self._visitor(name + member_names.DEEPER, depth + 1))
        self._extract(Job(source, limits), out)
        info, start, size = out.info(), self._file.tell(), text.tell()
        self._file.write(text.getbuffer())
        self._file.write(b"\n")
        own = info.sections or [Section("member", 0, 0, size)]
        self._sections += [
            replace(
                each,
                start=start + each.start,
                end=start + each.end,
                member=name,
                origin=each.start,
                scan=None,
                scanned=False,
            )
            for each in own
        ]
        self._record += structure.packed(each.moved(start) for each in structure.unpacked(info.structure))


def _chunks(member: Member) -> Iterator[bytes]:
    try:
        content = member.open()
        yield from [content] if isinstance(content, bytes) else iter(lambda: content.read(2**20), b"")
    except (ArtifactError, MemoryError):
        raise
    except Exception:  # Each format has errors of its own.
        raise failures.damaged("member") from None
