"""The one way in: bytes become a new artifact, or a new version of one."""

from __future__ import annotations

import json
import os
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from artifact_mcp.content.inline import encode_text
from artifact_mcp.content.mime import Detected
from artifact_mcp.content.mime_types import BINARY
from artifact_mcp.content.names import fold
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Attachment, Caller, Draft, Place, Version, new_id
from artifact_mcp.store.artifacts import bindings, drafts, tasks
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.change import Change, quota_exceeded, quota_of
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Transaction
from artifact_mcp.store.storage.incoming import SizeLimit, Spooled

_NOWHERE = Place()
_DERIVATION = Attachment(place=_NOWHERE, kind="derived_from", direction="derived")

Progress = Callable[[int, int], None]
"""This is called with the bytes done and the bytes in all."""
RowWriter = Callable[[Change], Artifact]
"""This writes the rows of one version within a change that names its content, and returns the artifact."""


class QuotaUse(NamedTuple):
    quota_bytes: int
    used_bytes: int

    @property
    def free_bytes(self) -> int:
        return self.quota_bytes - self.used_bytes


class Ingest:
    def __init__(self, core: Core) -> None:
        self._core = core

    def put(self, caller: Caller, content: bytes | str, draft: Draft | None = None) -> Artifact:
        """Save content that arrived in a message. Text is stored as UTF-8."""
        draft = draft or Draft()
        if isinstance(content, str):
            if draft.mime_type:  # Whatever charset the type claims, these bytes are UTF-8.
                draft = replace(draft, mime_type=draft.mime_type.partition(";")[0])
            content = encode_text(content)
        elif draft.name and not draft.kind and draft.mime_type == BINARY:
            draft = replace(draft, plain_bytes=True)
        return self.put_stream(caller, [content], draft, limit=SizeLimit.for_upload(self._core.settings))

    def put_stream(
        self, caller: Caller, chunks: Iterable[bytes], draft: Draft | None = None, *, limit: SizeLimit | None = None
    ) -> Artifact:
        """Save a stream in constant memory. The default limit is the one for where the caller is."""
        plan = self.plan(caller, draft or Draft())
        with self._core.contents.spool(chunks, limit or self.size_limit(caller)) as content:
            return self.commit(plan, content)

    def put_upload(self, caller: Caller, chunks: Iterable[bytes], describe: Callable[[], Draft]) -> Artifact:
        """Save a stream in constant memory. `describe` is asked after it, since a form's fields may follow its file."""
        access.require_write(caller)
        with self._core.contents.spool(chunks, SizeLimit.for_upload(self._core.settings)) as content:
            draft = describe()
            plan = self.plan(caller, replace(draft, namespace=draft.namespace or drafts.UPLOAD_NAMESPACE))
            return self.commit(plan, content)

    def put_file(
        self, caller: Caller, path: Path | str, draft: Draft | None = None, *, progress: Progress | None = None
    ) -> Artifact:
        """Save any file that this process can read. Only a local caller may: roots do not apply."""
        access.require_operator(caller)
        real = Path(os.path.realpath(path))
        with self._core.open_file(real.parent, real) as source:
            plan = self.plan(caller, replace(draft or Draft(), source_name=Path(path).name), size=source.size)
            with self._core.contents.spool(source.chunks(progress), self.size_limit(caller)) as content:
                return self.commit(plan, content)

    def size_limit(self, caller: Caller) -> SizeLimit:
        if caller.is_local:
            return SizeLimit.for_file(self._core.settings)
        return SizeLimit.for_upload(self._core.settings)

    def plan(self, caller: Caller, draft: Draft, *, size: int | None = None, limit: SizeLimit | None = None) -> Plan:
        """Refuse what can be refused before any byte is read. The commit checks again what may change meanwhile."""
        access.require_write(caller)
        draft = drafts.checked(draft, self._core.settings)
        previous = None
        if draft.artifact_id:
            with self._core.read() as transaction:
                previous = lookup.find(transaction, caller, draft.artifact_id)
            check_may_version(caller, draft, previous)
        if size is not None:
            limit = limit or self.size_limit(caller)
            limit.check(size)
            self.check_room(caller, size)
        return Plan(caller, draft, previous, self._core)

    def commit(self, plan: Plan, content: Spooled) -> Artifact:
        write = plan.for_content(content)
        with self._core.change(plan.caller, [content]) as change:
            return write(change)

    def quota_use(self, transaction: Transaction, caller: Caller) -> QuotaUse:
        row = transaction.one("SELECT quota_bytes, used_bytes FROM workspaces WHERE id = :id", id=caller.workspace)
        if row is None:  # The first write creates the workspace.
            return QuotaUse(self._core.settings.quota_bytes, used_bytes=0)
        return QuotaUse(quota_of(row, self._core.settings), row["used_bytes"])

    def check_room(self, caller: Caller, size: int) -> None:
        """Refuse content that cannot fit in the quota, whatever its bytes turn out to be."""
        with self._core.read() as transaction:
            use = self.quota_use(transaction, caller)
            if size == 0 or size <= use.free_bytes:
                return
            # It may yet fit, as a copy of what is there or once expired artifacts are counted out.
            sql = """SELECT 1 FROM blobs WHERE workspace_id = :workspace AND size = :size AND live_versions > 0
                     UNION ALL SELECT 1 FROM artifacts WHERE workspace_id = :workspace AND expires_at <= :now LIMIT 1"""
            if not transaction.value(sql, workspace=caller.workspace, size=size, now=time.time()):
                raise quota_exceeded(size, use.used_bytes, use.quota_bytes)


