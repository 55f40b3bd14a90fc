"""artifact_prepare and artifact_register: saving a file without passing it through the context."""

from __future__ import annotations

from typing import Any, get_args

from pydantic import Field

from artifact_mcp.errors import invalid
from artifact_mcp.model import Artifact, Draft, iso_time
from artifact_mcp.store.local_files.sync import Outcome
from artifact_mcp.tools.fitting import fitted_answer
from artifact_mcp.tools.server.arguments import Arguments, WriteOptions
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool, one_notice

_KIND = "image, document, data, archive, code, log or other."


class PrepareArguments(Arguments):
    display_name: str = Field(description="File name with extension, e.g. report.pdf.")
    kind: str | None = Field(None, description=_KIND)
    mime_type: str | None = None
    description: str | None = Field(None, description="What it is; searchable.")


class PrepareReply(Reply):
    output_path: str
    output_dir: str
    expires_at: str
    display_name: str
    upload_url: str | None = None


def prepare(call: Call, given: PrepareArguments) -> Answer:
    draft = Draft(name=given.display_name, kind=given.kind, mime_type=given.mime_type, description=given.description)
    reservation = call.store.staging.prepare(call.caller, draft)
    reply = PrepareReply(
        output_path=str(reservation.path),
        output_dir=str(reservation.path.parent),
        expires_at=iso_time(reservation.expires_at),
        display_name=reservation.name,
    )
    if call.remote_url:
        reply.upload_url = call.remote_url + call.store.links.upload(call.caller, reservation).path
    return Answer(reply)


class RegisterArguments(WriteOptions):
    path: str = Field(description="An outputPath, or a file in the project.")
    display_name: str | None = Field(None, description="Default: the prepared name, or the file's.")
    kind: str | None = Field(None, description=_KIND)
    mime_type: str | None = Field(None, description="Default: detected.")
    description: str | None = Field(None, description="What it is; searchable.")
    prepared_output_path: str | None = Field(None, description="The outputPath, if the file ended up elsewhere.")
    sync: bool = Field(False, description="Keep one artifact per file, versioned as it changes. path may be a folder.")


class RegisterReply(Reply):
    """It describes the artifact if one file was named, and has the counts if files were synced."""

    artifact_id: str | None = None
    version_id: str | None = None
    display_name: str | None = None
    kind: str | None = None
    mime_type: str | None = None
    size_bytes: int | None = None
    sha256: str | None = None
    artifact_key: str | None = None
    url: str | None = None
    open_command: str | None = None
    added: int | None = None
    updated: int | None = None
    unchanged: int | None = None
    skipped: int | None = None
    notice: str | None = None


def register(call: Call, given: RegisterArguments) -> Answer:
    draft = given.draft(
        name=given.display_name, kind=given.kind, mime_type=given.mime_type, description=given.description
    )
    if given.sync:
        return _sync(call, given, draft)
    warnings: list[str] = []
    artifact = call.store.registration.register(
        call.caller,
        given.path,
        draft,
        prepared_path=given.prepared_output_path,
        progress=call.progress,
        warn=warnings.append,
    )
    return Answer(RegisterReply(notice=one_notice(warnings), **_artifact_fields(call, artifact)))


def _sync(call: Call, given: RegisterArguments, draft: Draft) -> Answer:
    if given.prepared_output_path:
        raise invalid("sync follows a file in the project, so it takes no preparedOutputPath.")
    synced = call.store.sync.run(call.caller, given.path, draft, progress=call.progress)
    fields: dict[str, Any] = {outcome: synced.counts[outcome] for outcome in get_args(Outcome)}
    if synced.artifact:
        fields |= _artifact_fields(call, synced.artifact)

    def with_notice_within(max_bytes: int) -> Answer:
        return Answer(RegisterReply(notice=synced.notice_within(max_bytes) or None, **fields))

    return fitted_answer(call, with_notice_within, most=call.page_bytes)


def _artifact_fields(call: Call, artifact: Artifact) -> dict[str, Any]:
    return {
        "artifact_id": artifact.id,
        "version_id": artifact.version.id,
        "display_name": artifact.name,
        "kind": artifact.kind,
        "mime_type": artifact.version.mime_type,
        "size_bytes": artifact.version.size,
        "sha256": artifact.version.sha256,
        "artifact_key": artifact.key,
        "url": call.url(artifact),
        "open_command": call.open_command(artifact.id),
    }


PREPARE = Tool(
    name="artifact_prepare",
    title="Reserve a path for a file",
    description="Get a temporary path for a file that another tool (script, browser) will make. "
    "Write it to outputPath (or HTTP PUT it to uploadUrl, if given), then call artifact_register. "
    "Nothing is saved until then; never show this path to the user.",
    arguments=PrepareArguments,
    handler=prepare,
    output=PrepareReply,
)

REGISTER = Tool(
    name="artifact_register",
    title="Save a file from disk",
    description="Save a file on disk, of any type or size, as a lasting artifact; its bytes stay out of "
    "your context. A prepared file is moved; a project file stays. Give the user the url. "
    "Only to read a file, give its path to artifact_read instead.",
    arguments=RegisterArguments,
    handler=register,
    has_card=True,
    always_loaded=True,
    may_wait=True,
    output=RegisterReply,
)
