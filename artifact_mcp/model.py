"""The things that the store keeps, and the callers that it keeps them for. Times are Unix seconds."""

from __future__ import annotations

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Any, Generic, Literal, Self, TypeVar
from urllib.parse import quote

_T = TypeVar("_T")

Kind = Literal[
    "file",
    "text",
    "image",
    "audio",
    "video",
    "pdf",
    "spreadsheet",
    "archive",
    "json",
    "generated_image",
    "screenshot",
    "workspace_file",
    "directory_manifest",
    "unknown",
]
Status = Literal["ready", "deleted"]
CreatorKind = Literal["user", "agent", "tool", "task", "system", "import", "external_agent"]
BindingKind = Literal[
    "user_input",
    "agent_output",
    "tool_output",
    "task_result",
    "context_attachment",
    "derived_from",
    "preview",
    "manual_attach",
    "draft_upload",
]
Direction = Literal["input", "output", "context", "derived"]
TaskKind = Literal["task", "hiring"]
ProjectionKind = Literal["plain_text", "pdf_text", "thumbnail", "json_summary"]
ProjectionStatus = Literal["pending", "ready", "failed", "stale"]
Order = Literal["created", "changed", "name", "size"]
EventType = Literal["created", "updated", "bound", "deleted", "restored", "projection"]
TextForm = Literal["binary", "utf8", "clean"]
"""What stored bytes are: not UTF-8; UTF-8; or UTF-8 that needs no clean-up before a model reads it."""


def new_id(prefix: str) -> str:
    return f"{prefix}_{secrets.token_hex(10)}"


def iso_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Role(StrEnum):
    USER = "user"
    MEMBER = "member"
    ADMIN = "admin"


@dataclass(frozen=True, slots=True, kw_only=True)
class Place:
    """Where in a conversation or task something happened."""

    thread_id: str | None = None
    turn_id: str | None = None
    message_id: str | None = None
    turn_item_id: str | None = None
    tool_call_id: str | None = None
    task_id: str | None = None
    task_kind: TaskKind = "task"
    task_run_id: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Caller:
    """Who is asking. Every store call takes one."""

    workspace: str
    role: Role = Role.ADMIN
    user: str | None = None
    read_only: bool = False
    credential_id: str | None = None
    """None for a local process, which the operating system has vouched for."""
    expires_at: float | None = None
    kind: CreatorKind = "user"
    place: Place = Place()
    """What the caller saves is bound here."""
    shared: tuple[int, str] | None = None
    """For the bearer of a share link: the one artifact, by its `seq`, and the one version that it may read."""
    open_folders: tuple[Path, ...] = ()
    """The folders that a local caller's client has open. They are roots, unless the settings name others."""

    @property
    def is_local(self) -> bool:
        return self.credential_id is None

    @property
    def identity(self) -> str:
        """Owns staging folders and uploads; the same after a restart or on another node."""
        return f"user:{self.user}" if self.user else self.credential_id or "local"

    def as_user(self) -> Self:
        """The same caller, seeing only what its user may see."""
        return replace(self, role=Role.USER)


@dataclass(frozen=True, slots=True)
class Workspace:
    id: str
    tenant: str
    project: str
    quota_bytes: int
    used_bytes: int
    created_at: float


@dataclass(frozen=True, slots=True)
class Thread:
    id: str
    owner: str | None
    created_at: float


@dataclass(frozen=True, slots=True)
class Task:
    kind: TaskKind
    id: str
    provider: str
    participants: Sequence[str]


@dataclass(frozen=True, slots=True)
class Version:
    id: str
    artifact_id: str
    workspace: str
    number: int
    sha256: str
    size: int
    mime_type: str
    charset: str | None
    text_form: TextForm
    created_at: float

    @property
    def content_key(self) -> str:
        """Versions with the same key read alike, and so share their projections."""
        return f"{self.sha256}:{self.mime_type}:{self.charset or ''}"

    @property
    def source_sha256(self) -> str:
        """What is derived from this version is kept for as long as content with this hash is."""
        return self.sha256


