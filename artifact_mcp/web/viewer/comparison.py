"""What changed between two versions."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import Query, Request, Response

from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.settings import MAX_INTEGER, MIB
from artifact_mcp.store import Store
from artifact_mcp.store.core import cursors
from artifact_mcp.web.context import CallerDep, StoreDep
from artifact_mcp.web.viewer import appearance, pages, texts
from artifact_mcp.web.viewer.render.diff import ROWS
from artifact_mcp.web.viewer.render.renderer import TooComplex, renderer
from artifact_mcp.web.viewer.threads import in_own_threads

router = pages.page_router()

MAX_COMPARED_BYTES = 12 * MIB
_Row = Annotated[int, Query(ge=0, le=MAX_INTEGER)]


@router.get("/artifacts/{artifact_id}/compare")
def compare(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    artifact_id: str,
    old: str | None = None,
    new: str | None = None,
    row: _Row = 0,
) -> Response:
    """Without `old`, the version before `new`; without `new`, the current one."""
    after = store.artifacts.get(caller, artifact_id, new)
    if old is None:
        earlier = store.artifacts.versions(caller, after.id, limit=1, cursor=cursors.after_version(after.version))
        old = (earlier.items[0] if earlier.items else after.version).id
    before = store.artifacts.get(caller, artifact_id, old)
    listed = store.artifacts.versions(caller, after.id, limit=cursors.MAX_LIMIT).items
    versions = sorted({*listed, before.version, after.version}, key=lambda version: -version.number)
    return pages.page(request, "compare.html", viewer=caller, before=before, after=after, versions=versions, row=row)


@router.get("/artifacts/{artifact_id}/changes")
@in_own_threads
def changes(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, old: str, new: str, row: _Row = 0
) -> Response:
    before, after = (store.artifacts.get(caller, artifact_id, version) for version in (old, new))
    values: dict[str, Any] = {"artifact": after, "before": before, "after": after, "diff": None, "notices": []}
    try:
        if before.version.sha256 != after.version.sha256 and all(appearance.look(a).has_text for a in (before, after)):
            values |= _text_changes(store, caller, before, after, row)
    except texts.Pending:
        return pages.page(request, "previews/pending.html")
    except ArtifactError as error:
        return pages.page(request, "previews/failed.html", artifact=after, error=error)
    return pages.page(request, "previews/changes.html", row=row, step=ROWS, **values)


def _text_changes(store: Store, caller: Caller, before: Artifact, after: Artifact, row: int) -> dict[str, Any]:
    old, new = (texts.source(store, caller, each) for each in (before, after))
    notices = []
    if appearance.look(after).shape in ("pdf", "document", "slides", "sheet", "archive"):
        notices.append("This compares the extracted text. Changes of layout, style or pictures do not show.")
    try:
        start = _common_start(old, new) if max(old.size, new.size) > MAX_COMPARED_BYTES else 0
        if max(old.size, new.size) - start > MAX_COMPARED_BYTES:
            notices.append(f"Only {human_size(MAX_COMPARED_BYTES)}, from near the first change on, was compared.")
        diff = renderer.run(
            "diff",
            old=old.part(start, MAX_COMPARED_BYTES),
            new=new.part(start, MAX_COMPARED_BYTES),
            start=row,
        )
    except TooComplex:
        message = (
            "These versions would take too long to compare here. Download both, and compare them with a diff tool."
        )
        raise ArtifactError(Reason.LIMIT_EXCEEDED, message) from None
    return {"diff": diff, "notices": notices, "lines_before": (old.line_at(start) or 1) - 1}


def _common_start(old: texts.Text, new: texts.Text) -> int:
    """Where the last block that both begin with starts: a long log that has grown differs only at its end."""
    start, end = 0, min(old.size, new.size, texts.MAX_COUNTED_BYTES)
    for offset in range(0, end - MIB, MIB):
        if (block := old.read(offset, MIB)) != new.read(offset, MIB):
            break
        start = offset + block.find(b"\n") + 1
    return start
