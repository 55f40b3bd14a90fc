"""Finding an artifact by its id, key or address."""

from __future__ import annotations

import re
from dataclasses import replace
from urllib.parse import unquote

from artifact_mcp.content.names import fold
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store.core import access
from artifact_mcp.store.storage.catalog import Transaction, rows

_ID = re.compile(r"(?:artifact://(?P<workspace>[^/]+)/|https?://\S+/artifacts/)?(?P<id>art_[a-z0-9]+)")
_KEY_TOKEN = re.compile(r"/([0-9a-f]{16})-")
_MAX_REFERENCE_CHARS = 4096


def find(
    transaction: Transaction, caller: Caller, reference: str, version_id: str | None = None, *, deleted: bool = False
) -> Artifact:
    """The artifact, at `version_id` if given. One that the caller may not read does not exist."""
    artifact = _by_reference(transaction, caller, reference.strip()[:_MAX_REFERENCE_CHARS])
    if caller.shared:
        if version_id not in (None, caller.shared[1]):
            raise ArtifactError(Reason.NOT_FOUND, "This link shows one version, and no other.")
        version_id, deleted = caller.shared[1], False
    if artifact.deleted_at is not None and not deleted:
        message = f"The artifact {artifact.id} ({quoted(artifact.name)}) is deleted. Restore it to use it again."
        raise ArtifactError(Reason.DELETED, message, artifact_id=artifact.id)
    if version_id in (None, artifact.version.id):
        return artifact
    sql = "SELECT * FROM versions WHERE id = :id AND artifact_id = :artifact"
    if row := transaction.one(sql, id=version_id, artifact=artifact.id):
        return replace(artifact, name=row["name"], kind=row["kind"], version=rows.version(row))
    message = f"{artifact.id} has no version {quoted(version_id or '')}. Its current version is {artifact.version.id}."
    raise ArtifactError(Reason.NOT_FOUND, message)


def _by_reference(transaction: Transaction, caller: Caller, reference: str) -> Artifact:
    if not reference:
        raise invalid("The artifact's id or key is empty.")
    sql = f"{rows.SELECT_ARTIFACTS} WHERE a.workspace_id = :workspace AND {access.readable(caller)} AND "
    scope = {"workspace": caller.workspace, "user": caller.user}
    if match := _ID.fullmatch(reference):
        is_here = match["workspace"] is None or unquote(match["workspace"]) == caller.workspace
        found = transaction.all(sql + "a.id = :id", id=match["id"], **scope) if is_here else []
    else:
        candidates = transaction.all(sql + "a.key_token IN :tokens", tokens=_KEY_TOKEN.findall(reference), **scope)
        found = [row for row in candidates if row["key"] == reference or fold(row["key"]) == fold(reference)]
    if not found:
        message = f"There is no artifact {quoted(reference)}. {_what_to_give(transaction, sql, scope, reference)}"
        raise ArtifactError(Reason.NOT_FOUND, message)
    return rows.artifact(found[0])


def is_reference(text: str) -> bool:
    """It has the form of an id, a key or an address, and so is no path."""
    return bool(_ID.fullmatch(text.strip()) or _KEY_TOKEN.search(text))


def _what_to_give(transaction: Transaction, sql: str, scope: dict[str, str | None], reference: str) -> str:
    advice = []
    if not is_reference(reference):
        names = list({fold(reference), fold(re.split(r"[/\\]", reference)[-1])})
        newest = "a.folded_name IN :names AND a.deleted_at IS NULL ORDER BY a.seq DESC LIMIT 3"
        if named := transaction.all(sql + newest, names=names, **scope):
            advice.append(f"That is a name; give the id, newest first: {', '.join(row['id'] for row in named)}.")
        if re.search(r"[/\\]|\.\w{1,8}$", reference):
            advice.append(
                "For a file on disk, give it as `path` to read, search or query it, or register it to save it."
            )
    return " ".join(advice) or "To find one's id (art_…), list or search the artifacts."
