"""The protocol as data: its methods, notifications and frames, and the JSON Schema of each message."""

from __future__ import annotations

from typing import Any, NamedTuple

from artifact_mcp.rpc.messages import artifacts, notifications, transfers
from artifact_mcp.rpc.messages.base import Message, Params


class MethodSpec(NamedTuple):
    name: str
    params: type[Params]
    result: type[Message]
    purpose: str


class NotificationSpec(NamedTuple):
    name: str
    params: type[notifications.Notification]
    purpose: str


class FrameSpec(NamedTuple):
    magic: str
    header: type[Message]
    purpose: str


METHODS = (
    MethodSpec(
        "artifact/capabilities",
        transfers.ArtifactCapabilitiesParams,
        transfers.ArtifactCapabilitiesResponse,
        "Get the limits and chunk sizes of uploads and downloads.",
    ),
    MethodSpec(
        "artifact/list",
        artifacts.ArtifactListParams,
        artifacts.ArtifactListResponse,
        "List the workspace's artifacts, newest first, narrowed by any filters.",
    ),
    MethodSpec(
        "artifact/list/thread",
        artifacts.ArtifactListForThreadParams,
        artifacts.ArtifactListResponse,
        "List the artifacts of a thread, which must exist.",
    ),
    MethodSpec(
        "artifact/list/turn",
        artifacts.ArtifactListForTurnParams,
        artifacts.ArtifactListResponse,
        "List the artifacts of a turn.",
    ),
    MethodSpec(
        "artifact/list/message",
        artifacts.ArtifactListForMessageParams,
        artifacts.ArtifactListResponse,
        "List the artifacts of a message.",
    ),
    MethodSpec(
        "artifact/get",
        artifacts.ArtifactGetParams,
        artifacts.ArtifactGetResponse,
        "Get an artifact's summary, even if it is deleted.",
    ),
    MethodSpec(
        "artifact/read",
        artifacts.ArtifactReadParams,
        artifacts.ArtifactReadResponse,
        "Get up to 1 MiB of a file, or of its thumbnail, text or summary, as base64.",
    ),
    MethodSpec(
        "artifact/bind",
        artifacts.ArtifactBindParams,
        artifacts.ArtifactBindResponse,
        "Tie a version to a thread, turn, message, item, tool call or task.",
    ),
    MethodSpec(
        "artifact/delete",
        artifacts.ArtifactDeleteParams,
        artifacts.ArtifactDeleteResponse,
        "Delete an artifact; it can be restored until clean-up purges it.",
    ),
    MethodSpec(
        "artifact/restore", artifacts.ArtifactRestoreParams, artifacts.ArtifactRestoreResponse, "Undo a delete."
    ),
    MethodSpec(
        "artifact/upload/start",
        transfers.ArtifactUploadStartParams,
        transfers.ArtifactUploadStartResponse,
        "Begin an upload, or resume one.",
    ),
    MethodSpec(
        "artifact/upload/finish",
        transfers.ArtifactUploadFinishParams,
        transfers.ArtifactUploadFinishResponse,
        "Check an upload's hash and make it an artifact. Safe to repeat.",
    ),
    MethodSpec(
        "artifact/upload/abort",
        transfers.ArtifactUploadAbortParams,
        transfers.ArtifactUploadAbortResponse,
        "Give up an upload, and discard its bytes.",
    ),
    MethodSpec(
        "artifact/download/start",
        transfers.ArtifactDownloadStartParams,
        transfers.ArtifactDownloadStartResponse,
        "Begin a download of one version.",
    ),
    MethodSpec(
        "artifact/download/chunk",
        transfers.ArtifactDownloadChunkParams,
        transfers.ArtifactDownloadChunkResponse,
        "Ask for a range of a download; its frame follows the reply.",
    ),
    MethodSpec(
        "artifact/download/finish",
        transfers.ArtifactDownloadFinishParams,
        transfers.ArtifactDownloadFinishResponse,
        "End a download that is complete.",
    ),
    MethodSpec(
        "artifact/download/abort",
        transfers.ArtifactDownloadAbortParams,
        transfers.ArtifactDownloadAbortResponse,
        "Give up a download.",
    ),
    MethodSpec(
        "thread/create",
        artifacts.ThreadCreateParams,
        artifacts.ThreadCreateResponse,
        "Create a thread, so that it can be listed before anything is bound to it.",
    ),
    MethodSpec(
        "turn/finalize",
        artifacts.TurnFinalizeParams,
        artifacts.TurnFinalizeResponse,
        "Ask whether a turn delivered its files as artifacts, and may end.",
    ),
)

NOTIFICATIONS = tuple(
    NotificationSpec(params.method, params, params.__doc__ or "")
    for params in (
        notifications.ArtifactCreatedNotification,
        notifications.ArtifactUpdatedNotification,
        notifications.ArtifactDeletedNotification,
        notifications.ThreadArtifactsChangedNotification,
        notifications.ArtifactProjectionUpdatedNotification,
        notifications.ArtifactUploadChunkAckNotification,
        notifications.ArtifactUploadChunkRejectedNotification,
        notifications.ArtifactUploadProgressNotification,
        notifications.ArtifactDownloadProgressNotification,
    )
)

FRAMES = (
    FrameSpec("ARTU", transfers.ArtifactUploadChunkHeader, "A chunk of an upload, from the client."),
    FrameSpec("ARTD", transfers.ArtifactDownloadChunkHeader, "A chunk of a download, from the server."),
)

PARTS = (
    artifacts.ArtifactSummary,
    artifacts.ArtifactRef,
    artifacts.ArtifactPreviewRef,
    artifacts.ArtifactBindingSummary,
    transfers.ArtifactUploadCapabilities,
    transfers.ArtifactDownloadCapabilities,
)
"""These shapes stand inside messages."""


def schemas() -> dict[str, dict[str, Any]]:
    """Return a self-contained JSON Schema for every message and part, by its model's name."""
    models: set[type[Message]] = set(PARTS)
    models.update(notification.params for notification in NOTIFICATIONS)
    models.update(frame.header for frame in FRAMES)
    for method in METHODS:
        models.update((method.params, method.result))
    return {
        model.__name__: {"$schema": "https://json-schema.org/draft/2020-12/schema", **model.model_json_schema()}
        for model in sorted(models, key=lambda model: model.__name__)
    }
