"""artifact.put: saving content that the model has written."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from artifact_mcp.content.inline import decode_base64
from artifact_mcp.errors import invalid
from artifact_mcp.tools.server.arguments import AnyCase, AnyText, WriteOptions
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool


class PutArguments(WriteOptions):
    content: Annotated[str, AnyText] = Field(description="The whole content.")
    filename: str | None = Field(None, description="e.g. notes.md or figures/data.csv. Default: from kind.")
    kind: str | None = Field(
        None, description="markdown, blog, summary, transcript, json, html, csv, binary or text (default)."
    )
    content_type: str | None = Field(None, description="Default: from filename or kind.")
    encoding: Annotated[Literal["utf-8", "base64"] | None, AnyCase] = Field(None, description="Default utf-8.")
    namespace: str | None = Field(None, description="Key prefix, to group artifacts.")
    description: str | None = Field(None, description="What it is; searchable.")

    @model_validator(mode="before")
    @classmethod
    def _objects_are_json(cls, given: dict[str, Any]) -> dict[str, Any]:
        is_untyped = not given.keys() & {"kind", "filename", "contentType", "artifactId"}
        if is_untyped and isinstance(given.get("content"), dict | list):
            return given | {"kind": "json"}
        return given


class PutReply(Reply):
    artifact_key: str
    url: str
    size: int
    content_type: str
    filename: str
    namespace: str
    artifact_id: str
    version_id: str
    sha256: str
    open_command: str | None = None


def put(call: Call, given: PutArguments) -> Answer:
    content: str | bytes = given.content
    type_in_data_url = None
    if given.encoding == "base64":
        content, type_in_data_url = decode_base64(given.content)
    if not content:
        raise invalid("content is required, and must not be empty.")
    draft = given.draft(
        name=given.filename,
        kind=given.kind,
        mime_type=given.content_type or type_in_data_url,
        namespace=given.namespace,
        description=given.description,
        folder=call.store.roots.project(call.caller),
    )
    artifact = call.store.ingest.put(call.caller, content, draft)
    return Answer(
        PutReply(
            artifact_key=artifact.key,
            url=call.url(artifact),
            open_command=call.open_command(artifact.id),
            size=artifact.version.size,
            content_type=artifact.version.mime_type,
            filename=artifact.name,
            namespace=artifact.namespace,
            artifact_id=artifact.id,
            version_id=artifact.version.id,
            sha256=artifact.version.sha256,
        )
    )


PUT = Tool(
    name="artifact.put",
    title="Save text",
    description="Save content you have written (notes, a report, JSON, CSV, code) as a lasting artifact. "
    "The same filename twice makes two; to replace one pass artifactId, or use artifact_edit. "
    "For a file on disk use artifact_register.",
    arguments=PutArguments,
    handler=put,
    has_card=True,
    always_loaded=True,
    output=PutReply,
)