class Plan:
    """A checked draft, waiting for its bytes."""

    def __init__(self, caller: Caller, draft: Draft, previous: Artifact | None, core: Core) -> None:
        self.caller = caller
        self._draft = draft
        self._previous = previous
        self._core = core

    def for_content(self, content: Spooled) -> RowWriter:
        """Look at the bytes now, and return what writes the rows inside a change that names `content`."""
        detected = drafts.detect_type(self._draft, content, self._previous)
        return lambda change: self._write(change, content, detected)

    def _write(self, change: Change, content: Spooled, detected: Detected) -> Artifact:
        caller = self.caller
        draft = self._draft
        transaction = change.transaction
        source_ids = [lookup.find(transaction, caller, reference).id for reference in draft.derived_from]
        if draft.artifact_id:
            current = lookup.find(transaction, caller, draft.artifact_id)
            check_may_version(caller, draft, current)
            tasks.check_new_version(transaction, caller, current.id)
            artifact = _add_version(change, current, draft, content, drafts.traits(draft, detected, current))
        else:
            artifact = _create(change, caller, draft, content, drafts.traits(draft, detected, None))
        _insert_version(change, artifact)
        change.charge(content.sha256)

        attachment = draft.attachment or _default_attachment(caller)
        if attachment:
            bindings.attach(change, caller, artifact, attachment)
        for source_id in dict.fromkeys(source_ids):
            if source_id != artifact.id:
                bindings.attach(change, caller, artifact, _DERIVATION, source_id)

        if draft.artifact_id:
            announce_update(change, artifact)
        else:
            _announce_creation(change, artifact, attachment)
        self._core.work_queued.set()
        return artifact


def announce_update(change: Change, artifact: Artifact) -> None:
    """Tell the search index and the listeners that an artifact has a new version, name or description."""
    _queue_index_job(change, artifact)
    change.emit("updated", artifact, threads=change.threads_of(artifact))


def _announce_creation(change: Change, artifact: Artifact, attachment: Attachment | None) -> None:
    """A new artifact is in no thread but that of its attachment, so its threads need no look-up."""
    thread_ids = []
    if attachment and attachment.place.thread_id:
        thread_ids.append(attachment.place.thread_id)
    _queue_index_job(change, artifact)
    change.emit("created", artifact, threads=thread_ids)


def _queue_index_job(change: Change, artifact: Artifact) -> None:
    change.transaction.insert(
        "index_jobs",
        workspace_id=change.workspace,
        artifact_seq=artifact.seq,
        version_id=artifact.version.id,
        stage=0,
        on_conflict="(workspace_id, artifact_seq) DO UPDATE "
        "SET version_id = excluded.version_id, stage = 0, failures = 0, leased_until = 0",
    )


