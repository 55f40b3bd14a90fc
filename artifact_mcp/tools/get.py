"""artifact.get: an artifact's exact bytes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from artifact_mcp.store.artifacts.exact_bytes import Encoding, Fetched
from artifact_mcp.tools.fitting import fullest_answer
from artifact_mcp.tools.server.arguments import AnyCase, Arguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool

_BASE64_GROUP_BYTES = 3
"""Pages of base64 end on a whole group, so that they can be joined before they are decoded."""


class GetArguments(Arguments):
    artifact_key: str = Field(description="The artifact's key or id.")
    encoding: Annotated[Encoding | None, AnyCase] = Field(None, description="Default: utf-8 for text, else base64.")
    version_id: str | None = Field(None, description="Default: current.")
    offset: int = Field(0, description="The last reply's nextOffset.")
    max_bytes: int | None = Field(None, description="Default and most: about 30000.")


class GetReply(Reply):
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
    # Only programs call a dotted name that is not listed, and they want the whole content.
    if call.dotted and not call.listed:
        return _answer(_fetch(call, given, given.max_bytes))
    max_bytes = call.page_bytes
    if given.max_bytes is not None:
        max_bytes = min(given.max_bytes, max_bytes)
    fetched = _fetch(call, given, max_bytes)
    # If the header alone fills a reply, a shorter page would gain nothing.
    return _fullest_page(call, fetched) or _answer(fetched)


def _fetch(call: Call, given: GetArguments, max_bytes: int | None) -> Fetched:
    return call.store.fetcher.fetch(
        call.caller,
        given.artifact_key,
        given.version_id,
        encoding=given.encoding,
        offset=given.offset,
        max_bytes=max_bytes,
    )


def _fullest_page(call: Call, fetched: Fetched) -> Answer | None:
    if fetched.encoding == "utf-8":
        text = fetched.content

        def with_characters(count: int) -> Answer:
            return _answer(replace(fetched, data=text[:count].encode()))

        return fullest_answer(call, with_characters, most=len(text))

    def with_groups(count: int) -> Answer:
        return _answer(replace(fetched, data=fetched.data[: count * _BASE64_GROUP_BYTES]))

    return fullest_answer(call, with_groups, most=math.ceil(len(fetched.data) / _BASE64_GROUP_BYTES))


def _answer(fetched: Fetched) -> Answer:
    artifact = fetched.artifact
    reply = GetReply(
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
        content=fetched.content,
    )
    return Answer(reply)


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
