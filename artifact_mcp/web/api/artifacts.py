"""Any artifact, by its id: upload, list, get, download, change, delete and restore."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Annotated

from anyio.to_thread import run_sync
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from artifact_mcp.content.kinds import kinds_meant_by
from artifact_mcp.model import Artifact, Attachment, Caller, Draft, Filter, Page, Place
from artifact_mcp.store import Store
from artifact_mcp.store.core.cursors import MAX_LIMIT
from artifact_mcp.store.deliverables.item_types import BASE64_TYPES, presentation
from artifact_mcp.web.api import shapes
from artifact_mcp.web.api.description import BYTES, CONTENT_RESPONSES, body, failures
from artifact_mcp.web.api.form import FILE_PART, Form
from artifact_mcp.web.api.inline import inline_text
from artifact_mcp.web.bodies import allow_body, consume, read_json
from artifact_mcp.web.context import CallerDep, StoreDep, UploadSender, base_url, node, public_path
from artifact_mcp.web.downloads import content_response
from artifact_mcp.web.failures import Failure, meta

router = APIRouter(
    prefix=f"{shapes.PREFIX}/artifacts", tags=["Artifacts"], responses=failures(Failure, 401, 403, 404, 422, 500)
)

_DOWNLOAD_RESPONSES = CONTENT_RESPONSES | failures(Failure, 416)
VersionId = Annotated[str | None, Query(description="Default: the current version.")]


class UploadForm(BaseModel):
    """The parts may come in any order."""

    file: bytes = Field(json_schema_extra={**BYTES})
    name: str | None = Field(None, description="Default: the file's own.")
    description: str | None = None
    namespace: str | None = Field(None, description="Default: `user.upload`.")
    thread_id: str | None = Field(None, description="Bind it to this conversation, as the user's input.")
    artifact_id: str | None = Field(None, description="Save a new version of this artifact.")
    expected_version_id: str | None = Field(None, description="Refuse if that is no longer the current version.")


class Uploaded(BaseModel):
    artifact_id: str
    artifact_key: str
    url: str
    size: int
    content_type: str
    filename: str
    version_id: str
    sha256: str


class Changes(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str | None = None
    description: str | None = None
    revert_to: str | None = Field(None, description="A version's id. Its bytes are saved again, as the newest version.")
    expected_version_id: str | None = Field(None, description="Refuse if that is no longer the current version.")


@router.post(
    "",
    status_code=201,
    responses=failures(Failure, 409, 413, 429),
    openapi_extra=body(UploadForm, "multipart/form-data"),
)
async def upload_artifact(request: Request, response: Response, store: StoreDep, caller: CallerDep) -> Uploaded:
    """Save the file in a form. It streams to the store, and nothing is saved unless all of it arrives."""
    settings = store.settings
    field_names = [name for name in UploadForm.model_fields if name != FILE_PART]
    form = Form(request.headers.get("content-type"), field_names, settings.max_metadata_bytes)

    def save(chunks: Iterator[bytes]) -> Artifact:
        return store.ingest.put_upload(caller, form.file_chunks(chunks), lambda: _draft(form))

    allow_body(request, settings.max_upload_bytes + settings.max_plain_message_bytes)
    artifact = await consume(request, UploadSender(caller.workspace, caller.identity), save)
    response.headers["Location"] = public_path(request, f"{router.prefix}/{artifact.id}")
    return Uploaded(
        artifact_id=artifact.id,
        artifact_key=artifact.key,
        url=store.links.url(artifact, base_url(request)),
        size=artifact.version.size,
        content_type=artifact.version.mime_type,
        filename=artifact.name,
        version_id=artifact.version.id,
        sha256=artifact.version.sha256,
    )


@router.get("")
async def list_artifacts(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    query: Annotated[str | None, Query(description="Words in the name, description or text. Best first.")] = None,
    filename: Annotated[str | None, Query(description="Part of the name.")] = None,
    namespace: str | None = None,
    kind: Annotated[str | None, Query(description="Such as `pdf`, `image`, `spreadsheet` or `text`.")] = None,
    thread_id: str | None = None,
    limit: Annotated[int, Query(ge=1, le=MAX_LIMIT)] = 100,
    cursor: Annotated[str | None, Query(description="The `next_cursor` of the page before.")] = None,
) -> shapes.ArtifactList:
    """The artifacts that the caller may read, newest first."""
    where = Filter(
        place=Place(thread_id=thread_id or None),
        kinds=kinds_meant_by(kind) if kind else (),
        namespace=namespace,
        name_contains=filename,
    )

    def list_all() -> shapes.ArtifactList:
        return shapes.ArtifactList.of(request, store.listing.page(caller, where, limit=limit, cursor=cursor))

    def search(words: str) -> shapes.ArtifactList:
        results = store.search.find(caller, words, where, limit=limit, cursor=cursor)
        return shapes.ArtifactList.of(request, Page([hit.artifact for hit in results.hits], results.next_cursor))

    if query:  # A search may wait for the index, so it takes none of the shared threads.
        return await node(request).waiting.run(caller.workspace, partial(search, query))
    return await run_sync(list_all)


@router.get("/{id}")
def get_artifact(
    id: str, request: Request, store: StoreDep, caller: CallerDep, version_id: VersionId = None
) -> shapes.OneArtifact:
    """One artifact, with its content if that is text."""
    return _detail(request, store, caller, id, version_id or None)


@router.head("/{id}/download", name="check_artifact_download", response_class=Response, responses=_DOWNLOAD_RESPONSES)
@router.get("/{id}/download", response_class=Response, responses=_DOWNLOAD_RESPONSES)
def download_artifact(
    id: str, request: Request, store: StoreDep, caller: CallerDep, version_id: VersionId = None
) -> Response:
    """The exact bytes. Honours Range, If-Range, If-Match and If-None-Match."""
    return content_response(request, *store.artifacts.open(caller, id, version_id or None))


@router.patch("/{id}", responses=failures(Failure, 409, 413), openapi_extra=body(Changes))
async def change_artifact(id: str, request: Request, store: StoreDep, caller: CallerDep) -> shapes.OneArtifact:
    """Rename it, describe it, or go back to an earlier version."""
    changes = (await read_json(request, Changes)).model_dump()

    def change() -> shapes.OneArtifact:
        changed = store.editor.edit(caller, id, **changes).artifact
        return _detail(request, store, caller, changed.id, None)

    return await run_sync(change)


@router.delete("/{id}", status_code=204, response_class=Response)
def delete_artifact(id: str, store: StoreDep, caller: CallerDep) -> None:
    """Delete softly: it can be restored until clean-up purges it."""
    store.lifecycle.delete(caller, id)


@router.post("/{id}/restore")
def restore_artifact(id: str, request: Request, store: StoreDep, caller: CallerDep) -> shapes.OneArtifact:
    """Undo a delete."""
    restored = store.lifecycle.restore(caller, id)
    return _detail(request, store, caller, restored.id, None)


def _draft(form: Form) -> Draft:
    fields = form.fields
    attachment = None
    if "thread_id" in fields:
        attachment = Attachment(place=Place(thread_id=fields["thread_id"]), kind="user_input", role="user")
    return Draft(
        name=fields.get("name"),
        source_name=form.filename,
        mime_type=form.content_type,
        namespace=fields.get("namespace"),
        description=fields.get("description"),
        artifact_id=fields.get("artifact_id"),
        expected_version_id=fields.get("expected_version_id"),
        attachment=attachment,
    )


def _detail(
    request: Request, store: Store, caller: Caller, reference: str, version_id: str | None
) -> shapes.OneArtifact:
    artifact, content = store.artifacts.open(caller, reference, version_id)
    text = None
    if presentation(artifact).artifact_type not in BASE64_TYPES:
        text = inline_text(artifact, content)
    detail = shapes.DeliverableDetail.of(request, artifact, content=text, metadata=artifact.metadata)
    if version_id:
        detail.download_url += f"?version_id={artifact.version.id}"
    return shapes.OneArtifact(data=detail, meta=meta(request))
