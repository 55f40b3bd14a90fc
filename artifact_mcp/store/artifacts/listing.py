"""Lists of artifacts, newest first."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from artifact_mcp.content.names import MAX_NAME_CHARS, clean_name, fold
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact, Caller, Filter, Order, Page, Place
from artifact_mcp.store.artifacts import filters, threads
from artifact_mcp.store.core import access, cursors
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import rows

_ORDERS = {
    "changed": "a.updated_at DESC",
    "name": "a.folded_name",
    "size": "(SELECT size FROM versions WHERE id = a.version_id) DESC",
}
_MAX_NAMES = 20_000
_CLIMBS = re.compile(r"\./|\\|\x00|^/|(^|/)\.\.?$")


@dataclass(frozen=True, slots=True)
class Namesake:
    """An artifact that a file of the same name could become a new version of."""

    artifact: Artifact
    has_other_readers: bool
    """A thread or task lets another user read it, and so would let them read the new version."""
    thread_reader: str | None = None
    """The thread that was looked in is this other user's, who can read whatever is saved into it."""


class Listing:
    def __init__(self, core: Core) -> None:
        self._core = core

    def page(
        self,
        caller: Caller,
        where: Filter | None = None,
        *,
        limit: int = 100,
        cursor: str | None = None,
        order: Order = "created",
    ) -> Page[Artifact]:
        """Return a page by cursor. In order of creation, writes between pages neither repeat nor hide an artifact."""
        selection = filters.select(caller, where or Filter())
        if order != "created":
            return self._sorted(caller, selection, _ORDERS[order], cursors.checked_limit(limit), cursor)
        with self._core.read() as transaction:
            seqs = transaction.column(
                f"""SELECT DISTINCT {selection.seq} FROM {selection.tables}
                    WHERE {selection.conditions} AND {selection.seq} < :before
                    ORDER BY {selection.seq} DESC LIMIT :limit""",
                before=cursors.position(cursor, cursors.ARTIFACTS),
                limit=cursors.checked_limit(limit) + 1,
                **selection.parameters,
            )
            artifacts = rows.artifacts_by_seq(transaction, caller.workspace, seqs[:limit])
        if len(seqs) > limit:
            return Page(artifacts, cursors.after_artifact(artifacts[-1]))
        return Page(artifacts, None)

    def _sorted(
        self, caller: Caller, selection: filters.Selection, order_by: str, limit: int, cursor: str | None
    ) -> Page[Artifact]:
        skipped = cursors.position(cursor, cursors.RANKS)
        with self._core.read() as transaction:
            seqs = transaction.column(
                f"""SELECT a.seq FROM artifacts a WHERE {selection.holds}
                    ORDER BY {order_by}, a.seq DESC LIMIT :limit OFFSET :skipped""",
                limit=limit + 1,
                skipped=skipped,
                **selection.parameters,
            )
            artifacts = rows.artifacts_by_seq(transaction, caller.workspace, seqs[:limit])
        if len(seqs) > limit:
            return Page(artifacts, cursors.after_rank(skipped + limit))
        return Page(artifacts, None)

    def folders(self, caller: Caller, where: Filter) -> list[str]:
        """List the folders directly in `where.under` that hold a match. Only the newest matches are looked at."""
        selection = filters.select(caller, where)
        depth = 0
        if where.under:
            depth = len(where.under.strip("/").split("/"))
        with self._core.read() as transaction:
            names = transaction.column(
                f"""SELECT a.name FROM artifacts a WHERE {selection.holds} AND a.name LIKE :deeper
                    ORDER BY a.seq DESC LIMIT :limit""",
                deeper="%" + "/%" * (depth + 1),
                limit=_MAX_NAMES,
                **selection.parameters,
            )
        spellings = {name.split("/")[depth] for name in names}
        by_folded_name = {fold(folder): folder for folder in spellings}
        return sorted(by_folded_name.values(), key=fold)

    def projects(self, caller: Caller) -> list[str]:
        """List the project folders that artifacts were saved from, the latest first."""
        selection = filters.select(caller, Filter())
        with self._core.read() as transaction:
            folders = transaction.column(
                f"SELECT a.folder FROM artifacts a WHERE {selection.holds} ORDER BY a.seq DESC LIMIT :limit",
                limit=_MAX_NAMES,
                **selection.parameters,
            )
        return list(dict.fromkeys(filter(None, folders)))

    def numbered(self, caller: Caller, where: Filter, *, page: int, limit: int) -> tuple[list[Artifact], int]:
        """Return a page by its number, from 1, and the total. Counting visits every match, so prefer `page`."""
        if page < 1:
            raise invalid("Pages are counted from 1.")
        selection = filters.select(caller, where)
        skipped = (page - 1) * cursors.checked_limit(limit)
        matches = f"FROM {selection.tables} WHERE {selection.conditions}"
        with self._core.read() as transaction:
            total: int = transaction.value(f"SELECT COUNT(DISTINCT {selection.seq}) {matches}", **selection.parameters)
            seqs = transaction.column(
                f"SELECT DISTINCT {selection.seq} {matches} ORDER BY {selection.seq} DESC LIMIT :limit OFFSET :skipped",
                limit=limit,
                skipped=min(skipped, total),
                **selection.parameters,
            )
            return rows.artifacts_by_seq(transaction, caller.workspace, seqs), total

    def own_namesake(self, caller: Caller, name: str, where: Filter | None = None) -> Namesake | None:
        """Find the newest artifact of this name within `where` that the caller's own user created.

        Another's is never given, even to an admin who may change it: its creator could read what was saved there.
        What was saved without a user belongs to the callers that name none.
        """
        cleaned = clean_name(name)
        if caller.read_only or not cleaned:
            return None
        selection = filters.select(caller, replace(where or Filter(), name=cleaned))
        is_own = "a.created_by = :user" if caller.user else "a.created_by IS NULL"
        with self._core.read() as transaction:
            seq = transaction.value(
                f"SELECT a.seq FROM artifacts a WHERE {selection.holds} AND {is_own} ORDER BY a.seq DESC LIMIT 1",
                **selection.parameters,
            )
            if seq is None:
                return None
            (artifact,) = rows.artifacts_by_seq(transaction, caller.workspace, [seq])
            readers = transaction.column(access.READERS_OF_ARTIFACT, artifact=artifact.id)
            thread_reader = None
            if where and where.place.thread_id:
                thread = threads.find(transaction, caller, where.place.thread_id)
                if thread and thread.owner != caller.user:
                    thread_reader = thread.owner
        return Namesake(
            artifact,
            has_other_readers=any(reader != caller.user for reader in readers),
            thread_reader=thread_reader,
        )

    def newest_named(self, caller: Caller, user: str, thread_id: str, path: str) -> Artifact:
        """Find the newest artifact named `path` in a thread of `user`, who must be the caller whatever its role."""
        if not path.strip() or _CLIMBS.search(path):
            raise invalid(
                f"The path {quoted(path)} is refused. Give an artifact's name within its conversation, such as "
                "figures/plot.png, with no leading slash, ../, ./ or backslash."
            )
        if len(path) > MAX_NAME_CHARS:
            raise invalid(f"A path can have at most {MAX_NAME_CHARS:,} characters.")
        if user != caller.user:
            raise access.forbidden("userId is not the user of this credential. Users can fetch only their own files.")
        where = Filter(place=Place(thread_id=thread_id), name=path)
        found = self.page(access.own_view(caller), where, limit=1).items
        if found:
            return found[0]
        message = f"This user has no artifact {quoted(path)} in the conversation {quoted(thread_id)}."
        raise ArtifactError(Reason.NOT_FOUND, message)
