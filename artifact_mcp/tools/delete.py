"""artifact_delete: soft deletion, and its undoing."""

from __future__ import annotations

from pydantic import Field

from artifact_mcp.model import Status
from artifact_mcp.tools.server.arguments import ArtifactArguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool


class DeleteArguments(ArtifactArguments):
    restore: bool = Field(False, description="true brings a deleted artifact back.")


class DeleteReply(Reply):
    artifact_id: str
    status: Status


def delete(call: Call, given: DeleteArguments) -> Answer:
    if given.restore:
        artifact = call.store.lifecycle.restore(call.caller, given.artifact_id)
    else:
        artifact = call.store.lifecycle.delete(call.caller, given.artifact_id)
    return Answer(DeleteReply(artifact_id=artifact.id, status=artifact.status))


DELETE = Tool(
    name="artifact_delete",
    title="Delete or restore an artifact",
    description="Delete an artifact with all its versions. It can be restored for a while (30 days by default).",
    arguments=DeleteArguments,
    handler=delete,
    output=DeleteReply,
    destructive=True,
    idempotent=True,
)
