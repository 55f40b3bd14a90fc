"""artifact.get: an artifact's exact bytes."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from artifact_mcp.store.artifacts.exact_bytes import Encoding, Fetched
from artifact_mcp.tools.server.arguments import AnyCase, Arguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool

_PAGING_FIELDS_BYTES = 24  # `nextOffset` may yet turn from null into a number


class GetArguments(Arguments):
    artifact_key: str = Field(description="The artifact's key or id.")
    encoding: Annotated[Encoding | None, AnyCase] = Field(None, description="Default: utf-8 for text, else base64.")
    version_id: str | None = Field(None, description="Default: current.")
    offset: int = Field(0, description="The last reply's nextOffset.")
    max_bytes: int | None = Field(None, description="Default and most: about 30000.")


class Got(Reply):
    kept_when_null = ("nextOffset",)

    artifact_key: str
    artifact_id: str
    version_id: str
    filename: str
    namespace: str
    content_type: str
    size: int
    sha256: str
    offset: int
    truncated: bool
    next_offset: int | None
    notice: str | None
    encoding: Encoding
    content: str


def get(call: Call, given: GetArguments) -> Answer:
    # Only programs call a name that is not listed, and they want the whole content.
    is_paged = call.listed or not call.dotted
    max_bytes = given.max_bytes
    if is_paged:
        max_bytes = call.page_bytes if max_bytes is None else min(max_bytes, call.page_bytes)
    fetched = call.store.fetcher.fetch(
        call.caller,
        given.artifact_key,
        given.version_id,
        encoding=given.encoding,
        offset=given.offset,
        max_bytes=max_bytes,
    )
    reply = _reply(fetched, fetched.content)
    if is_paged and call.size(reply) > call.page_bytes:
        fetched = fetched.within(call.page_bytes - call.size(_reply(fetched, "")) - _PAGING_FIELDS_BYTES)
        reply = _reply(fetched, fetched.content)
    return Answer(reply)


def _reply(fetched: Fetched, content: str) -> Got:
    artifact = fetched.artifact
    return Got(
        artifact_key=artifact.key,
        artifact_id=artifact.id,
        version_id=artifact.version.id,
        filename=artifact.name,
        namespace=artifact.namespace,
        content_type=artifact.version.mime_type,
        size=artifact.version.size,
        sha256=artifact.version.sha256,
        offset=fetched.offset,
        truncated=fetched.next_offset is not None,
        next_offset=fetched.next_offset,
        notice=fetched.notice,
        encoding=fetched.encoding,
        content=content,
    )


GET = Tool(
    name="artifact.get",
    title="Get exact bytes",
    description="Get an artifact's exact stored bytes, as text or base64, a page at a time. "
    "To understand a file use artifact_read; to process a big one, artifact_checkout.",
    arguments=GetArguments,
    handler=get,
    output=None,
    read_only=True,
)
