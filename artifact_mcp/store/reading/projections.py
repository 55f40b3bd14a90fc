"""Gives whole what clients know as a version's *projections*: its text, its summary and its thumbnail."""

from __future__ import annotations

from artifact_mcp import extract
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import ProjectionKind, Version
from artifact_mcp.store.artifacts.exact_bytes import verify_before_paging
from artifact_mcp.store.derived.derivation import RecordKind
from artifact_mcp.store.derived.kinds.ocr import with_ocr
from artifact_mcp.store.derived.kinds.summary import SUMMARY
from artifact_mcp.store.derived.kinds.text import TEXT, StoredText, has_text_layer
from artifact_mcp.store.derived.kinds.thumbnail import THUMBNAIL
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.storage.content_store import Content


def exact_bytes(
    scheduler: Scheduler, version: Version, kind: ProjectionKind, wait: float | None, offset: int
) -> Content:
    """Return all of a projection's bytes. A text has none of OCR's words here.

    `offset` is where the caller will start to read. It only decides whether small derived content is first verified
    whole, which it is at 0.
    """
    if kind in ("plain_text", "pdf_text"):
        return _checked_text(scheduler, version, kind, wait, offset).content
    derived_kind: RecordKind[Content] = THUMBNAIL if kind == "thumbnail" else SUMMARY
    if not derived_kind.applies(version):
        raise _has_none(version, kind)

    def checked(content: Content) -> Content:
        _check(content, offset, is_derived=True)
        return content

    content = scheduler.using(derived_kind, version, checked, wait=wait)
    if content is None:
        raise _pending(kind)
    return content


def whole_text(scheduler: Scheduler, version: Version, wait: float | None) -> TextView:
    """Return the text with the pages that OCR has read so far."""
    text = _checked_text(scheduler, version, "plain_text", wait, offset=0)
    return with_ocr(scheduler, version, text.view())


def _checked_text(
    scheduler: Scheduler, version: Version, kind: ProjectionKind, wait: float | None, offset: int
) -> StoredText:
    if not has_text_layer(version) or (kind == "pdf_text" and not extract.is_pdf(version.mime_type)):
        raise _has_none(version, kind)

    def checked(text: StoredText) -> StoredText:
        _check(text.content, offset, is_derived=text.is_derived)
        return text

    text = scheduler.using(TEXT, version, checked, wait=wait)
    if text is None:
        raise _pending(kind)
    return text


def _check(content: Content, offset: int, *, is_derived: bool) -> None:
    """Look for damage now, while derived bytes can still be made again. The caller reads them only later."""
    content.read(max(0, content.size - 1))  # This finds a file that is missing or cut short.
    if is_derived:
        verify_before_paging(content, offset)


def _has_none(version: Version, kind: ProjectionKind) -> ArtifactError:
    return ArtifactError(Reason.NOT_FOUND, f"A file of type {version.mime_type} has no {kind}.")


def _pending(kind: ProjectionKind) -> ArtifactError:
    return ArtifactError(Reason.STORAGE_UNAVAILABLE, f"The {kind} is being made. Try again.", pending=True)
