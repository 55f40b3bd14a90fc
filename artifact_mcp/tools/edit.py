"""artifact_edit: changing an artifact without sending it again."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from artifact_mcp.content.changes import Replacement
from artifact_mcp.errors import invalid
from artifact_mcp.tools.fitting import CUT_MARK, fitted_answer
from artifact_mcp.tools.server.arguments import AnyText, ArtifactArguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool

_OTHER_SPELLINGS = {"oldString": "oldText", "newString": "newText", "oldStr": "oldText", "newStr": "newText"}


class Edit(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True, extra="forbid", defer_build=True)

    old_text: str
    new_text: str
    replace_all: bool = False


def _as_edits(value: Any) -> Any:
    """Take one edit for a list of one, and JSON text for what it encodes. Anything else is left for validation."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            value = json.loads(value)
    if isinstance(value, dict):
        value = [value]
    if isinstance(value, list):
        return [_in_own_spelling(edit) for edit in value]
    return value


def _in_own_spelling(edit: Any) -> Any:
    if not isinstance(edit, dict):
        return edit
    respelled = {}
    for key, value in edit.items():
        name = to_camel(key)
        respelled[_OTHER_SPELLINGS.get(name, name)] = value
    return respelled


class EditArguments(ArtifactArguments):
    edits: Annotated[list[Edit], BeforeValidator(_as_edits)] = Field(
        [], description="Applied in order. Each oldText must occur exactly once, unless replaceAll."
    )
    append: Annotated[str | None, AnyText] = Field(None, description="Text to add at the end.")
    revert_to: str | None = Field(None, description="A versionId to go back to.")
    display_name: str | None = Field(None, description="A new name.")
    description: str | None = Field(None, description="A new description.")
    # An empty description cannot mean this: clients in strict mode send "" for every text that they leave out.
    clear_description: bool = Field(False, description="Remove the description.")
    expected_version_id: str | None = Field(None, description="Fail unless it is current.")


class EditReply(Reply):
    artifact_id: str
    version_id: str
    display_name: str
    size_bytes: int
    sha256: str
    url: str
    open_command: str | None = None
    diff: str
    notice: str | None = None


def edit(call: Call, given: EditArguments) -> Answer:
    if given.clear_description and given.description:
        raise invalid("Give description or clearDescription, not both.")
    edited = call.store.editor.edit(
        call.caller,
        given.artifact_id,
        [Replacement(change.old_text, change.new_text, change.replace_all) for change in given.edits],
        append=given.append,
        revert_to=given.revert_to,
        name=given.display_name,
        description="" if given.clear_description else given.description,
        expected_version_id=given.expected_version_id,
    )
    artifact = edited.artifact
    notice: str | None = edited.notice
    meant_to_change_bytes = bool(given.edits or given.revert_to)
    if meant_to_change_bytes and not edited.is_new_version:
        notice = "The bytes are as they were, so no version was made."
    diff_lines = edited.diff.split("\n")

    def with_diff_lines(count: int) -> Answer:
        shown = diff_lines[:count]
        if count < len(diff_lines):
            shown.append(CUT_MARK)
        reply = EditReply(
            artifact_id=artifact.id,
            version_id=artifact.version.id,
            display_name=artifact.name,
            size_bytes=artifact.version.size,
            sha256=artifact.version.sha256,
            url=call.url(artifact),
            open_command=call.open_command(artifact.id),
            diff="\n".join(shown),
            notice=notice,
        )
        return Answer(reply)

    return fitted_answer(call, with_diff_lines, least=0, most=len(diff_lines))


EDIT = Tool(
    name="artifact_edit",
    title="Edit an artifact",
    description="Change a text artifact without sending it again: replace or append text, in one new version. "
    "Also renames, describes or reverts an artifact of any type.",
    arguments=EditArguments,
    handler=edit,
    may_wait=True,
    has_card=True,
    output=EditReply,
)
