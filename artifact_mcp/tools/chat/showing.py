"""artifact_show, which opens a file's card; and artifact_view, by which the card gets what it shows."""

from __future__ import annotations

import base64

from pydantic import Field

from artifact_mcp.display.wording import errors_for_people
from artifact_mcp.tools.server.arguments import Arguments, ArtifactArguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool


class ShowArguments(ArtifactArguments):
    version_id: str | None = Field(None, description="Default: current.")


class ShowReply(Reply):
    artifact_id: str
    version_id: str
    display_name: str


def show(call: Call, given: ShowArguments) -> Answer:
    artifact = call.store.artifacts.get(call.caller, given.artifact_id, given.version_id)
    return Answer(ShowReply(artifact_id=artifact.id, version_id=artifact.version.id, display_name=artifact.name))


class ViewArguments(Arguments):
    address: str = Field(description="A card, or something that a card refers to.")
    offset: int = 0
    tag: str | None = Field(None, description="Of the first chunk.")


def view(call: Call, given: ViewArguments) -> Answer:
    from artifact_mcp.tools.chat import parts

    with errors_for_people():
        chunk = parts.chunk(call.store, call.caller, given.address, given.offset, given.tag)
    fields = chunk._asdict() | {"data": base64.b64encode(chunk.data).decode()}
    return Answer(Reply(), for_view={"artifact-mcp/chunk": fields})


SHOW = Tool(
    name="artifact_show",
    title="Show an artifact to the user",
    description="Show the user a stored artifact here in the chat, to look through and download. You get none of its "
    "content. What you have just saved or edited is shown already.",
    arguments=ShowArguments,
    handler=show,
    output=ShowReply,
    read_only=True,
    has_card=True,
    goes_with=["artifact_read"],
)

VIEW = Tool(
    name="artifact_view",
    title="Load a preview",
    description="For the card in the chat, not for a model.",
    arguments=ViewArguments,
    handler=view,
    output=None,
    read_only=True,
    may_wait=True,
    goes_with=["artifact_read"],
    only_for_view=True,
)