@dataclass(frozen=True, slots=True)
class Artifact:
    id: str
    workspace: str
    seq: int
    """Orders a workspace's artifacts by creation."""
    key: str
    namespace: str
    name: str
    kind: Kind
    description: str
    metadata: Mapping[str, Any]
    folder: str | None
    """The project that it was saved from."""
    created_by: str | None
    created_by_kind: CreatorKind
    created_at: float
    updated_at: float
    expires_at: float | None
    deleted_at: float | None
    purge_at: float | None
    """When it can no longer be restored, if it is deleted or will expire."""
    version: Version
    """The current version, unless another was asked for."""

    @property
    def status(self) -> Status:
        return "ready" if self.deleted_at is None else "deleted"

    @property
    def uri(self) -> str:
        return f"artifact://{quote(self.workspace, safe='')}/{self.id}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Attachment:
    """A binding to be made."""

    place: Place
    kind: BindingKind = "manual_attach"
    direction: Direction = "input"
    role: str | None = None
    item_index: int | None = None


@dataclass(frozen=True, slots=True)
class Binding:
    id: str
    artifact_id: str
    version_id: str
    kind: BindingKind
    direction: Direction
    role: str | None
    item_index: int | None
    place: Place
    source_artifact_id: str | None
    created_at: float


@dataclass(frozen=True, slots=True)
class Preview:
    """The state of a version's thumbnail. The last three fields are set once it is ready."""

    status: ProjectionStatus
    blob_id: str | None = None
    size: int | None = None
    sha256: str | None = None


@dataclass(frozen=True, slots=True)
class Summary:
    """An artifact with the bindings that the caller may see, oldest first."""

    artifact: Artifact
    bindings: Sequence[Binding]
    preview: Preview | None

    @property
    def primary_thread_id(self) -> str | None:
        return next((binding.place.thread_id for binding in self.bindings if binding.place.thread_id), None)


@dataclass(frozen=True, slots=True)
class Lineage:
    derived_from: Sequence[str]
    derivatives: Sequence[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Draft:
    """What a caller says about the bytes that it saves."""

    name: str | None = None
    source_name: str | None = None
    """The name of the file that the bytes came from, used where `name` is not given."""
    namespace: str | None = None
    mime_type: str | None = None
    kind: str | None = None
    """A hint: `markdown`, `document`, `screenshot`…"""
    description: str | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    artifact_id: str | None = None
    """Save a new version of this artifact."""
    expected_version_id: str | None = None
    derived_from: Sequence[str] = ()
    ttl_seconds: float | None = None
    folder: str | None = None
    """The project that it is saved from."""
    attachment: Attachment | None = None
    """Default: as the agent's output, at the caller's place."""
    plain_bytes: bool = False
    """`application/octet-stream` is the caller's choice, not an uploading client's default, so it holds for text."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Filter:
    """Narrows a list or a search. All parts must hold."""

    place: Place = Place()
    direction: Direction | None = None
    """Of the binding that matches `place`."""
    kinds: Sequence[str] = ()
    namespace: str | None = None
    name: str | None = None
    name_contains: str | None = None
    name_like: str | None = None
    """A pattern with `*` and `?`, for the whole name or for what follows any slash in it."""
    under: str | None = None
    """The folder that the name must start with, such as `figures/2024`."""
    folder: str | None = None
    user: str | None = None
    """What this user created, or has in their threads and tasks."""
    deleted: Literal["exclude", "include", "only"] = "exclude"


@dataclass(frozen=True, slots=True)
class Page(Generic[_T]):
    items: Sequence[_T]
    next_cursor: str | None


@dataclass(frozen=True, slots=True)
class Event:
    seq: int
    type: EventType
    artifact_id: str
    version_id: str
    thread_ids: Sequence[str]
    """The threads, of those that the caller may see, whose lists changed."""
    created_at: float
    projection_kind: ProjectionKind | None = None
    projection_status: ProjectionStatus | None = None
