"""What a provider delivers to a task or a hiring: batches that are saved whole or not at all, and only once."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Artifact, Attachment, Caller, Draft, Filter, Page, Place, Task, TaskKind
from artifact_mcp.notices import Notice
from artifact_mcp.store.artifacts import filters, tasks
from artifact_mcp.store.artifacts.ingest import Ingest, RowWriter
from artifact_mcp.store.core import access, cursors
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.deliverables import item_types
from artifact_mcp.store.deliverables.item_types import Item, Presentation, presentation
from artifact_mcp.store.storage.catalog import Transaction, rows
from artifact_mcp.store.storage.incoming import SizeLimit, Spooled

__all__ = ["MAX_BATCH", "Deliverables", "Delivery", "HiringResult", "Item", "Presentation", "presentation"]

MAX_BATCH = 50
KEY_SECONDS = 24 * 3600
NAMESPACES: dict[TaskKind, str] = {"task": "task.deliverable", "hiring": "hiring.deliverable"}
_CURSOR = "d"


@dataclass(frozen=True, slots=True)
class Delivery:
    artifacts: Sequence[Artifact]
    replayed: bool = False
    """The same batch came before under the same key, so nothing new was saved."""


@dataclass(frozen=True, slots=True)
class HiringResult:
    output: Mapping[str, Any]
    completed_at: float


class _SpooledItem(NamedTuple):
    """An item that has been checked and hashed, and waits for the batch's transaction."""

    position: int
    item: Item
    draft: Draft
    content: Spooled
    write: RowWriter


class _Replayed(Exception):
    """The batch was saved before. Raising this ends the change without committing it."""

    def __init__(self, artifacts: Sequence[Artifact]) -> None:
        self.artifacts = artifacts


class Deliverables:
    def __init__(self, core: Core, ingest: Ingest) -> None:
        self._core = core
        self._ingest = ingest
        self._tasks = tasks.Tasks(core)

    def admit(self, caller: Caller, kind: TaskKind, task_id: str) -> Task:
        """Refuse a caller who may not deliver. A door can ask before it reads a large request."""
        task = self._tasks.get(caller, kind, check_id(task_id, f"{kind} id"))
        tasks.require_provider(caller, task)
        access.require_write(caller)
        return task

    def deliver(
        self, caller: Caller, kind: TaskKind, task_id: str, items: Sequence[Item], *, key: str | None = None
    ) -> Delivery:
        """Save a batch. With `key`, sending the same batch again within a day gives the same artifacts."""
        task = self.admit(caller, kind, task_id)
        if not items:
            raise invalid(f"The batch is empty. Send 1 to {MAX_BATCH} artifacts.")
        return self._save(caller, task, items, key, None)

    def complete(
        self,
        caller: Caller,
        hiring_id: str,
        output: Mapping[str, Any],
        items: Sequence[Item] = (),
        *,
        key: str | None = None,
    ) -> Delivery:
        """Record a hiring's result, in place of any earlier one, together with the artifacts that it carried."""
        task = self.admit(caller, "hiring", hiring_id)
        settings = self._core.settings
        encoded = item_types.encode_json(dict(output), "output", settings)
        SizeLimit.for_upload(settings).check(len(encoded))
        return self._save(caller, task, items, key, encoded.decode())

    def result(self, caller: Caller, hiring_id: str) -> HiringResult | None:
        """Return a hiring's result, or None if the provider has not sent one yet."""
        self._tasks.get(caller, "hiring", check_id(hiring_id, "hiring id"))
        sql = "SELECT output, completed_at FROM hiring_results WHERE workspace_id = :workspace AND hiring_id = :id"
        with self._core.read() as transaction:
            row = transaction.one(sql, workspace=caller.workspace, id=hiring_id)
        if row is None:
            return None
        return HiringResult(json.loads(row["output"]), row["completed_at"])

    def page(
        self, caller: Caller, kind: TaskKind, task_id: str, *, limit: int = cursors.MAX_LIMIT, cursor: str | None = None
    ) -> Page[Artifact]:
        """List what was delivered, through any door, in the order that it was made."""
        self._tasks.get(caller, kind, check_id(task_id, f"{kind} id"))
        selection = filters.select(caller, Filter(place=Place(task_id=task_id, task_kind=kind), direction="output"))
        after = 0
        if cursor:
            after = cursors.position(cursor, _CURSOR)
        with self._core.read() as transaction:
            seqs = transaction.column(
                f"""SELECT DISTINCT {selection.seq} FROM {selection.tables}
                    WHERE {selection.conditions} AND {selection.seq} > :after ORDER BY {selection.seq} LIMIT :limit""",
                after=after,
                limit=cursors.checked_limit(limit) + 1,
                **selection.parameters,
            )
            artifacts = rows.artifacts_by_seq(transaction, caller.workspace, seqs[:limit])
        if len(seqs) > limit:
            return Page(artifacts, f"{_CURSOR}_{seqs[limit - 1]}")
        return Page(artifacts, None)

    def clear_expired(self) -> None:
        with self._core.catalog.write(None, durable=False) as transaction:
            transaction.execute("DELETE FROM delivery_keys WHERE expires_at <= :now", now=time.time())

    def _save(self, caller: Caller, task: Task, items: Sequence[Item], key: str | None, output: str | None) -> Delivery:
        if len(items) > MAX_BATCH:
            raise invalid(f"The batch has {len(items):,} artifacts, and the most is {MAX_BATCH}. Send it in parts.")
        if key is not None:
            check_id(key, "Idempotency-Key")
        provider = replace(caller, kind="external_agent")
        with ExitStack() as spools:
            batch = [self._spool(provider, task, position, item, spools) for position, item in enumerate(items)]
            try:
                return Delivery(self._commit(provider, task, batch, key, output))
            except _Replayed as earlier:
                return Delivery(earlier.artifacts, replayed=True)

    def _spool(self, provider: Caller, task: Task, position: int, item: Item, spools: ExitStack) -> _SpooledItem:
        settings = self._core.settings
        place = Place(task_id=task.id, task_kind=task.kind)
        attachment = Attachment(place=place, kind="task_result", direction="output", item_index=position)
        with _blaming_item(position):
            draft, data = item_types.unpack(item, settings)
            draft = replace(draft, namespace=NAMESPACES[task.kind], attachment=attachment)
            plan = self._ingest.plan(provider, draft)
            content = spools.enter_context(self._core.contents.spool([data], SizeLimit.for_upload(settings)))
            return _SpooledItem(position, item, draft, content, plan.for_content(content))

    def _commit(
        self, provider: Caller, task: Task, batch: list[_SpooledItem], key: str | None, output: str | None
    ) -> list[Artifact]:
        fingerprint = _fingerprint(task, batch, output)
        with self._core.change(provider, [spooled.content for spooled in batch]) as change:
            # An admin may have named another provider since `admit`.
            tasks.check_binding(change.transaction, provider, task.kind, task.id, delivery=True)
            if key:
                _require_unused_key(change, provider, key, fingerprint)
            saved = [_write(change, spooled) for spooled in batch]
            if output is not None:
                _record_result(change, task.id, output)
            if key:
                _record_key(change, provider, key, fingerprint, saved)
        return saved


