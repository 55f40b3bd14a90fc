"""Rows as model objects."""

from __future__ import annotations

import json
import time
from collections.abc import Sequence

from artifact_mcp.model import Artifact, Binding, Place, Version
from artifact_mcp.store.storage.catalog.base import Row, Transaction

SELECT_ARTIFACTS = """
    SELECT a.*, v.number, v.sha256, v.size, v.mime_type, v.charset, v.text_form, v.created_at AS version_created_at
    FROM artifacts a JOIN versions v ON v.id = a.version_id
"""
# An artifact is deleted from the moment it expires, whether or not a write has recorded that yet.
IS_LIVE = "(a.deleted_at IS NULL AND (a.expires_at IS NULL OR a.expires_at > :now))"
PLACE_COLUMNS = ("thread_id", "turn_id", "message_id", "turn_item_id", "tool_call_id", "task_id", "task_run_id")


def artifact(row: Row) -> Artifact:
    """Return the artifact in a row of `SELECT_ARTIFACTS`, with its current version."""
    return Artifact(
        id=row["id"],
        workspace=row["workspace_id"],
        seq=row["seq"],
        key=row["key"],
        namespace=row["namespace"],
        name=row["name"],
        kind=row["kind"],
        description=row["description"],
        metadata=json.loads(row["metadata"]),
        folder=row["folder"],
        created_by=row["created_by"],
        created_by_kind=row["created_by_kind"],
        created_at=row["created_at"],
        updated_at=row["updated_at"],
        expires_at=row["expires_at"],
        deleted_at=_deleted_at(row),
        purge_at=row["purge_at"],
        version=_version(row, row["version_id"], row["id"], row["version_created_at"]),
    )


def _deleted_at(row: Row) -> float | None:
    """Return when an artifact was deleted or has expired, or None if it is live."""
    deleted_at: float | None = row["deleted_at"]
    expires_at: float | None = row["expires_at"]
    if deleted_at:
        return deleted_at
    if expires_at is not None and expires_at <= time.time():
        return expires_at
    return None


def version(row: Row) -> Version:
    return _version(row, row["id"], row["artifact_id"], row["created_at"])


def _version(row: Row, version_id: str, artifact_id: str, created_at: float) -> Version:
    """Return the version in a row. The columns given apart have other names where it is joined to its artifact."""
    return Version(
        id=version_id,
        artifact_id=artifact_id,
        workspace=row["workspace_id"],
        number=row["number"],
        sha256=row["sha256"],
        size=row["size"],
        mime_type=row["mime_type"],
        charset=row["charset"],
        text_form=row["text_form"],
        created_at=created_at,
    )


def binding(row: Row) -> Binding:
    return Binding(
        id=row["id"],
        artifact_id=row["artifact_id"],
        version_id=row["version_id"],
        kind=row["kind"],
        direction=row["direction"],
        role=row["role"],
        item_index=row["item_index"],
        place=Place(task_kind=row["task_kind"], **{column: row[column] for column in PLACE_COLUMNS}),
        source_artifact_id=row["source_artifact_id"],
        created_at=row["created_at"],
    )


def artifacts_by_seq(transaction: Transaction, workspace: str, seqs: Sequence[int]) -> list[Artifact]:
    """Return the artifacts in the order asked for, without any that no longer exist."""
    sql = SELECT_ARTIFACTS + "WHERE a.workspace_id = :workspace AND a.seq IN :seqs"
    found = {row["seq"]: artifact(row) for row in transaction.all(sql, workspace=workspace, seqs=list(seqs))}
    return [found[seq] for seq in seqs if seq in found]
