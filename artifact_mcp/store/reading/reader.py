"""Reading for a model or a person: the text of any file a page at a time, or its picture."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from artifact_mcp import extract
from artifact_mcp.content import charset, paging
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.extract import Picture, Pictures, Region, Section, SheetPreview, TextInfo
from artifact_mcp.model import Artifact, Caller, ProjectionKind, Version
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.artifacts.exact_bytes import verify_before_paging
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import projections
from artifact_mcp.store.derived.members import Members
from artifact_mcp.store.derived.projections import Form, Projection, Projections
from artifact_mcp.store.derived.recognition import Recognition
from artifact_mcp.store.derived.text_view import TextView, check_pages
from artifact_mcp.store.reading import table_pages
from artifact_mcp.store.reading.requests import WAIT_SECONDS, Reading, ReadOptions, check, parse_region
from artifact_mcp.store.reading.scans import Scans, listed
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.content_store import Content, damaged
from artifact_mcp.store.storage.scratch import scratch_file

__all__ = ["MAX_IMAGE_BYTES", "MAX_IMAGE_SIDE", "WAIT_SECONDS", "ReadOptions", "Reader", "Reading"]

MAX_IMAGE_SIDE = 1568
MAX_IMAGE_BYTES = 520_000  # under 700 KB as base64
MAX_IMAGES = 5
MAX_MATCHES = 50
_PAGE_READERS = ("pdf", "pptx", "odp")  # They can read a page without the rest.
_MAX_QUICK_PAGES = 100

_T = TypeVar("_T")


class Reader:
    def __init__(self, core: Core, artifacts: Artifacts, derived: Projections, recognition: Recognition) -> None:
        self._recognition = recognition
        self._members = Members(core, derived)
        self._core = core
        self._artifacts = artifacts
        self._projections = derived

    def read(self, caller: Caller, reference: str, options: ReadOptions | None = None) -> Reading:
        options = options or ReadOptions()
        artifact = self._artifacts.get(caller, reference, options.version_id)
        reading = self._members.using(artifact, options.member, lambda file: self._read(file, options))
        return replace(reading, member=options.member or None)

    def member(
        self, caller: Caller, reference: str, name: str, version_id: str | None = None
    ) -> tuple[Artifact, Content]:
        """The exact bytes of a file within an artifact, and the artifact with that file's name, type, size and hash."""
        return self._members.bytes_of(self._artifacts.get(caller, reference, version_id), name)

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
        """A projection's exact bytes, for a caller that will read from `offset`.

        If they take over `wait` seconds to make, the error has the detail `pending`.
        """
        artifact = self._artifacts.get(caller, reference, version_id)
        return artifact, self._sound_projection(artifact.version, kind, wait, offset).content

    def text(
        self, caller: Caller, reference: str, version_id: str | None = None, *, wait: float | None = None
    ) -> TextView:
        """The whole text with its blocks, and the pages that OCR has read so far. It waits as `projection` does."""
        version = self._artifacts.get(caller, reference, version_id).version
        return self._recognition.merged(version, self._sound_projection(version, "plain_text", wait, 0).view())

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
        """An image, upright and in a format that anything can show, or pages of a PDF."""

        def render(file: Artifact) -> Pictures:
            check(ReadOptions(as_image=True), file.version, extract.reader_for(file.version.mime_type))
            return self._render(file.version, pages, max_side, max_bytes)

        return self._members.using(self._artifacts.get(caller, reference, version_id), member, render)

    def tables(
        self, caller: Caller, reference: str, version_id: str | None = None, *, max_rows: int
    ) -> list[SheetPreview]:
        """The first rows of a CSV file, or of each sheet of a workbook."""
        version = self._artifacts.get(caller, reference, version_id).version
        with self._projections.source_file(version, verified=False) as path:
            return self._projections.workers.tables(projections.source_of(version, path), max_rows=max_rows)

    def _read(self, artifact: Artifact, options: ReadOptions) -> Reading:
        version = artifact.version
        if options.charset:
            version = replace(version, charset=charset.canonical(options.charset))
            if not extract.reader_for(version.mime_type):  # the caller says that it is text
                version = replace(version, mime_type="text/plain")
        reader = extract.reader_for(version.mime_type)
        check(options, version, reader)
        form = projections.form_of(options.projection_kind or "plain_text")
        if reader is None:
            return _description(artifact)
        if form == "thumbnail":
            return self._thumbnail(artifact, options)
        wants_words = options.text_only or options.find is not None or options.sheet
        if form == "text" and (options.as_image or options.region or (reader == "image" and not wants_words)):
            return self._pictures(artifact, options)
        if form == "text" and reader == "image" and not self._recognition.is_available:
            if not options.text_only:
                raise invalid(f"`find` works on text, and this is an image. {self._recognition.engine}")
            reading = self._pictures(artifact, options)
            return replace(reading, notices=[*reading.notices, str(self._recognition.engine)])
        return self._healing(version, form, lambda: self._text(artifact, version, form, options))

    def _sound_projection(self, version: Version, kind: ProjectionKind, wait: float | None, offset: int) -> Projection:
        form = projections.form_of(kind)
        if not projections.applies(version, form) or (
            kind == "pdf_text" and projections.kind_of(version, form) != kind
        ):
            raise ArtifactError(Reason.NOT_FOUND, f"A file of type {version.mime_type} has no {kind}.")

        def load() -> Projection:
            if (projection := self._projections.get(version, form, wait=wait)) is None:
                raise ArtifactError(Reason.STORAGE_UNAVAILABLE, f"The {kind} is being made. Try again.", pending=True)
            projection.content.read(max(0, projection.content.size - 1))
            if projection.is_derived:  # damage to it is mended here, or never
                verify_before_paging(projection.content, offset)
            return projection

        return self._healing(version, form, load)

    def _healing(self, version: Version, form: Form, attempt: Callable[[], _T]) -> _T:
        try:
            return attempt()
        except ArtifactError as error:
            if error.reason is not Reason.CORRUPT or (form == "text" and projections.is_own_text(version)):
                raise
        self._projections.forget(version, form)
        return attempt()

    def _text(self, artifact: Artifact, version: Version, form: Form, options: ReadOptions) -> Reading:
        started, kind = time.monotonic(), projections.kind_of(version, form)
        pages = paging.parse_pages(options.pages) if options.pages else None
        is_quick = pages and len(pages) <= _MAX_QUICK_PAGES and options.find is None
        is_quick = is_quick and form == "text" and extract.reader_for(version.mime_type) in _PAGE_READERS
        projection = self._whole_text_if_ready(version) if is_quick else None
        if pages and is_quick and not projection:
            whole, selected = self._some_pages(version, pages), None
        else:
            if (projection := projection or self._projections.get(version, form, wait=options.wait_seconds)) is None:
                return _pending(artifact, kind)
            if not projection.is_derived:
                verify_before_paging(projection.content, options.offset)
            whole = projection.view()
            selected = whole.pages(pages) if pages else [whole.sheet(options.sheet)] if options.sheet else None
        reading = Reading(
            artifact=artifact,
            projection_kind=kind,
            page_count=None if _is_one_picture(version, whole) else whole.info.page_count,
            sheets=[section.title for section in whole.info.sections if section.kind == "sheet"],
            charset=whole.info.charset,
            notices=_notices(whole.info),
        )
        scans = Scans(self._recognition, version, started, options.wait_seconds)
        name = (lambda _: "this picture") if _is_one_picture(version, whole) else listed
        if options.find is None:
            return self._page(reading, whole if selected is None else whole.only(selected), options, scans, name)
        numbers = {section.number for section in selected or whole.info.sections}

        def searched(view: TextView) -> list[Section]:
            return [section for section in view.info.sections if section.number in numbers]

        view, waiting = scans.recognize(whole, searched)
        within = None if selected is None else searched(view)
        reading = _found(reading, view, within, options.find, options.offset, started + WAIT_SECONDS)
        notices = [*reading.notices, *scans.notices([each for each in searched(view) if each.ocr or not waiting], name)]
        if missed := [each for each in searched(view) if each.scanned and each.ocr in (None, "failed")]:
            why = "yet, as OCR is still reading them; call again later" if waiting else "for lack of a text layer"
            notices.append(f"Not searched{' ' if waiting else ', '}{why}: {name(missed)}.")
        return replace(reading, notices=notices)

    def _page(
        self,
        reading: Reading,
        text: TextView,
        options: ReadOptions,
        scans: Scans,
        name: Callable[[Sequence[Section]], str],
    ) -> Reading:
        """It ends before a page that OCR has yet to read, so the offsets up to there never change."""
        max_bytes, version = options.max_bytes or self._core.settings.page_bytes, reading.artifact.version
        attaches = options.scans_as_images and not options.text_only

        def wanted(view: TextView) -> list[Section]:
            sections = _touched(view, options.offset, max_bytes)
            beyond = [each for each in sections if each.scanned][MAX_IMAGES:] if attaches else []
            return sections[: sections.index(beyond[0])] if beyond else sections

        view, waiting = scans.recognize(text, wanted)
        if waiting and waiting.start <= options.offset:
            return _pending(reading.artifact, reading.projection_kind)
        offset, data = paging.text_page(view.read, view.size, options.offset, max_bytes)
        data = table_pages.whole_rows(view, version.mime_type, offset, data)
        columns = table_pages.columns_at(view, version.mime_type, offset) or table_pages.Columns([], [])
        end = min(offset + len(data), waiting.start if waiting else view.size)
        if attaches:
            reading, end = self._with_scans(reading, version, view, range(offset, end))
        data = data[: end - offset]
        return replace(
            reading,
            text=_decoded(data),
            columns=columns.names,
            column_letters=columns.letters,
            has_more_columns=columns.has_more,
            offset=offset,
            next_offset=end if end < view.size else None,
            total_size=view.size,
            notices=[*scans.notices(_touched(view, offset, max(1, len(data))), name), *reading.notices],
        )

    def _whole_text_if_ready(self, version: Version) -> Projection | None:
        try:
            return self._projections.stored(version, "text")
        except ArtifactError as error:
            if error.reason is Reason.LIMIT_EXCEEDED:  # too much as a whole, but a few pages may do
                return None
            raise

    def _some_pages(self, version: Version, pages: Sequence[int]) -> TextView:
        with (
            self._projections.source_file(version, verified=False) as path,
            scratch_file(self._core.contents.workers_folder) as output,
        ):
            info = self._projections.workers.text(projections.source_of(version, path), str(output), pages)
            with disk.translated_errors():
                data = output.read_bytes()
        check_pages(pages, info.page_count)
        return TextView.of(data, info, info.structure)

    def _with_scans(self, reading: Reading, version: Version, view: TextView, stretch: range) -> tuple[Reading, int]:
        """Show the scanned pages in this stretch, and end it before the first that does not fit."""
        scans = [section for section in view.info.sections if section.scanned and section.start in stretch]
        if not scans or extract.reader_for(version.mime_type) != "pdf":
            return reading, stretch.stop
        try:
            pictures = self._render(version, [section.number for section in scans])
        except ArtifactError as error:
            notice = f"No picture could be made of {listed(scans)}: {error.message}"
            end = scans[MAX_IMAGES].start if len(scans) > MAX_IMAGES else stretch.stop
            return replace(reading, notices=[*reading.notices, notice]), end
        shown, left = scans[: len(pictures.images)], scans[len(pictures.images) :]
        notice = f"A picture of {listed(shown)} is attached."
        reading = replace(reading, images=pictures.images, notices=[*reading.notices, notice])
        return reading, left[0].start if left else stretch.stop

    def _pictures(self, artifact: Artifact, options: ReadOptions) -> Reading:
        pages = paging.parse_pages(options.pages or "1")
        region = parse_region(options.region) if options.region else None
        pictures = self._render(artifact.version, pages, region=region)
        left = [page for page in pages[len(pictures.images) :] if page <= pictures.page_count]
        notices = [_shrunk_notice(pictures, region)] if pictures.is_illegible else []
        if left:
            notices.append(f'Only some of the pages fit in one reply. Go on with pages "{paging.format_pages(left)}".')
        elif pictures.page_count > 1 and not options.pages:
            notices.append(f"This is the first of {pictures.page_count} pages or frames. Choose others with `pages`.")
        is_pdf = extract.reader_for(artifact.version.mime_type) == "pdf"
        return Reading(
            artifact=artifact,
            total_size=artifact.version.size,
            images=pictures.images,
            width=pictures.width,
            height=pictures.height,
            page_count=pictures.page_count if is_pdf or pictures.page_count > 1 else None,
            next_pages=paging.format_pages(left) or None,
            notices=notices,
        )

    def _render(
        self,
        version: Version,
        pages: Sequence[int],
        max_side: int = MAX_IMAGE_SIDE,
        max_bytes: int = MAX_IMAGE_BYTES,
        region: Region | None = None,
    ) -> Pictures:
        is_image = extract.reader_for(version.mime_type) == "image"
        with self._projections.source_file(version, verified=is_image) as path:
            source = projections.source_of(version, path)
            return self._projections.workers.pictures(
                source, pages[:MAX_IMAGES], max_side=max_side, max_bytes=max_bytes, region=region
            )

    def _thumbnail(self, artifact: Artifact, options: ReadOptions) -> Reading:
        def load() -> Reading:
            if (projection := self._projections.get(artifact.version, "thumbnail", wait=options.wait_seconds)) is None:
                return _pending(artifact, "thumbnail")
            image = Picture(projection.content.read(), "image/png", 1)
            return Reading(artifact=artifact, projection_kind="thumbnail", images=[image], total_size=len(image.data))

        return self._healing(artifact.version, "thumbnail", load)


