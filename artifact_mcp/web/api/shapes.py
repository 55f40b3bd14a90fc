"""The messages under /api/v1."""

from __future__ import annotations

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ModelWrapValidatorHandler, model_validator
from pydantic.config import JsonDict
from starlette.requests import HTTPConnection

from artifact_mcp.content.names import MAX_NAME_CHARS
from artifact_mcp.model import Artifact, Page, iso_time
from artifact_mcp.store.deliverables.agent_profiles import Offering
from artifact_mcp.store.deliverables.deliveries import MAX_BATCH, Item
from artifact_mcp.store.deliverables.item_types import BASE64_TYPES, ArtifactType, declared_type, presentation
from artifact_mcp.web.context import base_url, node, public_path
from artifact_mcp.web.failures import Meta, meta

PREFIX = "/api/v1"
_EXAMPLE_BATCH: JsonDict = {
    "artifacts": [
        {"artifact_type": "markdown", "name": "Findings.md", "content": "# Findings"},
        {"artifact_type": "file", "name": "totals.csv", "content": "YSxiCjEsMgo="},
    ]
}


class Deliverable(BaseModel):
    id: str
    artifact_type: ArtifactType = Field(description="As declared, or inferred from the MIME type.")
    name: str
    language: str | None
    file_size: int | None = Field(description="Null for what was delivered inline; `size` is always set.")
    content_type: str | None = Field(description="Null for what was delivered inline; `mime_type` is always set.")
    has_content: bool = Field(description="False only if it is empty.")
    download_url: str = Field(description="A path on this server, which needs a credential.")
    inserted_at: str
    updated_at: str
    artifact_key: str
    version_id: str
    size: int
    mime_type: str
    sha256: str
    description: str
    url: str = Field(description="Its page in the viewer.")

    @classmethod
    def of(cls, connection: HTTPConnection, artifact: Artifact, **more: Any) -> Self:
        version = artifact.version
        shown = presentation(artifact)
        is_inline = declared_type(artifact) not in (None, *BASE64_TYPES)
        return cls(
            id=artifact.id,
            artifact_type=shown.artifact_type,
            name=artifact.name,
            language=shown.language,
            file_size=None if is_inline else version.size,
            content_type=None if is_inline else version.mime_type,
            has_content=version.size > 0,
            download_url=public_path(connection, f"{PREFIX}/artifacts/{artifact.id}/download"),
            inserted_at=iso_time(artifact.created_at),
            updated_at=iso_time(artifact.updated_at),
            artifact_key=artifact.key,
            version_id=version.id,
            size=version.size,
            mime_type=version.mime_type,
            sha256=version.sha256,
            description=artifact.description,
            url=node(connection).store.links.url(artifact, base_url(connection)),
            **more,
        )


class DeliverableDetail(Deliverable):
    content: str | None = Field(description="The text, or a link's address. Null for files, images and over 1 MiB.")
    metadata: dict[str, Any]


class OneArtifact(BaseModel):
    data: DeliverableDetail
    meta: Meta


class Artifacts(BaseModel):
    artifacts: list[Deliverable]
    count: int = Field(description="Of this page.")
    next_cursor: str | None

    @classmethod
    def of(cls, connection: HTTPConnection, page: Page[Artifact]) -> Self:
        found = [Deliverable.of(connection, artifact) for artifact in page.items]
        return cls(artifacts=found, count=len(found), next_cursor=page.next_cursor)


class ArtifactList(BaseModel):
    data: Artifacts
    meta: Meta

    @classmethod
    def of(cls, connection: HTTPConnection, page: Page[Artifact]) -> Self:
        return cls(data=Artifacts.of(connection, page), meta=meta(connection))


class NewDeliverable(BaseModel):
    artifact_type: ArtifactType
    name: str = Field(min_length=1, max_length=MAX_NAME_CHARS)
    content: str | dict[str, Any] | list[Any] = Field(
        description="Text; base64 for `file` and `image`; an http(s) address for `link`; for `json`, the value will do."
    )
    language: str | None = None
    content_type: str | None = Field(None, description="Default: detected.")
    description: str | None = None
    metadata: dict[str, Any] | None = None

    def item(self) -> Item:
        return Item(**{name: value for name, value in self if value is not None})


class Batch(BaseModel):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_BATCH]})

    artifacts: list[NewDeliverable] = Field(min_length=1, max_length=MAX_BATCH)


class Output(BaseModel):
    """Whatever the provider reports. An array named `artifacts` is taken out of it and saved as a batch."""

    model_config = ConfigDict(extra="allow")

    artifacts: list[NewDeliverable] | None = Field(None, max_length=MAX_BATCH)

    @model_validator(mode="wrap")
    @classmethod
    def _keep_what_is_no_array(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Keep an `artifacts` that is no array as part of the report, like any other field."""
        if not isinstance(given, dict) or isinstance(given.get("artifacts", []), list):
            return validate(given)
        output = validate({})
        output.__pydantic_extra__ = given
        return output


class NewResult(BaseModel):
    output: Output


class Parties(BaseModel):
    provider: str = Field(description="The user who delivers.")
    participants: list[str] = Field([], description="The other users who may read what is delivered.")


class Work(Parties):
    id: str


class OneTask(BaseModel):
    data: Work
    meta: Meta


class Hiring(Work):
    status: Literal["open", "completed"]
    output: dict[str, Any] | None
    completed_at: str | None


class OneHiring(BaseModel):
    data: Hiring
    meta: Meta


class Completion(Hiring):
    artifacts: list[Deliverable]
    count: int


class Completed(BaseModel):
    data: Completion
    meta: Meta


class Profile(BaseModel):
    """Other fields are kept as they are."""

    model_config = ConfigDict(extra="allow")

    name: str | None = None
    capabilities: list[str] = []
    deliverables: list[Offering] = []


class NewAgent(BaseModel):
    agent: Profile


class OneAgent(NewAgent):
    meta: Meta
