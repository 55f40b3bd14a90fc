"""Bindings: what ties a version to a conversation or a task, or to the artifact that it derives from."""

from __future__ import annotations

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import invalid
from artifact_mcp.model import Artifact, Attachment, Binding, Caller, Place, new_id
from artifact_mcp.settings import MAX_INTEGER
from artifact_mcp.store.artifacts import tasks, threads
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import rows


class Bindings:
    def __init__(self, core: Core) -> None:
        self._core = core

    def bind(self, caller: Caller, reference: str, attachment: Attachment, *, version_id: str | None = None) -> Binding:
        """Attach an artifact that the caller can read to a thread, turn, message, item, tool call or task."""
        if not any(place_columns(attachment.place).values()):
            raise invalid("A binding needs a thread, turn, message, item, tool call or task to bind to.")
        with self._core.change(caller) as change:
            artifact = lookup.find(change.transaction, caller, reference, version_id)
            binding = attach(change, caller, artifact, attachment)
            sql = "UPDATE artifacts SET updated_at = :now WHERE id = :id"
            change.transaction.execute(sql, now=change.now, id=artifact.id)
            thread_ids = []
            if binding.place.thread_id:
                thread_ids.append(binding.place.thread_id)
            change.emit("bound", artifact, threads=thread_ids)
            return binding


def place_columns(place: Place) -> dict[str, str | None]:
    """Check the ids in `place`, and return them by their column."""
    ids = {column: getattr(place, column) for column in rows.PLACE_COLUMNS}
    for column, value in ids.items():
        if value is not None:
            check_id(value, column)
    return ids


def attach(
    change: Change, caller: Caller, artifact: Artifact, attachment: Attachment, source_artifact_id: str | None = None
) -> Binding:
    """Bind the artifact's version, and let the thread's owner and the task's parties read the artifact."""
    place = attachment.place
    transaction = change.transaction
    columns = place_columns(place)
    if attachment.item_index is not None and not 0 <= attachment.item_index <= MAX_INTEGER:
        raise invalid("item_index must be 0 or more.")
    readers: list[str | None] = []
    if place.thread_id:
        readers.append(threads.enter(change, caller, place.thread_id, caller.user).owner)
    if place.task_id:
        is_delivery = attachment.direction == "output" or attachment.kind == "task_result"
        readers += tasks.check_binding(transaction, caller, place.task_kind, place.task_id, delivery=is_delivery)
    for user in readers:
        access.add_reader(transaction, change.workspace, artifact.seq, user)
    if attachment.role:
        check_id(attachment.role, "role")
    binding = Binding(
        id=new_id("abn"),
        artifact_id=artifact.id,
        version_id=artifact.version.id,
        kind=attachment.kind,
        direction=attachment.direction,
        role=attachment.role,
        item_index=attachment.item_index,
        place=place,
        source_artifact_id=source_artifact_id,
        created_at=change.now,
    )
    transaction.insert(
        "bindings",
        columns,
        id=binding.id,
        workspace_id=change.workspace,
        artifact_id=artifact.id,
        seq=change.next_seq(),
        artifact_seq=artifact.seq,
        version_id=binding.version_id,
        kind=binding.kind,
        direction=binding.direction,
        role=binding.role,
        item_index=binding.item_index,
        task_kind=place.task_kind,
        source_artifact_id=source_artifact_id,
        created_by=caller.user,
        created_at=change.now,
    )
    return binding
