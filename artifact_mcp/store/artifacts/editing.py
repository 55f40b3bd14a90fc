"""Changing an artifact without sending it again: replace, append, revert, rename and describe."""

from __future__ import annotations

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from weakref import WeakValueDictionary

from artifact_mcp.content import charset, mime, mime_types
from artifact_mcp.content.changes import EditedText, Replacement
from artifact_mcp.content.differences import brief_diff
from artifact_mcp.content.edit_budget import EditBudget
from artifact_mcp.content.names import split_suffix
from artifact_mcp.content.recoding import Recoding
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Artifact, Caller, Draft, Version
from artifact_mcp.store.artifacts import drafts, ingest, tasks
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.artifacts.ingest import Ingest
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.store.storage.incoming import SizeLimit
from artifact_mcp.system import cancellation

MAX_EDITS = 500
_DIFF_BYTES = 2048


@dataclass(frozen=True, slots=True)
class Edited:
    artifact: Artifact
    is_new_version: bool
    diff: str = ""
    """Unified, and cut at 2 KB."""
    notice: str | None = None


class Editor:
    def __init__(self, core: Core, artifacts: Artifacts, saving: Ingest) -> None:
        self._core = core
        self._artifacts = artifacts
        self._ingest = saving
        self._turns = WeakValueDictionary[str, threading.Lock]()
        self._turns_lock = threading.Lock()

    def edit(
        self,
        caller: Caller,
        reference: str,
        edits: Sequence[Replacement] = (),
        *,
        append: str | None = None,
        revert_to: str | None = None,
        name: str | None = None,
        description: str | None = None,
        expected_version_id: str | None = None,
    ) -> Edited:
        """All or nothing, in at most one version. `revert_to` is a version's id."""
        access.require_write(caller)
        if revert_to and (edits or append):
            raise invalid("revertTo cannot go with edits or append. Revert first, then edit.")
        if not (edits or append or revert_to) and name is None and description is None:
            raise invalid("Nothing to do. Give edits, append, revertTo, displayName, description or clearDescription.")
        if len(edits) > MAX_EDITS:
            raise invalid(f"One call can make at most {MAX_EDITS} edits.")
        told = drafts.checked(Draft(name=name, description=description), self._core.settings)
        if name is not None and not told.name:
            raise invalid("displayName must be a file name, such as report.md.")
        artifact = self._artifacts.get(caller, reference)
        access.require_creator(caller, artifact)
        budget = EditBudget(self._core.settings.max_edit_work_bytes)
        with self._turn_at(artifact.id):
            while True:
                cancellation.check()
                current, content = self._artifacts.open(caller, artifact.id)
                expected, left_before = expected_version_id or current.version.id, budget.left
                draft = replace(told, artifact_id=current.id, expected_version_id=expected)
                try:
                    ingest.check_may_version(caller, draft, current)
                    edited = None
                    if revert_to:
                        edited = self._revert(caller, current, content, revert_to, draft)
                    elif edits or append:
                        edited = self._change(caller, current, content, edits, append, draft, budget)
                    return edited or Edited(self._relabel(caller, current, draft), is_new_version=False)
                except ArtifactError as error:  # Another writer came first, so the edits are applied to its version.
                    if error.reason is not Reason.VERSION_CONFLICT or expected_version_id:
                        raise
                    if not budget.allows_retry(left_before, current.version.size):
                        message = f"{current.id} kept changing while it was edited, so nothing was saved. Try again."
                        raise ArtifactError(Reason.VERSION_CONFLICT, message, **error.details) from None

    @contextmanager
    def _turn_at(self, artifact_id: str) -> Iterator[None]:
        """Within a process, edits of one artifact wait for each other. In a race, all but one would be done again."""
        with self._turns_lock:
            turn = self._turns.setdefault(artifact_id, threading.Lock())
        while not turn.acquire(timeout=cancellation.POLL_SECONDS):
            cancellation.check()
        try:
            yield
        finally:
            turn.release()

    def _change(
        self,
        caller: Caller,
        current: Artifact,
        content: Content,
        edits: Sequence[Replacement],
        append: str | None,
        draft: Draft,
        budget: EditBudget,
    ) -> Edited | None:
        version, limit = current.version, SizeLimit.for_upload(self._core.settings)
        if not mime.is_textual(version.mime_type):
            raise invalid(
                f"Only text can be edited, and this is {version.mime_type}. "
                "Check it out, change the copy, and register that with artifactId."
            )
        limit.check(version.size)
        before = content.read()
        recoding = Recoding(before, version.mime_type, version.charset)
        text = EditedText(recoding.text, limit.max_bytes, budget, is_table=version.mime_type in mime_types.SEPARATORS)
        try:
            _replace_each(text, edits, version.mime_type)
            text.append(append or "")
            after, label, notice = recoding.encode(text.as_stored())
        except ArtifactError as error:
            raise ArtifactError(error.reason, f"{error.message} Nothing was changed.") from None
        if after == before:
            return None
        draft = replace(draft, mime_type=_declared(version.mime_type, label))
        cancellation.check()
        saved = self._ingest.put_stream(caller, [after], draft, limit=limit)
        return Edited(saved, True, text.diff(_DIFF_BYTES), notice)

    def _revert(self, caller: Caller, current: Artifact, now: Content, version_id: str, draft: Draft) -> Edited | None:
        old, content = self._artifacts.open(caller, current.id, version_id)
        if old.version.sha256 == current.version.sha256:
            return None
        is_other_format = old.version.mime_type != current.version.mime_type
        name = split_suffix(current.name)[0] + split_suffix(old.name)[1] if is_other_format else None
        draft = replace(draft, name=draft.name or name, mime_type=_declared(old.version.mime_type, old.version.charset))
        texts = [self._text(*each) for each in ((current.version, now), (old.version, content))]
        diff = brief_diff(texts[0], texts[1], _DIFF_BYTES) if texts[0] is not None and texts[1] is not None else ""
        limit = SizeLimit.for_file(self._core.settings)
        return Edited(self._ingest.put_stream(caller, content.chunks(), draft, limit=limit), True, diff)

    def _text(self, version: Version, content: Content) -> str | None:
        if not mime.is_textual(version.mime_type) or version.size > self._core.settings.max_upload_bytes:
            return None
        try:
            return charset.decode_all(io.BytesIO(content.read()), version.charset)[0]
        except ArtifactError:  # A damaged version is one that people would revert.
            return None

    def _relabel(self, caller: Caller, current: Artifact, draft: Draft) -> Artifact:
        if draft.name in (None, current.name) and draft.description in (None, current.description):
            return current
        with self._core.change(caller) as change:
            current = lookup.find(change.transaction, caller, current.id)
            ingest.check_may_version(caller, draft, current)
            tasks.check_new_version(change.transaction, caller, current.id)
            description = current.description if draft.description is None else draft.description
            artifact = replace(current, name=draft.name or current.name, description=description, updated_at=change.now)
            ingest.update_row(change, artifact)
            sql = "UPDATE versions SET name = :name WHERE id = :id"
            change.transaction.execute(sql, name=artifact.name, id=artifact.version.id)
            ingest.announce_update(change, artifact)
        self._core.work_queued.set()
        return artifact


def _replace_each(text: EditedText, edits: Sequence[Replacement], mime_type: str) -> None:
    for number, each in enumerate(edits, 1):
        cancellation.check()
        try:
            text.replace(Replacement(*each), f"The oldText of edit {number}" if len(edits) > 1 else "oldText")
        except ArtifactError as error:
            is_markup = mime_type.endswith(("html", "html+xml", "ipynb+json", "rtf"))
            if is_markup and error.reason is Reason.INVALID_ARGUMENT:
                raise invalid(f"{error.message} Edits apply to its source, which artifact_get gives.") from None
            raise
        text.expect(len(edits) - number)


def _declared(mime_type: str, name: str | None) -> str:
    return f"{mime_type}; charset={name}" if name else mime_type
