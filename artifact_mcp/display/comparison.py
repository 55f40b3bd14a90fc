"""What changed between two versions."""

from __future__ import annotations

from typing import Any

from artifact_mcp.content.names import human_size
from artifact_mcp.display import appearance, texts
from artifact_mcp.display.markup import Shown
from artifact_mcp.display.render.diff import ROWS
from artifact_mcp.display.render.renderer import TooComplex, renderer
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.settings import MIB
from artifact_mcp.store import Store
from artifact_mcp.store.core import cursors

MAX_COMPARED_BYTES = 12 * MIB


def pair(store: Store, caller: Caller, artifact_id: str, old: str | None, new: str | None) -> tuple[Artifact, Artifact]:
    """Without `old`, the version before `new`; without `new`, the current one."""
    after = store.artifacts.get(caller, artifact_id, new)
    if old is None:
        earlier = store.artifacts.versions(caller, after.id, limit=1, cursor=cursors.after_version(after.version))
        old = (earlier.items[0] if earlier.items else after.version).id
    return store.artifacts.get(caller, artifact_id, old), after


def changes(store: Store, caller: Caller, before: Artifact, after: Artifact, row: int) -> Shown:
    values: dict[str, Any] = {"artifact": after, "before": before, "after": after, "diff": None, "notices": []}
    try:
        if before.version.sha256 != after.version.sha256 and all(appearance.look(a).has_text for a in (before, after)):
            values |= _text_changes(store, caller, before, after, row)
    except texts.Pending:
        return Shown("pending", values)
    except ArtifactError as error:
        return Shown("failed", values | {"error": error})
    return Shown("changes", values | {"row": row, "step": ROWS})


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
