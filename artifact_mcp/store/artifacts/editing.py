"""Changing an artifact without sending it again: replace, append, revert, rename and describe."""

from __future__ import annotations

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from weakref import WeakValueDictionary

from artifact_mcp.advice import Advice
from artifact_mcp.content import charset, mime, mime_types
from artifact_mcp.content.changes import EditedText, Replacement
from artifact_mcp.content.differences import brief_diff
from artifact_mcp.content.edit_budget import EditBudget
from artifact_mcp.content.names import split_suffix
from artifact_mcp.content.recoding import Recoding
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Artifact, Caller, Draft, Version
from artifact_mcp.notices import Notice, advise
from artifact_mcp.store.artifacts import drafts, ingest, tasks
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.artifacts.ingest import Ingest
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.store.storage.incoming import SizeLimit
from artifact_mcp.system import cancellation

MAX_EDITS = 500
_DIFF_BYTES = 2048
_MARKUP_TYPE_ENDINGS = ("html", "html+xml", "ipynb+json", "rtf")
"""A read of these gives other text than their source, so a caller may have quoted text that is not there."""


@dataclass(frozen=True, slots=True)
class EditOutcome:
    artifact: Artifact
    is_new_version: bool
    diff: str = ""
    """This is a unified diff, cut at 2 KB."""
    notice: str | None = None


class Editor:
    def __init__(self, core: Core, artifacts: ArtifactDetails, saving: Ingest) -> None:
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
    ) -> EditOutcome:
        """Make all of the changes or none, in at most one new version. `revert_to` is a version's id."""
        access.require_write(caller)
        if revert_to and (edits or append):
            raise invalid(Advice.REVERT_ALONE)
        if not (edits or append or revert_to) and name is None and description is None:
            raise invalid(Notice("Nothing to do.", Advice.GIVE_AN_EDIT))
        if len(edits) > MAX_EDITS:
            raise invalid(f"One call can make at most {MAX_EDITS} edits.")
        labels = drafts.checked(Draft(name=name, description=description), self._core.settings)
        if name is not None and not labels.name:
            raise invalid(advise(Advice.NAME_MUST_BE_FILE_NAME, example="report.md"))
        artifact = self._artifacts.get(caller, reference)
        access.require_creator(caller, artifact)
        budget = EditBudget(self._core.settings.max_edit_work_bytes)
        with self._turn_at(artifact.id):
            while True:
                cancellation.check()
                current, content = self._artifacts.open(caller, artifact.id)
                expected = expected_version_id or current.version.id
                left_before = budget.left
                draft = replace(labels, artifact_id=current.id, expected_version_id=expected)
                try:
                    ingest.check_may_version(caller, draft, current)
                    edited = None
                    if revert_to:
                        edited = self._revert(caller, current, content, revert_to, draft)
                    elif edits or append:
                        edited = self._edit_text(caller, current, content, edits, append, draft, budget)
                    if edited:
                        return edited
                    return EditOutcome(self._relabel(caller, current, draft), is_new_version=False)
                except ArtifactError as error:
                    # If another writer came first, the edits are applied again to its version.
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

    def _edit_text(
        self,
        caller: Caller,
        current: Artifact,
        content: Content,
        edits: Sequence[Replacement],
        append: str | None,
        draft: Draft,
        budget: EditBudget,
    ) -> EditOutcome | None:
        """Save the edited text as a new version. Return None if the edits leave the bytes as they were."""
        version = current.version
        limit = SizeLimit.for_upload(self._core.settings)
        if not mime.is_textual(version.mime_type):
            raise invalid(Notice(f"Only text can be edited, and this is {version.mime_type}.", Advice.CHANGE_A_COPY))
        limit.check(version.size)
        before = content.read()
        recoding = Recoding(before, version.mime_type, version.charset)
        text = EditedText(recoding.text, limit.max_bytes, budget, is_table=version.mime_type in mime_types.SEPARATORS)
        try:
            _apply_edits(text, edits, version.mime_type)
            text.append(append or "")
            after, charset_name, notice = recoding.encode(text.as_stored())
        except ArtifactError as error:
            raise ArtifactError(error.reason, Notice(error.message, "Nothing was changed.")) from None
        if after == before:
            return None
        draft = replace(draft, mime_type=_with_charset(version.mime_type, charset_name))
        cancellation.check()
        saved = self._ingest.put_stream(caller, [after], draft, limit=limit)
        return EditOutcome(saved, is_new_version=True, diff=text.diff(_DIFF_BYTES), notice=notice)

    def _revert(
        self, caller: Caller, current: Artifact, current_content: Content, version_id: str, draft: Draft
    ) -> EditOutcome | None:
        """Save an old version's bytes as a new version. Return None if they are the current ones."""
        old, old_content = self._artifacts.open(caller, current.id, version_id)
        if old.version.sha256 == current.version.sha256:
            return None
        name = draft.name
        if not name and old.version.mime_type != current.version.mime_type:
            stem, _ = split_suffix(current.name)
            _, old_suffix = split_suffix(old.name)
            name = stem + old_suffix
        draft = replace(draft, name=name, mime_type=_with_charset(old.version.mime_type, old.version.charset))
        current_text = self._text(current.version, current_content)
        old_text = self._text(old.version, old_content)
        diff = ""
        if current_text is not None and old_text is not None:
            diff = brief_diff(current_text, old_text, _DIFF_BYTES)
        limit = SizeLimit.for_file(self._core.settings)
        saved = self._ingest.put_stream(caller, old_content.chunks(), draft, limit=limit)
        return EditOutcome(saved, is_new_version=True, diff=diff)

    def _text(self, version: Version, content: Content) -> str | None:
        if not mime.is_textual(version.mime_type) or version.size > self._core.settings.max_upload_bytes:
            return None
        try:
            return charset.decode_all(io.BytesIO(content.read()), version.charset)[0]
        except ArtifactError:  # A damaged version is one that people would revert.
            return None

    def _relabel(self, caller: Caller, current: Artifact, draft: Draft) -> Artifact:
        """Change the name or description of the current version, without making a new one."""
        if draft.name in (None, current.name) and draft.description in (None, current.description):
            return current
        with self._core.change(caller) as change:
            current = lookup.find(change.transaction, caller, current.id)
            ingest.check_may_version(caller, draft, current)
            tasks.check_new_version(change.transaction, caller, current.id)
            description = draft.description
            if description is None:
                description = current.description
            artifact = replace(current, name=draft.name or current.name, description=description, updated_at=change.now)
            ingest.update_row(change, artifact)
            sql = "UPDATE versions SET name = :name WHERE id = :id"
            change.transaction.execute(sql, name=artifact.name, id=artifact.version.id)
            ingest.announce_update(change, artifact)
        self._core.work_queued.set()
        return artifact


def _apply_edits(text: EditedText, edits: Sequence[Replacement], mime_type: str) -> None:
    for number, edit in enumerate(edits, 1):
        cancellation.check()
        subject = "oldText"
        if len(edits) > 1:
            subject = f"The oldText of edit {number}"
        try:
            text.replace(Replacement(*edit), subject)
        except ArtifactError as error:
            if error.reason is Reason.INVALID_ARGUMENT and mime_type.endswith(_MARKUP_TYPE_ENDINGS):
                raise invalid(Notice(error.message, Advice.EDIT_THE_SOURCE)) from None
            raise
        text.expect(len(edits) - number)


def _with_charset(mime_type: str, charset_name: str | None) -> str:
    if charset_name:
        return f"{mime_type}; charset={charset_name}"
    return mime_type