def check_may_version(caller: Caller, draft: Draft, current: Artifact) -> None:
    access.require_creator(caller, current)
    if draft.expected_version_id not in (None, current.version.id):
        raise ArtifactError(
            Reason.VERSION_CONFLICT,
            f"{current.id} has moved on to version {current.version.id}, so nothing was saved. "
            "Read that version, redo the change on it, and save again.",
            current_version_id=current.version.id,
        )


def _default_attachment(caller: Caller) -> Attachment | None:
    if caller.place == _NOWHERE:
        return None
    if caller.kind == "user":
        return Attachment(place=caller.place, kind="user_input", direction="input", role="user")
    return Attachment(place=caller.place, kind="agent_output", direction="output", role="assistant")


def _new_version(change: Change, artifact_id: str, number: int, content: Spooled, traits: drafts.Traits) -> Version:
    return Version(
        id=new_id("av"),
        artifact_id=artifact_id,
        workspace=change.workspace,
        number=number,
        sha256=content.sha256,
        size=content.size,
        mime_type=traits.mime_type,
        charset=traits.charset,
        text_form=content.text_form,
        created_at=change.now,
    )


def _create(change: Change, caller: Caller, draft: Draft, content: Spooled, traits: drafts.Traits) -> Artifact:
    artifact_id = new_id("art")
    key_token = secrets.token_hex(8)
    namespace = draft.namespace or drafts.DEFAULT_NAMESPACE
    expires_at = None
    if draft.ttl_seconds:
        expires_at = change.now + draft.ttl_seconds
    artifact = Artifact(
        id=artifact_id,
        workspace=change.workspace,
        seq=change.next_seq(),
        key=f"{namespace}/{key_token}-{traits.name}",
        namespace=namespace,
        name=traits.name,
        kind=traits.kind,
        description=draft.description or "",
        metadata=traits.metadata,
        folder=draft.folder,
        created_by=caller.user,
        created_by_kind=caller.kind,
        created_at=change.now,
        updated_at=change.now,
        expires_at=expires_at,
        deleted_at=None,
        purge_at=change.purge_time(expires_at),
        version=_new_version(change, artifact_id, 1, content, traits),
    )
    change.transaction.insert(
        "artifacts",
        _changing_columns(artifact),
        id=artifact.id,
        workspace_id=change.workspace,
        seq=artifact.seq,
        key=artifact.key,
        key_token=key_token,
        namespace=artifact.namespace,
        folder=artifact.folder,
        created_by=artifact.created_by,
        created_by_kind=artifact.created_by_kind,
        created_at=artifact.created_at,
        expires_at=artifact.expires_at,
        purge_at=artifact.purge_at,
    )
    access.add_reader(change.transaction, change.workspace, artifact.seq, caller.user)
    return artifact


def _add_version(change: Change, current: Artifact, draft: Draft, content: Spooled, traits: drafts.Traits) -> Artifact:
    description = draft.description
    if description is None:
        description = current.description
    artifact = replace(
        current,
        name=traits.name,
        kind=traits.kind,
        description=description,
        metadata=traits.metadata,
        updated_at=change.now,
        version=_new_version(change, current.id, current.version.number + 1, content, traits),
    )
    update_row(change, artifact)
    return artifact


def update_row(change: Change, artifact: Artifact) -> None:
    columns = _changing_columns(artifact)
    assignments = ", ".join(f"{name} = :{name}" for name in columns)
    change.transaction.execute(f"UPDATE artifacts SET {assignments} WHERE id = :id", id=artifact.id, **columns)


def _changing_columns(artifact: Artifact) -> dict[str, object]:
    return {
        "name": artifact.name,
        "folded_name": fold(artifact.name),
        "kind": artifact.kind,
        "description": artifact.description,
        "metadata": json.dumps(artifact.metadata),
        "version_id": artifact.version.id,
        "content_key": artifact.version.content_key,
        "updated_at": artifact.updated_at,
    }


def _insert_version(change: Change, artifact: Artifact) -> None:
    version = artifact.version
    change.transaction.insert(
        "versions",
        id=version.id,
        workspace_id=change.workspace,
        artifact_id=version.artifact_id,
        number=version.number,
        name=artifact.name,
        kind=artifact.kind,
        sha256=version.sha256,
        size=version.size,
        mime_type=version.mime_type,
        charset=version.charset,
        text_form=version.text_form,
        created_at=version.created_at,
    )
