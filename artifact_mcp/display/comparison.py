"""What changed between two versions."""

from __future__ import annotations

from typing import Any

from artifact_mcp.content.names import human_size
from artifact_mcp.display import texts
from artifact_mcp.display.appearance import appearance_of
from artifact_mcp.display.markup import Fragment
from artifact_mcp.display.render.diff import ROWS
from artifact_mcp.display.render.renderer import Renderer, TooComplex
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.settings import MIB
from artifact_mcp.store import Store
from artifact_mcp.store.core import cursors

MAX_COMPARED_BYTES = 12 * MIB
_SHAPES_WITH_LAYOUT = ("pdf", "document", "slides", "sheet", "archive")


def pair(store: Store, caller: Caller, artifact_id: str, old: str | None, new: str | None) -> tuple[Artifact, Artifact]:
    """Return an artifact at two versions. `new` defaults to the current one, and `old` to the one before `new`."""
    after = store.artifacts.get(caller, artifact_id, new)
    if old is None:
        cursor = cursors.after_version(after.version)
        earlier = store.artifacts.versions(caller, after.id, limit=1, cursor=cursor).items
        old = earlier[0].id if earlier else after.version.id
    return store.artifacts.get(caller, artifact_id, old), after


def changes(store: Store, caller: Caller, before: Artifact, after: Artifact, row: int) -> Fragment:
    """Draw the differences from row `row` on. A file that cannot be read gives a fragment that says why."""
    values: dict[str, Any] = {"artifact": after, "before": before, "after": after, "diff": None, "notices": []}
    bytes_differ = before.version.sha256 != after.version.sha256
    both_have_text = appearance_of(before).has_text and appearance_of(after).has_text
    if bytes_differ and both_have_text:
        try:
            values |= _text_changes(store, caller, before, after, row)
        except texts.TextPending:
            return Fragment("pending", values)
        except ArtifactError as error:
            return Fragment("failed", values | {"error": error})
    return Fragment("changes", values | {"row": row, "step": ROWS})


def _text_changes(store: Store, caller: Caller, before: Artifact, after: Artifact, row: int) -> dict[str, Any]:
    old = texts.source(store, caller, before)
    new = texts.source(store, caller, after)
    notices = []
    if appearance_of(after).shape in _SHAPES_WITH_LAYOUT:
        notices.append("This compares the extracted text. Changes of layout, style or pictures do not show.")

    longer_size = max(old.size, new.size)
    start = 0
    if longer_size > MAX_COMPARED_BYTES:
        start = _near_first_change(old, new)
    if longer_size - start > MAX_COMPARED_BYTES:
        notices.append(f"Only {human_size(MAX_COMPARED_BYTES)}, from near the first change on, was compared.")

    try:
        diff = Renderer(store.workers).run(
            "diff",
            old=old.part_for_people(start, MAX_COMPARED_BYTES),
            new=new.part_for_people(start, MAX_COMPARED_BYTES),
            start=row,
        )
    except TooComplex:
        message = (
            "These versions would take too long to compare here. Download both, and compare them with a diff tool."
        )
        raise ArtifactError(Reason.LIMIT_EXCEEDED, message) from None
    first_line = old.line_at(start) or 1
    return {"diff": diff, "notices": notices, "lines_before": first_line - 1}


def _near_first_change(old: texts.PagedText, new: texts.PagedText) -> int:
    """Return where a line starts in the last whole MiB that both texts begin with.

    A long log that has grown differs only at its end, so all that comes before can be passed over.
    """
    start = 0
    end = min(old.size, new.size, texts.MAX_COUNTED_BYTES)
    for offset in range(0, end - MIB, MIB):
        block = old.read(offset, MIB)
        if block != new.read(offset, MIB):
            break
        start = offset + block.find(b"\n") + 1
    return start
