"""artifact_pick, which asks the person for files; and artifact_upload, by which the picker sends them."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from pydantic import Field

from artifact_mcp.content.inline import decode_base64
from artifact_mcp.display.wording import errors_for_people
from artifact_mcp.errors import invalid
from artifact_mcp.store.core import access
from artifact_mcp.store.transfers.uploads import Offer
from artifact_mcp.tools.server.arguments import Arguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool

_SAVING_TOOLS = ["artifact.put", "artifact_register"]
_MAX_PROMPT_CHARS = 300


class PickArguments(Arguments):
    prompt: str | None = Field(None, description="What to ask for, in a few words.")


class PickReply(Reply):
    status: Literal["waiting_for_user"] = "waiting_for_user"
    prompt: str | None = None
    max_bytes: int
    notice: str


def pick(call: Call, given: PickArguments) -> Answer:
    access.require_write(call.caller)
    notice = (
        "The user now sees a file picker. End your turn; you will be told the ids. "
        "If you are not, artifact_list with namespace user.upload has them."
    )
    prompt = given.prompt
    if prompt is not None:
        prompt = prompt[:_MAX_PROMPT_CHARS]
    return Answer(PickReply(prompt=prompt, max_bytes=call.store.settings.max_upload_bytes, notice=notice))


class UploadArguments(Arguments):
    step: Literal["start", "chunk", "finish", "abort"]
    name: str | None = None
    size: int = 0
    mime_type: str | None = None
    sha256: str | None = None
    upload_id: str = ""
    offset: int = 0
    data: str = Field("", description="As base64.")


class UploadReply(Reply):
    upload_id: str
    artifact_id: str | None = None
    display_name: str | None = None


def upload(call: Call, given: UploadArguments) -> Answer:
    with errors_for_people():
        return Answer(_take_step(call, given))


def _take_step(call: Call, given: UploadArguments) -> UploadReply:
    uploads = call.store.uploads
    person = replace(call.caller, kind="user")  # The files are the person's, though they come by the agent's client.
    match given.step:
        case "start":
            if not given.name:
                raise invalid("name is required.")
            offer = Offer(
                name=given.name,
                size=given.size,
                sha256=given.sha256,
                mime_type=given.mime_type,
                thread_id=person.place.thread_id,
            )
            return UploadReply(upload_id=uploads.start(person, offer).id)
        case "chunk":
            data, _ = decode_base64(given.data)
            uploads.write(person, given.upload_id, given.offset, data)
        case "abort":
            uploads.abort(person, given.upload_id)
        case "finish":
            saved = uploads.finish(person, given.upload_id)
            return UploadReply(upload_id=given.upload_id, artifact_id=saved.id, display_name=saved.name)
    return UploadReply(upload_id=given.upload_id)


PICK = Tool(
    name="artifact_pick",
    title="Ask the user for files",
    description="Show the user a file picker, to give you files as artifacts. Use it when they want you to work on a "
    "file of theirs: what they attach to the chat does not reach these tools.",
    arguments=PickArguments,
    handler=pick,
    output=PickReply,
    has_card=True,
    goes_with=_SAVING_TOOLS,
)

UPLOAD = Tool(
    name="artifact_upload",
    title="Upload a file",
    description="For the picker in the chat, not for a model.",
    arguments=UploadArguments,
    handler=upload,
    output=None,
    may_wait=True,
    goes_with=_SAVING_TOOLS,
    only_for_view=True,
)
