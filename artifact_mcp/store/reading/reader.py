"""Reading for a model or a person. A read chooses once what is wanted, and hands over to the file that gives it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from artifact_mcp.advice import Advice
from artifact_mcp.content.names import human_size
from artifact_mcp.extract import Pictures, SheetPreview
from artifact_mcp.model import Artifact, Caller, ProjectionKind
from artifact_mcp.notices import Notice
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.derived.kinds.member import using_member
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading import matches, pictures, projections, text_pages
from artifact_mcp.store.reading.choice import Wanted, choose, require_pictures
from artifact_mcp.store.reading.pictures import MAX_IMAGE_BYTES, MAX_IMAGE_SIDE
from artifact_mcp.store.reading.requests import WAIT_SECONDS, Reading, ReadOptions, ReadRequest
from artifact_mcp.store.storage.content_store import Content

__all__ = ["MAX_IMAGE_BYTES", "MAX_IMAGE_SIDE", "WAIT_SECONDS", "ReadOptions", "Reader", "Reading"]


def _describe(scheduler: Scheduler, request: ReadRequest) -> Reading:
    """Say what a file is that has neither a text nor a picture."""
    version = request.version
    notice = Notice(
        f"This is {human_size(version.size)} of {version.mime_type}, a type with no text or picture to read."
    )
    if version.size and version.text_form != "binary":
        notice = Notice(notice, Advice.READ_AS_UTF8)
    return Reading(artifact=request.artifact, total_size=version.size, notices=[Notice(notice, Advice.USE_OTHER_TOOLS)])


_ANSWERS: dict[Wanted, Callable[[Scheduler, ReadRequest], Reading]] = {
    Wanted.TEXT: text_pages.read_text,
    Wanted.SUMMARY: text_pages.read_summary,
    Wanted.MATCHES: matches.find,
    Wanted.PICTURES: pictures.show,
    Wanted.PICTURE_FOR_LACK_OF_OCR: pictures.show_for_lack_of_ocr,
    Wanted.THUMBNAIL: pictures.show_thumbnail,
    Wanted.DESCRIPTION: _describe,
}


class Reader:
    def __init__(self, artifacts: ArtifactDetails, scheduler: Scheduler) -> None:
        self._artifacts = artifacts
        self._scheduler = scheduler

    def read(self, caller: Caller, reference: str, options: ReadOptions | None = None) -> Reading:
        """Give one reply's worth of an artifact, or of a file within it."""
        options = options or ReadOptions()

        def answer(file: Artifact) -> Reading:
            request = ReadRequest.of(file, options)
            wanted = choose(request, self._scheduler.settings)
            return _ANSWERS[wanted](self._scheduler, request)

        artifact = self._artifacts.get(caller, reference, options.version_id)
        reading = using_member(self._scheduler, artifact, options.member, answer)
        return replace(reading, member=options.member or None)

    def member(
        self, caller: Caller, reference: str, name: str, version_id: str | None = None
    ) -> tuple[Artifact, Content]:
        """Return a file within an artifact: the artifact with that file's name, type, size and hash, and its bytes."""

        def with_bytes(member: Artifact) -> tuple[Artifact, Content]:
            content = self._scheduler.original(member.version)
            content.read(0, 1)  # If they are gone, this fails while they can still be unpacked again.
            return member, content

        return using_member(self._scheduler, self._artifacts.get(caller, reference, version_id), name, with_bytes)

    def projection(
        self,
        caller: Caller,
        reference: str,
        kind: ProjectionKind,
        version_id: str | None = None,
        *,
        wait: float | None = None,
        offset: int = 0,
    ) -> tuple[Artifact, Content]:
        """Return a projection's exact bytes, for a caller that will read from `offset`.

        If they take over `wait` seconds to make, the error has the detail `pending`.
        """
        artifact = self._artifacts.get(caller, reference, version_id)
        return artifact, projections.exact_bytes(self._scheduler, artifact.version, kind, wait, offset)

    def text(
        self, caller: Caller, reference: str, version_id: str | None = None, *, wait: float | None = None
    ) -> TextView:
        """Return the whole text, with the pages that OCR has read so far. It waits as `projection` does."""
        version = self._artifacts.get(caller, reference, version_id).version
        return projections.whole_text(self._scheduler, version, wait)

    def pictures(
        self,
        caller: Caller,
        reference: str,
        pages: Sequence[int] = (1,),
        version_id: str | None = None,
        *,
        max_side: int = MAX_IMAGE_SIDE,
        max_bytes: int = MAX_IMAGE_BYTES,
        member: str | None = None,
    ) -> Pictures:
        """Draw an image, upright and in a format that anything can show, or pages of a PDF."""

        def draw(file: Artifact) -> Pictures:
            require_pictures(file.version)
            return pictures.draw(self._scheduler, file.version, pages, max_side=max_side, max_bytes=max_bytes)

        return using_member(self._scheduler, self._artifacts.get(caller, reference, version_id), member, draw)

    def tables(
        self, caller: Caller, reference: str, version_id: str | None = None, *, max_rows: int
    ) -> list[SheetPreview]:
        """Return the first rows of a CSV file, or of each sheet of a workbook."""
        version = self._artifacts.get(caller, reference, version_id).version
        with self._scheduler.source_file(version, verified=False) as source:
            return self._scheduler.extractor.tables(source, max_rows=max_rows)
