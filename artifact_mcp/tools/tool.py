"""What a tool is, what it is called with, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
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
_SNAKE_CASE_TWINS = {"artifactKey": "artifact_key", "contentType": "content_type", "createdAt": "created_at"}


class Reply(BaseModel):
    """The JSON header of an answer, or an entry in one of its lists."""

    model_config = ConfigDict(alias_generator=to_camel, validate_by_name=True, defer_build=True)

    kept_when_null: ClassVar[Sequence[str]] = ()
    """Other fields are left out when they have no value, since a flat schema cannot say "or null"."""
    prose: ClassVar[Sequence[str]] = ("notice",)
    """These fields are only read, never passed back, so they may be shortened when nothing else makes a reply fit."""


@dataclass(frozen=True, slots=True)
class Answer:
    """A tool answers with a JSON header, and then any raw text and pictures."""

    reply: Reply
    text: str | None = None
    images: Sequence[Picture] = ()
    for_view: dict[str, Any] | None = None
    """This is sent as `_meta`, which hosts keep from the model."""


@dataclass(frozen=True)
class Call:
    """A handler gets the store and its caller from here, and learns how the reply will be sent."""

    store: Store
    caller: Caller
    remote_url: str | None = None
    """This is the server's address, if the caller reached it over HTTP and so cannot use its paths."""
    dotted: bool = False
    """The tool was called by its dotted name, which adds snake_case twins to the reply."""
    listed: bool = True
    """The tool was called by the name that `tools/list` gives it."""
    progress: Progress | None = None

    @property
    def page_bytes(self) -> int:
        return self.store.settings.page_bytes

    def url(self, artifact: Artifact) -> str:
        return self.store.links.url(artifact, self._viewer)

    def open_command(self, artifact_id: str) -> str | None:
        """Return a command that shows a person the artifact, unless a viewer runs and its `url` does that."""
        if self._viewer:
            return None
        return f"{command_line(self.store.settings, 'open')} {artifact_id}"

    def fields(self, reply: Reply) -> dict[str, Any]:
        """Return the reply's fields as they are sent."""
        fields = reply.model_dump(by_alias=True, exclude_none=True)
        for name in reply.kept_when_null:
            fields.setdefault(name, None)
        if self.dotted:
            for record in (fields, *fields.get("artifacts", ()), *fields.get("versions", ())):
                _add_snake_case_twins(record)
        return fields

    def size(self, answer: Answer) -> int:
        """Count the bytes that `page_bytes` limits: those of the header and the text, but not of pictures."""
        header = to_json(self.fields(answer.reply))
        text = (answer.text or "").encode()
        return len(header) + len(text)

    @cached_property
    def _viewer(self) -> str | None:
        return self.remote_url or self.store.links.server()


def _add_snake_case_twins(record: dict[str, Any]) -> None:
    for name, twin in _SNAKE_CASE_TWINS.items():
        if name in record:
            record[twin] = record[name]


def encode(fields: dict[str, Any]) -> str:
    return to_json(fields).decode()


@dataclass(frozen=True, kw_only=True)
class Tool(Generic[_A]):
    name: str
    title: str
    description: str
    arguments: type[_A]
    handler: Callable[[Call, _A], Answer]
    output: type[Reply] | None
    """Tools that return content have none: given `structuredContent`, some clients drop text and images."""
    read_only: bool = False
    destructive: bool = False
    idempotent: bool = False
    may_wait: bool = False
    """Any call may wait for a parser, a long copy or another edit. Such a call stops when it is cancelled."""
    may_wait_with: Sequence[str] = ()
    """A call may wait only if it gives one of these arguments."""
    always_loaded: bool = False
    """Claude Code shows it to the model from the start, not after a search for tools."""
    has_card: bool = False
    """A host that shows views opens ours on its result."""
    goes_with: Sequence[str] = ()
    """A tool of that view is offered only where one of these tools is."""
    only_for_view: bool = False

    @property
    def portable_name(self) -> str:
        return self.name.replace(".", "_")

    def listed_name(self, style: str) -> str:
        if style == "dotted":
            return self.name
        return self.portable_name

    def call_may_wait(self, arguments: Mapping[str, Any]) -> bool:
        return self.may_wait or any(arguments.get(name) for name in self.may_wait_with)

    def spec(self) -> dict[str, Any]:
        """Return the tool's entry in `tools/list`, under its portable name."""
        spec = {
            "name": self.portable_name,
            "title": self.title,
            "description": self.description,
            "inputSchema": flat_schema(self.arguments),
            "annotations": self._hints(),
        }
        if self.output:  # Nothing is required, since Gemini CLI holds an error to this schema too.
            spec["outputSchema"] = {"type": "object", "properties": flat_schema(self.output)["properties"]}
        if self.only_for_view:
            spec["_meta"] = {"ui": {"visibility": ["app"]}}
        elif self.always_loaded:
            spec["_meta"] = {"anthropic/alwaysLoad": True}
        return spec

    def _hints(self) -> dict[str, bool]:
        hints = {"readOnlyHint": self.read_only, "openWorldHint": False}
        if not self.read_only:
            hints["destructiveHint"] = self.destructive
            if self.idempotent:
                hints["idempotentHint"] = True
        return hints


def one_notice(notices: Sequence[str | None]) -> str | None:
    """Join notices into a reply's `notice`, which is left out if there is nothing to say."""
    return " ".join(notice for notice in notices if notice) or None