@contextmanager
def _blaming_item(position: int) -> Iterator[None]:
    """Say in a refusal which item caused it. A failure of the server is no item's fault."""
    try:
        yield
    except ArtifactError as error:
        if error.form.http_status >= 500:
            raise
        raise ArtifactError(error.reason, Notice(f"artifacts[{position}]:", error.message), index=position) from None


def _write(change: Change, spooled: _SpooledItem) -> Artifact:
    with _blaming_item(spooled.position):
        artifact = spooled.write(change)
        item_types.check_saved(spooled.item, artifact)
    return artifact


def _fingerprint(task: Task, batch: list[_SpooledItem], output: str | None) -> str:
    """Hash all that a request says, to tell a repeat of it from another request under the same key."""
    digest = hashlib.sha256(json.dumps([task.kind, task.id, output]).encode())
    for spooled in batch:
        draft = spooled.draft
        said = [spooled.content.sha256, draft.name, draft.mime_type, draft.description, draft.metadata]
        digest.update(json.dumps(said, sort_keys=True).encode())
    return digest.hexdigest()


def _require_unused_key(change: Change, caller: Caller, key: str, fingerprint: str) -> None:
    """Raise `_Replayed` if the same request came under this key before, and refuse a key that another request used."""
    row = change.transaction.one(
        """SELECT fingerprint, artifact_ids FROM delivery_keys
           WHERE workspace_id = :workspace AND owner = :owner AND key = :key AND expires_at > :now""",
        workspace=change.workspace,
        owner=caller.identity,
        key=key,
        now=change.now,
    )
    if row and row["fingerprint"] != fingerprint:
        message = "That Idempotency-Key was used for another request. Nothing was saved. Give each its own key."
        raise ArtifactError(Reason.CONFLICT, message)
    if row:
        raise _Replayed(_still_there(change.transaction, json.loads(row["artifact_ids"])))


def _still_there(transaction: Transaction, artifact_ids: list[str]) -> list[Artifact]:
    found = transaction.all(f"{rows.SELECT_ARTIFACTS} WHERE a.id IN :ids ORDER BY a.seq", ids=artifact_ids)
    return [rows.artifact(row) for row in found]


def _record_key(change: Change, caller: Caller, key: str, fingerprint: str, saved: Sequence[Artifact]) -> None:
    change.transaction.insert(
        "delivery_keys",
        workspace_id=change.workspace,
        owner=caller.identity,
        key=key,
        fingerprint=fingerprint,
        artifact_ids=json.dumps([artifact.id for artifact in saved]),
        expires_at=change.now + KEY_SECONDS,
        on_conflict="(workspace_id, owner, key) DO UPDATE SET fingerprint = excluded.fingerprint, "
        "artifact_ids = excluded.artifact_ids, expires_at = excluded.expires_at",
    )


def _record_result(change: Change, hiring_id: str, output: str) -> None:
    change.transaction.insert(
        "hiring_results",
        workspace_id=change.workspace,
        hiring_id=hiring_id,
        completed_at=change.now,
        output=output,
        on_conflict="(workspace_id, hiring_id) DO UPDATE "
        "SET completed_at = excluded.completed_at, output = excluded.output",
    )
