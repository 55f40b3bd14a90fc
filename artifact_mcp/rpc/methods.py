"""The methods that keep nothing between calls."""

from __future__ import annotations

import base64
from collections.abc import Callable
from dataclasses import dataclass

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Attachment, Caller, Filter, Place
from artifact_mcp.rpc import limits
from artifact_mcp.rpc.messages import artifacts as messages
from artifact_mcp.rpc.messages.base import Message
from artifact_mcp.store import Store
from artifact_mcp.store.artifacts.exact_bytes import read_range
from artifact_mcp.store.storage.content_store import Content


@dataclass(frozen=True, slots=True)
class PendingResult:
    """The result is still being made. `wait` may be called on any thread, beside later calls."""

    wait: Callable[[], Message]
    refusal: ArtifactError
    """This is the answer for a call that may not wait."""


class Methods:
    def __init__(self, store: Store, caller: Caller) -> None:
        self._store = store
        self._caller = caller

    def list(self, params: messages.ArtifactListParams) -> messages.ArtifactListResponse:
        place = Place(
            thread_id=params.thread_id,
            turn_id=params.turn_id,
            message_id=params.message_id,
            task_id=params.task_id,
            task_run_id=params.task_run_id,
        )
        where = Filter(
            place=place, kinds=params.kinds or (), deleted="include" if params.include_deleted else "exclude"
        )
        limit = min(params.limit or limits.DEFAULT_PAGE_ITEMS, limits.MAX_PAGE_ITEMS)
        page = self._store.listing.page(self._caller, where, limit=limit, cursor=params.cursor)
        summaries = self._store.artifacts.summaries(self._caller, page.items)
        items = [messages.ArtifactSummary.of(summary) for summary in summaries]
        return messages.ArtifactListResponse(items=items, next_cursor=page.next_cursor)

    def list_thread(self, params: messages.ArtifactListForThreadParams) -> messages.ArtifactListResponse:
        self._store.threads.get(self._caller, params.thread_id)  # This refuses a thread that does not exist.
        return self.list(params)

    def get(self, params: messages.ArtifactGetParams) -> messages.ArtifactGetResponse:
        summary = self._store.artifacts.summary(self._caller, params.artifact_id, params.version_id)
        return messages.ArtifactGetResponse(artifact=messages.ArtifactSummary.of(summary))

    def read(self, params: messages.ArtifactReadParams) -> messages.ArtifactReadResponse | PendingResult:
        kind = params.projection_kind
        if kind is None:
            artifact, content = self._store.artifacts.open(self._caller, params.artifact_id, params.version_id)
            return _read_response(params, artifact, content)

        def projection(wait: float | None) -> messages.ArtifactReadResponse:
            artifact, content = self._store.reader.projection(
                self._caller, params.artifact_id, kind, params.version_id, wait=wait, offset=params.offset or 0
            )
            return _read_response(params, artifact, content)

        try:
            return projection(wait=0)
        except ArtifactError as error:
            if not error.details.get("pending"):
                raise
            refusal = ArtifactError(error.reason, error.message, **error.details)  # A copy holds no traceback.
            return PendingResult(lambda: projection(wait=None), refusal)

    def bind(self, params: messages.ArtifactBindParams) -> messages.ArtifactBindResponse:
        attachment = Attachment(
            place=Place(
                thread_id=params.thread_id,
                turn_id=params.turn_id,
                message_id=params.message_id,
                turn_item_id=params.turn_item_id,
                tool_call_id=params.tool_call_id,
                task_id=params.task_id,
                task_run_id=params.task_run_id,
            ),
            kind=params.binding_kind or "manual_attach",
            direction=params.direction or "input",
            role=params.role,
            item_index=params.item_index,
        )
        binding = self._store.bindings.bind(self._caller, params.artifact_id, attachment, version_id=params.version_id)
        return messages.ArtifactBindResponse(binding=messages.ArtifactBindingSummary.of(params.workspace_id, binding))

    def delete(self, params: messages.ArtifactDeleteParams) -> messages.ArtifactDeleteResponse:
        artifact = self._store.lifecycle.delete(self._caller, params.artifact_id)
        return messages.ArtifactDeleteResponse(artifact_id=artifact.id, status=artifact.status)

    def restore(self, params: messages.ArtifactRestoreParams) -> messages.ArtifactRestoreResponse:
        artifact = self._store.lifecycle.restore(self._caller, params.artifact_id)
        return messages.ArtifactRestoreResponse(artifact_id=artifact.id, status=artifact.status)

    def create_thread(self, params: messages.ThreadCreateParams) -> messages.ThreadCreateResponse:
        thread = self._store.threads.create(self._caller, params.thread_id, user=params.user_id)
        return messages.ThreadCreateResponse(thread_id=thread.id)

    def finalize_turn(self, params: messages.TurnFinalizeParams) -> messages.TurnFinalizeResponse:
        outcome = self._store.turns.finalize(self._caller, params.thread_id, params.turn_id, params.answer)
        return messages.TurnFinalizeResponse(decision=outcome.decision, instruction=outcome.instruction)


def _read_response(
    params: messages.ArtifactReadParams, artifact: Artifact, content: Content
) -> messages.ArtifactReadResponse:
    offset = params.offset or 0
    length = limits.MAX_READ_BYTES
    if params.max_bytes is not None:
        length = min(params.max_bytes, length)
    data = read_range(content, offset, length)
    return messages.ArtifactReadResponse(
        artifact=messages.ArtifactRef.of(artifact),
        offset=offset,
        len=len(data),
        total_size_bytes=content.size,
        sha256=content.sha256,
        content_base64=base64.b64encode(data).decode(),
        truncated=offset + len(data) < content.size,
    )
