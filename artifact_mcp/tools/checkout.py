"""artifact_checkout: an artifact as a file again."""

from __future__ import annotations

from pydantic import Field

from artifact_mcp.content.names import well_formed
from artifact_mcp.model import Artifact, iso_time
from artifact_mcp.store.transfers.links import TRANSFER_SECONDS
from artifact_mcp.tools.server.arguments import MEMBER, ArtifactArguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool


class CheckoutArguments(ArtifactArguments):
    version_id: str | None = Field(None, description="Default: current.")
    member: str | None = Field(None, description=MEMBER)
    to_dir: str | None = Field(None, description="A project folder. Default: a temporary one.")


class CheckoutReply(Reply):
    artifact_id: str
    version_id: str
    size_bytes: int
    sha256: str
    path: str | None = None
    download_url: str | None = None
    expires_at: str | None = None


def checkout(call: Call, given: CheckoutArguments) -> Answer:
    if call.remote_url and given.to_dir is None:
        return _download_link(call, given, call.remote_url)
    artifact, path = call.store.checkout.copy(
        call.caller, given.artifact_id, given.version_id, to_dir=given.to_dir, member=given.member
    )
    return _answer(artifact, path=well_formed(str(path)))


def _download_link(call: Call, given: CheckoutArguments, server_url: str) -> Answer:
    """A caller on another machine cannot open a copy on this one."""
    artifact = call.store.artifacts.get(call.caller, given.artifact_id, given.version_id)
    if given.member:
        artifact, _ = call.store.reader.member(call.caller, artifact.id, given.member, artifact.version.id)
    link = call.store.links.download(
        call.caller, artifact.id, artifact.version.id, seconds=TRANSFER_SECONDS, member=given.member
    )
    return _answer(artifact, download_url=server_url + link.path, expires_at=iso_time(link.expires_at))


def _answer(artifact: Artifact, **location: str) -> Answer:
    version = artifact.version
    reply = CheckoutReply(
        artifact_id=artifact.id, version_id=version.id, size_bytes=version.size, sha256=version.sha256, **location
    )
    return Answer(reply)


CHECKOUT = Tool(
    name="artifact_checkout",
    title="Copy an artifact to disk",
    description="Copy an artifact to disk (path; from a remote server, downloadUrl) for shell tools. "
    "For the user to keep, give toDir. Never overwrites. To save edits, artifact_register the copy with artifactId.",
    arguments=CheckoutArguments,
    handler=checkout,
    may_wait=True,
    output=CheckoutReply,
)
