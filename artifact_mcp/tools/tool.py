"""What a tool is, what it is called with, and what it answers."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import BaseModel, ConfigDict
from pydantic.alias_generators import to_camel
from pydantic_core import to_json

from artifact_mcp.extract import Picture
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store import Store
from artifact_mcp.store.artifacts.ingest import Progress
from artifact_mcp.system.own_command import command_line
from artifact_mcp.tools.server.arguments import Arguments
from artifact_mcp.tools.server.schema import flat_schema

_A = TypeVar("_A", bound=Arguments)
_TWINS = {"artifactKey": "artifact_key", "contentType": "content_type", "createdAt": "created_at"}


class Reply(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, validate_by_name=True, defer_build=True)

    kept_when_null: ClassVar[Sequence[str]] = ()
    """Other fields are left out when they have no value, since a flat schema cannot say "or null"."""


@dataclass(frozen=True, slots=True)
class Answer:
    """The JSON header, then any raw text and pictures."""

    reply: Reply
    text: str | None = None
    images: Sequence[Picture] = ()
    for_view: dict[str, Any] | None = None
    """Sent as `_meta`, which hosts keep from the model."""


@dataclass(frozen=True)
class Call:
    store: Store
    caller: Caller
    remote_url: str | None = None
    """The server's address, if the caller reached it over HTTP and so cannot use its paths."""
    dotted: bool = False
    """Called by the dotted name, which adds snake_case twins to the reply."""
    listed: bool = True
    progress: Progress | None = None

    @property
    def page_bytes(self) -> int:
        return self.store.settings.page_bytes

    def url(self, artifact: Artifact) -> str:
        return self.store.links.url(artifact, self._viewer)

    def open_command(self, artifact_id: str) -> str | None:
        """For a person, where `url` is an address that nothing opens."""
        return None if self._viewer else f"{command_line(self.store.settings, 'open')} {artifact_id}"

    def fields(self, reply: Reply) -> dict[str, Any]:
        fields = reply.model_dump(by_alias=True, exclude_none=True)
        fields |= {name: None for name in reply.kept_when_null if name not in fields}
        if self.dotted:
            for each in (fields, *fields.get("artifacts", ()), *fields.get("versions", ())):
                each |= {twin: each[name] for name, twin in _TWINS.items() if name in each}
        return fields

    def size(self, reply: Reply) -> int:
        return len(encode(self.fields(reply)).encode())

    @cached_property
    def _viewer(self) -> str | None:
        return self.remote_url or self.store.links.server()


def encode(fields: dict[str, Any]) -> str:
    return to_json(fields).decode()


def shortened(text: str, max_bytes: int) -> str:
    """Cut a text, and mark the cut, so that as a JSON string it takes at most this many bytes."""
    if len(to_json(text)) <= max_bytes:
        return text
    lengths = range(1, min(len(text), max_bytes))
    kept = bisect.bisect_right(lengths, max_bytes, key=lambda length: len(to_json(text[:length] + "…")))
    return text[:kept] + "…"


@dataclass(frozen=True, kw_only=True)
class Tool(Generic[_A]):
    name: str
    title: str
    description: str
    arguments: type[_A]
    handler: Callable[[Call, _A], Answer]
    output: type[Reply] | None
    """None for the tools that return content: given `structuredContent`, some clients drop text and images."""
    read_only: bool = False
    destructive: bool = False
    idempotent: bool = False
    may_wait: bool = False
    """On a parser, a long copy or another edit. Such a call stops when it is cancelled."""
    always_loaded: bool = False
    """Claude Code shows it to the model from the start, not after a search for tools."""
    has_card: bool = False
    """A host that shows views opens ours on its result."""
    goes_with: Sequence[str] = ()
    """For a tool of that view: it is offered only where one of these is."""
    only_for_view: bool = False

    @property
    def portable_name(self) -> str:
        return self.name.replace(".", "_")

    def listed_name(self, style: str) -> str:
        return self.name if style == "dotted" else self.portable_name

    def spec(self) -> dict[str, Any]:
        """Its entry in `tools/list`, under its portable name."""
        hints = {"readOnlyHint": self.read_only, "openWorldHint": False}
        if not self.read_only:
            hints |= {"destructiveHint": self.destructive} | ({"idempotentHint": True} if self.idempotent else {})
        spec = {
            "name": self.portable_name,
            "title": self.title,
            "description": self.description,
            "inputSchema": flat_schema(self.arguments),
            "annotations": hints,
        }
        if self.output:  # Nothing is required, since Gemini CLI holds an error to this schema too.
            spec["outputSchema"] = {"type": "object", "properties": flat_schema(self.output)["properties"]}
        if self.always_loaded:
            spec["_meta"] = {"anthropic/alwaysLoad": True}
        return spec | ({"_meta": {"ui": {"visibility": ["app"]}}} if self.only_for_view else {})
