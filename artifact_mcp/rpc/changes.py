"""The store's events as notifications."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Caller, Event
from artifact_mcp.rpc import jsonrpc
from artifact_mcp.rpc.messages import notifications
from artifact_mcp.rpc.messages.artifacts import ArtifactSummary
from artifact_mcp.store import Store

logger = logging.getLogger(__name__)


class EventMessage(NamedTuple):
    """A notification keeps its event's number, so that a listener can skip what it has heard."""

    seq: int
    text: str


def encode(store: Store, caller: Caller, events: Sequence[Event]) -> list[EventMessage]:
    """Return what to tell this caller of `events`. A summary that several events share is looked up once."""

    @cache
    def with_summary(artifact_id: str, version_id: str | None, is_new: bool) -> str | None:
        summary = _summary(store, caller, artifact_id, version_id)
        if summary is None:
            return None
        shape = notifications.ArtifactCreatedNotification if is_new else notifications.ArtifactUpdatedNotification
        return jsonrpc.notification(shape(workspace_id=caller.workspace, artifact=summary))

    def texts_of(event: Event) -> Iterator[str]:
        if event.type not in ("deleted", "projection"):
            # A binding may name an old version, which must not pass for the current one.
            version_id = None if event.type == "bound" else event.version_id
            text = with_summary(event.artifact_id, version_id, is_new=event.type == "created")
            if text is not None:
                yield text
        for notification in _without_summary(caller.workspace, event):
            yield jsonrpc.notification(notification)

    messages: list[EventMessage] = []
    for event in events:
        try:
            messages.extend(EventMessage(event.seq, text) for text in texts_of(event))
        except ValueError:  # A newer release may have written it. Trying again would hold up all that follow.
            logger.exception("an event could not be put into a notification")
    return messages


def _summary(store: Store, caller: Caller, artifact_id: str, version_id: str | None) -> ArtifactSummary | None:
    """Return None if the artifact has been purged since the event, or is no longer the caller's to see."""
    try:
        artifact = store.artifacts.get(caller, artifact_id, version_id, deleted=True)
        return ArtifactSummary.of(store.artifacts.summaries(caller, [artifact])[0])
    except ArtifactError as error:
        if error.reason is Reason.NOT_FOUND:
            return None
        raise


def _without_summary(workspace: str, event: Event) -> Iterator[notifications.Notification]:
    moment = int(event.created_at)
    if event.type == "projection":
        if event.projection_kind and event.projection_status:
            yield notifications.ArtifactProjectionUpdatedNotification(
                workspace_id=workspace,
                artifact_id=event.artifact_id,
                version_id=event.version_id,
                projection_kind=event.projection_kind,
                status=event.projection_status,
                updated_at=moment,
            )
        return
    if event.type == "deleted":
        yield notifications.ArtifactDeletedNotification(
            workspace_id=workspace, artifact_id=event.artifact_id, status="deleted", deleted_at=moment
        )
    for thread_id in event.thread_ids:
        yield notifications.ThreadArtifactsChangedNotification(
            workspace_id=workspace,
            thread_id=thread_id,
            artifact_ids=[event.artifact_id],
            reason=event.type,
            generated_at=moment,
        )
