"""Reading for a model or a person: the text of any file a page at a time, or its picture."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from artifact_mcp import extract
from artifact_mcp.content import charset, paging
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.extract import Picture, Pictures, Section, Table, TextInfo
from artifact_mcp.model import Artifact, Caller, ProjectionKind, Version
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.artifacts.exact_bytes import verify_before_paging
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import projections
from artifact_mcp.store.derived.projections import Form, Projection, Projections
from artifact_mcp.store.derived.text_view import Match, TextView, check_pages
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.content_store import Content, damaged
from artifact_mcp.store.storage.incoming import scratch_file

WAIT_SECONDS = 20
MAX_IMAGE_SIDE = 1568
MAX_IMAGE_BYTES = 520_000  # under 700 KB as base64
MAX_IMAGES = 5
MAX_MATCHES = 50
_MAX_QUICK_PAGES = 100

_T = TypeVar("_T")


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    version_id: str | None = None
    projection_kind: ProjectionKind | None = None
    offset: int = 0
    max_bytes: int | None = None
    """Default: the setting `page_bytes`."""
    pages: str | None = None
    sheet: str | None = None
    find: str | None = None
    as_image: bool = False
    charset: str | None = None
    wait_seconds: float | None = WAIT_SECONDS
    scans_as_images: bool = True
    """Attach a picture of each page that has no text layer, rather than only say so."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    """Offsets and sizes count bytes of the UTF-8 text, or of the selected part of it."""

    artifact: Artifact
    projection_kind: ProjectionKind | None = None
    pending: bool = False
    text: str | None = None
    offset: int = 0
    next_offset: int | None = None
    total_size: int = 0
    page_count: int | None = None
    sheets: Sequence[str] = ()
    charset: str | None = None
    matches: Sequence[Match] | None = None
    images: Sequence[Picture] = ()
    width: int | None = None
    height: int | None = None
    next_pages: str | None = None
    """Pages that were asked for as images, and did not fit."""
    notices: Sequence[str] = ()


class Reader:
    def __init__(self, core: Core, artifacts: Artifacts, derived: Projections) -> None:
        self._core = core
        self._artifacts = artifacts
        self._projections = derived

    def read(self, caller: Caller, reference: str, options: ReadOptions | None = None) -> Reading:
        options = options or ReadOptions()
        artifact = self._artifacts.get(caller, reference, options.version_id)
        version = artifact.version
        if options.charset:
            version = replace(version, charset=charset.canonical(options.charset))
            if not extract.reader_for(version.mime_type):  # the caller says that it is text
                version = replace(version, mime_type="text/plain")
        reader = extract.reader_for(version.mime_type)
        _check(options, version, reader)
        form = projections.form_of(options.projection_kind or "plain_text")
        if reader is None:
            return _description(artifact)
        if form == "thumbnail":
            return self._thumbnail(artifact, options)
        if form == "text" and (reader == "image" or options.as_image):
            return self._pictures(artifact, options)
        return self._healing(version, form, lambda: self._text(artifact, version, form, options))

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
        version, form = artifact.version, projections.form_of(kind)
        if not projections.applies(version, form) or (
            kind == "pdf_text" and projections.kind_of(version, form) != kind
        ):
            raise ArtifactError(Reason.NOT_FOUND, f"A file of type {version.mime_type} has no {kind}.")

        def load() -> Content:
            if (projection := self._projections.get(version, form, wait=wait)) is None:
                raise ArtifactError(Reason.STORAGE_UNAVAILABLE, f"The {kind} is being made. Try again.", pending=True)
            projection.content.read(max(0, projection.content.size - 1))
            if projection.is_derived:  # damage to it is mended here, or never
                verify_before_paging(projection.content, offset)
            return projection.content

        return artifact, self._healing(version, form, load)

    def pictures(
        self,
        caller: Caller,
        reference: str,
        pages: Sequence[int] = (1,),
        version_id: str | None = None,
        *,
        max_side: int = MAX_IMAGE_SIDE,
        max_bytes: int = MAX_IMAGE_BYTES,
    ) -> Pictures:
        """An image, upright and in a format that anything can show, or pages of a PDF."""
        version = self._artifacts.get(caller, reference, version_id).version
        _check(ReadOptions(as_image=True), version, extract.reader_for(version.mime_type))
        return self._render(version, pages, max_side, max_bytes)

    def tables(self, caller: Caller, reference: str, version_id: str | None = None, *, max_rows: int) -> list[Table]:
        """The first rows of a CSV file, or of each sheet of a workbook."""
        version = self._artifacts.get(caller, reference, version_id).version
        with self._projections.source_file(version, verified=False) as path:
            return self._projections.workers.tables(projections.source_of(version, path), max_rows=max_rows)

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
        if pages and is_quick and self._is_unextracted(version):
            whole = view = self._some_pages(version, pages)
            selected = None
        else:
            if (projection := self._projections.get(version, form, wait=options.wait_seconds)) is None:
                return _pending(artifact, kind)
            if not projection.is_derived:
                verify_before_paging(projection.content, options.offset)
            whole = view_of(projection)
            selected = whole.pages(pages) if pages else [whole.sheet(options.sheet)] if options.sheet else None
            view = whole if selected is None else whole.only(selected)
        reading = Reading(
            artifact=artifact,
            projection_kind=kind,
            page_count=whole.info.page_count,
            sheets=[section.title for section in whole.info.sections if section.kind == "sheet"],
            charset=whole.info.charset,
            notices=_notices(whole.info),
        )
        if options.find is not None:
            return _found(reading, whole, selected, options.find, options.offset, started + WAIT_SECONDS)
        max_bytes = options.max_bytes or self._core.settings.page_bytes
        offset, data = paging.text_page(view.read, view.size, options.offset, max_bytes)
        reading, end = self._with_scans(
            reading, version, view, range(offset, offset + len(data)), options.scans_as_images
        )
        return replace(
            reading,
            text=_decoded(data[: end - offset]),
            offset=offset,
            next_offset=end if end < view.size else None,
            total_size=view.size,
        )

    def _is_unextracted(self, version: Version) -> bool:
        if extract.reader_for(version.mime_type) not in ("pdf", "pptx", "odp"):
            return False
        try:
            return self._projections.stored(version, "text") is None
        except ArtifactError as error:
            return error.reason is Reason.LIMIT_EXCEEDED  # too much as a whole, but a few pages may do

    def _some_pages(self, version: Version, pages: Sequence[int]) -> TextView:
        with (
            self._projections.source_file(version, verified=False) as path,
            scratch_file(self._core.contents.spool_folder) as output,
        ):
            info = self._projections.workers.text(projections.source_of(version, path), str(output), pages)
            with disk.translated_errors():
                data = output.read_bytes()
        check_pages(pages, info.page_count)
        return TextView(lambda offset, length: data[offset : offset + length], len(data), info)

    def _with_scans(
        self, reading: Reading, version: Version, view: TextView, stretch: range, attach: bool
    ) -> tuple[Reading, int]:
        """Show the scanned pages in this stretch, and end it before the first that does not fit."""
        scans = [section for section in view.info.sections if section.scanned and section.start in stretch]
        end = stretch.stop
        if not scans or extract.reader_for(version.mime_type) != "pdf":
            return reading, end
        if not attach:
            notice = f"No text layer on {_listed(scans)} (a scan or a figure)."
            return replace(reading, notices=[*reading.notices, notice]), end
        try:
            pictures = self._render(version, [section.number for section in scans])
        except ArtifactError as error:
            notice = f"No text layer on {_listed(scans)}, and no picture could be made: {error.message}"
            return replace(reading, notices=[*reading.notices, notice]), end
        shown, left = scans[: len(pictures.images)], scans[len(pictures.images) :]
        notice = f"No text layer on {_listed(shown)} (a scan or a figure), so it is attached as an image."
        reading = replace(reading, images=pictures.images, notices=[*reading.notices, notice])
        return reading, left[0].start if left else end

    def _pictures(self, artifact: Artifact, options: ReadOptions) -> Reading:
        pages = paging.parse_pages(options.pages or "1")
        pictures = self._render(artifact.version, pages)
        left = [page for page in pages[len(pictures.images) :] if page <= pictures.page_count]
        notices = []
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
        self, version: Version, pages: Sequence[int], max_side: int = MAX_IMAGE_SIDE, max_bytes: int = MAX_IMAGE_BYTES
    ) -> Pictures:
        is_image = extract.reader_for(version.mime_type) == "image"
        with self._projections.source_file(version, verified=is_image) as path:
            source = projections.source_of(version, path)
            return self._projections.workers.pictures(
                source, pages[:MAX_IMAGES], max_side=max_side, max_bytes=max_bytes
            )

    def _thumbnail(self, artifact: Artifact, options: ReadOptions) -> Reading:
        def load() -> Reading:
            if (projection := self._projections.get(artifact.version, "thumbnail", wait=options.wait_seconds)) is None:
                return _pending(artifact, "thumbnail")
            image = Picture(projection.content.read(), "image/png", 1)
            return Reading(artifact=artifact, projection_kind="thumbnail", images=[image], total_size=len(image.data))

        return self._healing(artifact.version, "thumbnail", load)


def view_of(projection: Projection) -> TextView:
    return TextView(projection.content.read, projection.content.size, projection.info)


def _check(options: ReadOptions, version: Version, reader: str | None) -> None:
    this = f"and this file is {version.mime_type}"
    form = projections.form_of(options.projection_kind or "plain_text")
    selects_text = options.find is not None or options.sheet
    if options.max_bytes is not None and options.max_bytes < 1:
        raise invalid("maxBytes must be at least 1.")
    if options.pages and options.sheet:
        raise invalid("Give `pages` or `sheet`, not both.")
    if options.projection_kind == "pdf_text" and reader != "pdf":
        raise invalid(f"pdf_text is for PDFs, {this}. Leave projectionKind out.")
    if (options.as_image or form == "thumbnail") and reader not in ("pdf", "image"):
        raise invalid(f"Only images and PDF pages can be shown as pictures, {this}. Read its text instead.")
    if selects_text and (reader in (None, "image") or options.as_image):
        raise invalid(f"`find` and `sheet` work on text, {'not with asImage' if reader == 'pdf' else this}.")
    if form != "text" and (selects_text or options.pages):
        raise invalid(f"`pages`, `sheet` and `find` do not apply to a {options.projection_kind}.")


def _found(
    reading: Reading, text: TextView, within: Sequence[Section] | None, needle: str, offset: int, deadline: float
) -> Reading:
    try:
        matches, next_offset = text.find(needle, within, offset, limit=MAX_MATCHES, deadline=deadline)
    except UnicodeDecodeError:
        raise _no_longer_text() from None
    notices = list(reading.notices)
    if scans := [section for section in within or text.info.sections if section.scanned]:
        notices.append(f"Not searched, for lack of a text layer: {_listed(scans)}.")
    return replace(
        reading, matches=matches, offset=offset, next_offset=next_offset, total_size=text.size, notices=notices
    )


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise _no_longer_text() from None


def _no_longer_text() -> ArtifactError:
    return damaged("they are no longer valid text")


def _notices(info: TextInfo) -> list[str]:
    notices = [info.incomplete] if info.incomplete else []
    if info.charset_guessed:
        notices.append(f"The charset was guessed as {info.charset}. If the text looks wrong, give `charset`.")
    return notices


def _pending(artifact: Artifact, kind: ProjectionKind) -> Reading:
    notice = "The file is still being read. Call again in a few seconds; single `pages` of a PDF need no wait."
    return Reading(artifact=artifact, projection_kind=kind, pending=True, notices=[notice])


def _description(artifact: Artifact) -> Reading:
    version = artifact.version
    notice = f"This is {human_size(version.size)} of {version.mime_type}, a type with no text or picture to read. "
    if version.size and version.text_form != "binary":
        notice += "Its bytes are valid UTF-8, though: give charset utf-8 to read them as text. "
    notice += "Use artifact_checkout to work on it with other tools."
    return Reading(artifact=artifact, total_size=version.size, notices=[notice])


def _listed(sections: Sequence[Section]) -> str:
    spans = paging.format_pages([section.number for section in sections])
    return f"page{'s' * (len(sections) > 1)} {spans if len(spans) <= 200 else spans[:200].rpartition(',')[0] + '…'}"
