"""The words of each artifact's name, description and text, in the search index."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from artifact_mcp import extract
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import queue
from artifact_mcp.store.derived.derivation import IndexKind, JobContext, RecordKind
from artifact_mcp.store.derived.healing import is_passing
from artifact_mcp.store.derived.kinds.text import TEXT, has_text_layer
from artifact_mcp.store.derived.searched_text import SearchedTexts
from artifact_mcp.store.derived.text_index import TextIndex
from artifact_mcp.store.storage.catalog import Transaction

_PARTLY_INDEXED = "SELECT content_key FROM indexed_texts WHERE workspace_id = :workspace AND is_partial = 1"
_CURABLE = (Reason.LIMIT_EXCEEDED, Reason.CORRUPT)
"""A higher limit, or saving the same bytes again, can make such a file readable."""


class WordsKind(IndexKind):
    name = "words"
    version = extract.VERSION
    is_made_ahead = True

    def applies(self, version: Version) -> bool:
        """A later version may have no text, while the words of the one before it must still be taken out."""
        return has_text_layer(version) or version.number > 1

    def advance(self, job: JobContext) -> bool:
        try:
            if has_text_layer(job.version) and not index_text(job):
                return False
        except ArtifactError as error:
            if error.reason in _CURABLE and not is_passing(error):
                TextIndex(job.core).note_unread(job.version)
            raise
        if job.version.number == 1:
            return True
        return job.work_through(TextIndex(job.core).drop_earlier_versions(job.artifact))

    def note_save(self, core: Core, transaction: Transaction, artifact: Artifact) -> None:
        TextIndex(core).set_label(transaction, artifact)

    def note_record(self, transaction: Transaction, kind: RecordKind[Any], version: Version) -> None:
        """A text that could not be indexed whole gets another job once some process has been able to read it."""
        if kind is TEXT:
            where = f"a.content_key = :content AND EXISTS ({_PARTLY_INDEXED} AND content_key = :content)"
            queue.add_where(transaction, version.workspace, self.name, where, content=version.content_key)

    def note_purge(self, core: Core, transaction: Transaction, artifact: Artifact) -> None:
        TextIndex(core).drop_label(transaction, artifact)

    def drop_unused(self, core: Core, workspace: str) -> Iterator[None]:
        return TextIndex(core).drop_unused(workspace)

    def tidy(self, core: Core, workspace: str) -> None:
        with core.catalog.write(workspace, durable=False) as transaction:
            index = core.catalog.words(transaction, workspace)
            index.forget_deleted()  # A server of format 005 purges chunks, but leaves their words.
            index.tidy()

    def review(self, core: Core, workspace: str, *, retries_failures: bool) -> None:
        with core.catalog.read() as transaction:
            index = core.catalog.words(transaction, workspace)
            has_chunks_of_format_005 = index.has_earlier
            has_partial_texts = transaction.value(f"{_PARTLY_INDEXED} LIMIT 1", workspace=workspace)
        if retries_failures and has_partial_texts:
            with core.catalog.write(workspace, durable=False) as transaction:
                transaction.take_time()
                queue.add_where(transaction, workspace, self.name, f"a.content_key IN ({_PARTLY_INDEXED})")
            core.work_queued.set()
        if has_chunks_of_format_005:
            subjects = f"""SELECT c.subject FROM ({index.earlier_ids}) AS earlier CROSS JOIN search_chunks c
                           WHERE c.id = earlier.value AND c.workspace_id = :workspace"""
            with core.catalog.write(workspace, durable=False) as transaction:
                for subject in ("a.id", "a.content_key"):  # These are a name's chunk and a text's chunks.
                    queue.add_all_to_inbox(transaction, workspace, is_refresh=True, where=f"{subject} IN ({subjects})")
            core.work_queued.set()


WORDS = WordsKind()


def index_text(job: JobContext) -> bool:
    """Put all that search covers of the version into the index. Return False if the job's time ran out first."""
    index = TextIndex(job.core)
    is_done = SearchedTexts(job.scheduler).using(
        job.version, lambda text: job.work_through(index.add(job.version, text)), wait=job.seconds_left()
    )
    return bool(is_done)
