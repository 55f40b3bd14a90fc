"""Finding an artifact by its id, key or address."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from urllib.parse import unquote

from artifact_mcp.advice import Advice
from artifact_mcp.content.names import fold
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.notices import Notice
from artifact_mcp.store.core import access
from artifact_mcp.store.storage.catalog import Row, Transaction, rows

_ID = re.compile(r"(?:artifact://(?P<workspace>[^/]+)/|https?://\S+/artifacts/)?(?P<id>art_[a-z0-9]+)")
_KEY_TOKEN = re.compile(r"/([0-9a-f]{16})-")
_LOOKS_LIKE_A_PATH = re.compile(r"[/\\]|\.\w{1,8}$")
_MAX_REFERENCE_CHARS = 4096


def find(
    transaction: Transaction, caller: Caller, reference: str, version_id: str | None = None, *, deleted: bool = False
) -> Artifact:
    """Return the artifact, at `version_id` if given. To a caller who may not read it, it does not exist."""
    artifact = _by_reference(transaction, caller, reference.strip()[:_MAX_REFERENCE_CHARS])
    if caller.shared:
        _, shared_version_id = caller.shared
        if version_id not in (None, shared_version_id):
            raise ArtifactError(Reason.NOT_FOUND, "This link shows one version, and no other.")
        version_id = shared_version_id
        deleted = False
    if artifact.deleted_at is not None and not deleted:
        notice = Notice(f"The artifact {artifact.id} ({quoted(artifact.name)}) is deleted.", Advice.RESTORE_TO_USE)
        raise ArtifactError(Reason.DELETED, notice, artifact_id=artifact.id)
    if version_id in (None, artifact.version.id):
        return artifact
    sql = "SELECT * FROM versions WHERE id = :id AND artifact_id = :artifact"
    row = transaction.one(sql, id=version_id, artifact=artifact.id)
    if row:
        return replace(artifact, name=row["name"], kind=row["kind"], version=rows.version(row))
    message = f"{artifact.id} has no version {quoted(version_id or '')}. Its current version is {artifact.version.id}."
    raise ArtifactError(Reason.NOT_FOUND, message)


def _by_reference(transaction: Transaction, caller: Caller, reference: str) -> Artifact:
    if not reference:
        raise invalid("The artifact's id or key is empty.")
    found = _rows_for(transaction, caller, reference)
    if not found:
        message = Notice(f"There is no artifact {quoted(reference)}.", _what_to_give(transaction, caller, reference))
        raise ArtifactError(Reason.NOT_FOUND, message)
    return rows.artifact(found[0])


def _rows_for(transaction: Transaction, caller: Caller, reference: str) -> Sequence[Row]:
    address = _ID.fullmatch(reference)
    if address is None:
        tokens = _KEY_TOKEN.findall(reference)
        candidates = _readable_rows(transaction, caller, "a.key_token IN :tokens", tokens=tokens)
        return [row for row in candidates if row["key"] == reference or fold(row["key"]) == fold(reference)]
    if address["workspace"] is not None and unquote(address["workspace"]) != caller.workspace:
        return []
    return _readable_rows(transaction, caller, "a.id = :id", id=address["id"])


def _readable_rows(transaction: Transaction, caller: Caller, condition: str, **parameters: object) -> Sequence[Row]:
    sql = f"{rows.SELECT_ARTIFACTS} WHERE a.workspace_id = :workspace AND {access.readable(caller)} AND {condition}"
    return transaction.all(sql, workspace=caller.workspace, user=caller.user, **parameters)


def is_reference(text: str) -> bool:
    """Say whether the text has the form of an id, a key or an address, and so is no path."""
    return bool(_ID.fullmatch(text.strip()) or _KEY_TOKEN.search(text))


def _what_to_give(transaction: Transaction, caller: Caller, reference: str) -> Notice:
    """Help a caller who gave a name or a path where an id was needed."""
    hints: list[str | Advice] = []
    if not is_reference(reference):
        last_part = re.split(r"[/\\]", reference)[-1]
        newest = "a.folded_name IN :names AND a.deleted_at IS NULL ORDER BY a.seq DESC LIMIT 3"
        named = _readable_rows(transaction, caller, newest, names=list({fold(reference), fold(last_part)}))
        if named:
            hints.append(f"That is a name; give the id, newest first: {', '.join(row['id'] for row in named)}.")
        if _LOOKS_LIKE_A_PATH.search(reference):
            hints.append(Advice.GIVE_AS_PATH)
    if not hints:
        hints.append("To find one's id (art_…), list or search the artifacts.")
    return Notice(*hints)
