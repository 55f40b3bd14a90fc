"""artifact_checkout: an artifact as a file again."""

from __future__ import annotations

from pydantic import Field

from artifact_mcp.content.names import well_formed
from artifact_mcp.model import iso_time
from artifact_mcp.store.transfers.links import TRANSFER_SECONDS
from artifact_mcp.tools.server.arguments import MEMBER, ArtifactArguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool


class CheckoutArguments(ArtifactArguments):
    version_id: str | None = Field(None, description="Default: current.")
    member: str | None = Field(None, description=MEMBER)
    to_dir: str | None = Field(None, description="A project folder. Default: a temporary one.")


class CheckedOut(Reply):
    artifact_id: str
    version_id: str
    size_bytes: int
    sha256: str
    path: str | None = None
    download_url: str | None = None
    expires_at: str | None = None


def checkout(call: Call, given: CheckoutArguments) -> Answer:
    store, caller = call.store, call.caller
    if call.remote_url and given.to_dir is None:
        artifact = store.artifacts.get(caller, given.artifact_id, given.version_id)
        if given.member:
            artifact, _ = store.reader.member(caller, artifact.id, given.member, artifact.version.id)
        link = store.links.download(
            caller, artifact.id, artifact.version.id, seconds=TRANSFER_SECONDS, member=given.member
        )
        where = {"download_url": call.remote_url + link.path, "expires_at": iso_time(link.expires_at)}
    else:
        artifact, path = store.checkout.copy(
            caller, given.artifact_id, given.version_id, to_dir=given.to_dir, member=given.member
        )
        where = {"path": well_formed(str(path))}
    version = artifact.version
    return Answer(
        CheckedOut(
            artifact_id=artifact.id, version_id=version.id, size_bytes=version.size, sha256=version.sha256, **where
        )
    )


CHECKOUT = Tool(
    name="artifact_checkout",
    title="Copy an artifact to disk",
    description="Copy an artifact to disk (path; from a remote server, downloadUrl) for shell tools. "
    "For the user to keep, give toDir. Never overwrites. To save edits, artifact_register the copy with artifactId.",
    arguments=CheckoutArguments,
    handler=checkout,
    may_wait=True,
    output=CheckedOut,
)
