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
"""Stored bytes are not UTF-8; or are UTF-8; or are UTF-8 that needs no clean-up before a model reads it."""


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
    """Says where in a conversation or task something happened."""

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
    """Says who is asking. Every store call takes one."""

    workspace: str
    role: Role = Role.ADMIN
    user: str | None = None
    read_only: bool = False
    credential_id: str | None = None
    """It is None for a local process, which the operating system has vouched for."""
    expires_at: float | None = None
    kind: CreatorKind = "user"
    place: Place = Place()
    """What the caller saves is bound here."""
    shared: tuple[int, str] | None = None
    """The bearer of a share link may read only the artifact with this `seq`, at the version with this id."""
    open_folders: tuple[Path, ...] = ()
    """A local caller's client has these folders open. They are roots, unless the settings name others."""

    @property
    def is_local(self) -> bool:
        return self.credential_id is None

    @property
    def identity(self) -> str:
        """Staging folders and uploads belong to this name, which is the same after a restart or on another node."""
        if self.user:
            return f"user:{self.user}"
        return self.credential_id or "local"

    def as_user(self) -> Self:
        """Return the same caller, seeing only what its user may see."""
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
    """This number orders a workspace's artifacts by creation."""
    key: str
    namespace: str
    name: str
    kind: Kind
    description: str
    metadata: Mapping[str, Any]
    folder: str | None
    """It was saved from this project folder."""
    created_by: str | None
    created_by_kind: CreatorKind
    created_at: float
    updated_at: float
    expires_at: float | None
    deleted_at: float | None
    purge_at: float | None
    """If it is deleted or will expire, it can be restored until this time."""
    version: Version
    """This is the current version, unless another was asked for."""

    @property
    def status(self) -> Status:
        return "ready" if self.deleted_at is None else "deleted"

    @property
    def uri(self) -> str:
        return f"artifact://{quote(self.workspace, safe='')}/{self.id}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Attachment:
    """Describes a binding that is yet to be made."""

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
    """Gives the state of a version's thumbnail. The last three fields are set once it is ready."""

    status: ProjectionStatus
    blob_id: str | None = None
    size: int | None = None
    sha256: str | None = None


@dataclass(frozen=True, slots=True)
class Summary:
    """Holds an artifact with the bindings that the caller may see, oldest first."""

    artifact: Artifact
    bindings: Sequence[Binding]
    preview: Preview | None

    @property
    def primary_thread_id(self) -> str | None:
        """Return the first thread that it was bound to, of those that the caller may see."""
        for binding in self.bindings:
            if binding.place.thread_id:
                return binding.place.thread_id
        return None


@dataclass(frozen=True, slots=True)
class Lineage:
    derived_from: Sequence[str]
    derivatives: Sequence[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Draft:
    """Holds what a caller says about the bytes that it saves."""

    name: str | None = None
    source_name: str | None = None
    """The bytes came from a file of this name, which is used where `name` is not given."""
    namespace: str | None = None
    mime_type: str | None = None
    kind: str | None = None
    """This is only a hint, such as `markdown`, `document` or `screenshot`."""
    description: str | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    artifact_id: str | None = None
    """Save a new version of this artifact."""
    expected_version_id: str | None = None
    derived_from: Sequence[str] = ()
    ttl_seconds: float | None = None
    folder: str | None = None
    """It is saved from this project folder."""
    attachment: Attachment | None = None
    """By default it is bound as the agent's output, at the caller's place."""
    plain_bytes: bool = False
    """`application/octet-stream` is the caller's choice, not an uploading client's default, so it holds for text."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Filter:
    """Narrows a list or a search. All parts must hold."""

    place: Place = Place()
    direction: Direction | None = None
    """The binding that matches `place` must have this direction."""
    kinds: Sequence[str] = ()
    namespace: str | None = None
    name: str | None = None
    name_contains: str | None = None
    name_like: str | None = None
    """This pattern, with `*` and `?`, must fit the whole name or what follows any slash in it."""
    under: str | None = None
    """The name must start with this folder, such as `figures/2024`."""
    folder: str | None = None
    user: str | None = None
    """This user must have created it, or have it in their threads or tasks."""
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
    """The lists of these threads changed. Only those that the caller may see are named."""
    created_at: float
    projection_kind: ProjectionKind | None = None
    projection_status: ProjectionStatus | None = None