def _found(
    reading: Reading, text: TextView, within: Sequence[Section] | None, needle: str, offset: int, deadline: float
) -> Reading:
    try:
        matches, next_offset = text.find(needle, within, offset, limit=MAX_MATCHES, deadline=deadline)
    except UnicodeDecodeError:
        raise _no_longer_text() from None
    return replace(reading, matches=matches, offset=offset, next_offset=next_offset, total_size=text.size)


def _is_one_picture(version: Version, text: TextView) -> bool:
    return extract.reader_for(version.mime_type) == "image" and text.info.page_count == 1


def _touched(view: TextView, offset: int, length: int) -> list[Section]:
    """The sections in a stretch of the text. A picture's is empty until OCR has read it."""
    return [
        each for each in view.info.sections if each.start < offset + length and max(each.end, each.start + 1) > offset
    ]


def _shrunk_notice(pictures: Pictures, region: Region | None) -> str:
    x, y, width, height = region or Region(0, 0, pictures.width, pictures.height)
    side = min(width, height, MAX_IMAGE_SIDE) if min(width, height) > 400 else MAX_IMAGE_SIDE
    return (
        "The picture was shrunk to fit, so small text in it cannot be read. See a part at full detail with `region`, "
        f'such as "{x:g},{y:g},{min(width, side):g},{min(height, side):g}", or get its words with asImage false.'
    )


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise _no_longer_text() from None


def _no_longer_text() -> ArtifactError:
    return damaged("they are no longer valid text")


def _notices(info: TextInfo) -> list[str]:
    notices: list[str] = [info.incomplete] if info.incomplete else []
    if info.charset_guessed:
        notices.append(f"The charset was guessed as {info.charset}. If the text looks wrong, give `charset`.")
    return notices


def _pending(artifact: Artifact, kind: ProjectionKind | None) -> Reading:
    notice = "The file is still being read. Call again in a few seconds; single `pages` of a PDF need no wait."
    return Reading(artifact=artifact, projection_kind=kind, pending=True, notices=[notice])


def _description(artifact: Artifact) -> Reading:
    version = artifact.version
    notice = f"This is {human_size(version.size)} of {version.mime_type}, a type with no text or picture to read. "
    if version.size and version.text_form != "binary":
        notice += "Its bytes are valid UTF-8, though: give charset utf-8 to read them as text. "
    notice += "Use artifact_checkout to work on it with other tools."
    return Reading(artifact=artifact, total_size=version.size, notices=[notice])
