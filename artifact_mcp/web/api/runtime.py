"""The runtime API: a project's artifacts for its managers, and a user's own for that user."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from fastapi import APIRouter, Path, Query, Request
from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from artifact_mcp.content.mime import is_textual
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Caller, Filter, Place, Summary, iso_time
from artifact_mcp.store import Store
from artifact_mcp.store.core import access
from artifact_mcp.store.deliverables.item_types import encode_json
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.web.api.description import failures
from artifact_mcp.web.api.inline import inline_text
from artifact_mcp.web.api.shapes import PREFIX
from artifact_mcp.web.context import CallerDep, StoreDep, base_url
from artifact_mcp.web.failures import Problem

router = APIRouter(tags=["Runtime"], responses=failures(Problem, 400, 401, 403, 404, 422, 500))

_MANAGE = "/manage/tenants/{tenantId}/projects/{projectId}/artifacts"
_RUN = "/run/v1/artifacts"
_SUMMARY_CHARS = 200
Tenant = Annotated[str, Path(alias="tenantId")]
Project = Annotated[str, Path(alias="projectId")]
ArtifactId = Annotated[str, Path(alias="artifactId")]
PageNumber = Annotated[int, Query(ge=1)]
Limit = Annotated[int, Query(ge=1, le=200)]
Conversation = Annotated[str | None, Query(alias="conversationId", description="Only what is bound to this thread.")]
User = Annotated[str | None, Query(alias="userId", description="Only what this user may read.")]


class _CamelCaseModel(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, validate_by_name=True)


class RuntimeArtifact(_CamelCaseModel):
    id: str
    name: str
    type: str = Field(description="Its kind.")
    mime: str
    description: str
    summary: str = Field(description="The start of the description.")
    visibility: Literal["context"]
    context_id: str | None
    task_id: str | None
    tool_call_id: str | None
    created_at: str
    updated_at: str

    @classmethod
    def of(cls, summary: Summary, **more: Any) -> Self:
        artifact = summary.artifact
        places = (binding.place for binding in summary.bindings if binding.kind != "derived_from")
        place = next(places, Place())
        return cls(
            id=artifact.id,
            name=artifact.name,
            type=artifact.kind,
            mime=artifact.version.mime_type,
            description=artifact.description,
            summary=artifact.description[:_SUMMARY_CHARS],
            visibility="context",
            context_id=place.thread_id,
            task_id=place.task_id,
            tool_call_id=place.tool_call_id,
            created_at=iso_time(artifact.created_at),
            updated_at=iso_time(artifact.updated_at),
            **more,
        )


class TextPart(_CamelCaseModel):
    kind: Literal["text"]
    text: str


class DataPart(_CamelCaseModel):
    kind: Literal["data"]
    data: Any


class FileReference(_CamelCaseModel):
    name: str
    mime_type: str
    uri: str = Field(description="Needs a credential.")


class FilePart(_CamelCaseModel):
    kind: Literal["file"]
    file: FileReference


Part = TextPart | DataPart | FilePart


class RuntimeArtifactDetail(RuntimeArtifact):
    allowed_agents: list[str]
    derived_from: str | None
    metadata: dict[str, Any]
    parts: list[Part] = Field(description="Text or JSON of up to 1 MiB is inline; anything else is a file.")


class OneRuntimeArtifact(_CamelCaseModel):
    data: RuntimeArtifactDetail


class _Pagination(_CamelCaseModel):
    page: int
    limit: int
    total: int


class ManagedPagination(_Pagination):
    has_more: bool


class ManagedArtifacts(_CamelCaseModel):
    artifacts: list[RuntimeArtifact]
    pagination: ManagedPagination


class ManagedList(_CamelCaseModel):
    data: ManagedArtifacts


class OwnPagination(_Pagination):
    pages: int


class OwnList(_CamelCaseModel):
    data: list[RuntimeArtifact]
    pagination: OwnPagination


@router.get(_MANAGE)
def list_project_artifacts(
    store: StoreDep,
    caller: CallerDep,
    tenant: Tenant,
    project: Project,
    page: PageNumber = 1,
    limit: Limit = 20,
    conversation: Conversation = None,
    user: User = None,
) -> ManagedList:
    """The workspace's artifacts, newest first. Needs the role member."""
    store.workspaces.require_project(caller, tenant, project)
    where = Filter(place=Place(thread_id=conversation or None), user=user or None)
    artifacts, total = _page(store, caller, where, page, limit)
    pagination = ManagedPagination(page=page, limit=limit, total=total, has_more=page * limit < total)
    return ManagedList(data=ManagedArtifacts(artifacts=artifacts, pagination=pagination))


@router.get(_MANAGE + "/{artifactId}")
def get_project_artifact(
    request: Request, store: StoreDep, caller: CallerDep, tenant: Tenant, project: Project, artifact_id: ArtifactId
) -> OneRuntimeArtifact:
    """One of the workspace's artifacts, with its content. Needs the role member."""
    store.workspaces.require_project(caller, tenant, project)
    return _detail(request, store, caller, artifact_id)


@router.get(_RUN)
def list_own_artifacts(
    store: StoreDep, caller: CallerDep, page: PageNumber = 1, limit: Limit = 20, conversation: Conversation = None
) -> OwnList:
    """What the credential's user may read, whatever its role, newest first."""
    where = Filter(place=Place(thread_id=conversation or None))
    artifacts, total = _page(store, access.own_view(caller), where, page, limit)
    pagination = OwnPagination(page=page, limit=limit, total=total, pages=math.ceil(total / limit))
    return OwnList(data=artifacts, pagination=pagination)


@router.get(_RUN + "/{artifactId}")
def get_own_artifact(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: ArtifactId
) -> OneRuntimeArtifact:
    """One artifact that the credential's user may read, with its content."""
    return _detail(request, store, access.own_view(caller), artifact_id)


def _page(store: Store, caller: Caller, where: Filter, page: int, limit: int) -> tuple[list[RuntimeArtifact], int]:
    """Return the artifacts of one page, and how many there are on all pages."""
    artifacts, total = store.listing.numbered(caller, where, page=page, limit=limit)
    return [RuntimeArtifact.of(summary) for summary in store.artifacts.summaries(caller, artifacts)], total


def _detail(request: Request, store: Store, caller: Caller, reference: str) -> OneRuntimeArtifact:
    artifact, content = store.artifacts.open(caller, reference)
    sources = store.artifacts.lineage(caller, artifact.id).derived_from
    detail = RuntimeArtifactDetail.of(
        store.artifacts.summaries(caller, [artifact])[0],
        allowed_agents=[],
        derived_from=next(iter(sources), None),
        metadata=artifact.metadata,
        parts=[_part(request, store, artifact, content)],
    )
    return OneRuntimeArtifact(data=detail)


def _part(request: Request, store: Store, artifact: Artifact, content: Content) -> Part:
    mime_type = artifact.version.mime_type
    text = None
    if is_textual(mime_type):
        text = inline_text(artifact, content)
    if text is None:
        uri = f"{base_url(request)}{PREFIX}/artifacts/{artifact.id}/download"
        return FilePart(kind="file", file=FileReference(name=artifact.name, mime_type=mime_type, uri=uri))
    if artifact.kind == "json":
        with suppress(ValueError, RecursionError, ArtifactError):  # what cannot be sent as JSON is still text
            data = json.loads(text.removeprefix("\ufeff"))
            encode_json(data, "content", store.settings)  # It is called only for its checks.
            return DataPart(kind="data", data=data)
    return TextPart(kind="text", text=text)
