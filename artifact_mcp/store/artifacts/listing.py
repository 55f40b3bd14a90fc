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
    """Whether a thread or task lets another user read it, and so would let them read the new version."""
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
        """A page by cursor. In order of creation, writes between pages neither repeat nor hide an artifact."""
        chosen = filters.select(caller, where or Filter())
        if order != "created":
            return self._sorted(caller, chosen, _ORDERS[order], cursors.checked_limit(limit), cursor)
        with self._core.read() as transaction:
            seqs = transaction.column(
                f"""SELECT DISTINCT {chosen.seq} FROM {chosen.tables}
                    WHERE {chosen.conditions} AND {chosen.seq} < :before ORDER BY {chosen.seq} DESC LIMIT :limit""",
                before=cursors.position(cursor, cursors.ARTIFACTS),
                limit=cursors.checked_limit(limit) + 1,
                **chosen.parameters,
            )
            artifacts = rows.artifacts_by_seq(transaction, caller.workspace, seqs[:limit])
        return Page(artifacts, cursors.after_artifact(artifacts[-1]) if len(seqs) > limit else None)

    def _sorted(
        self, caller: Caller, chosen: filters.Selection, by: str, limit: int, cursor: str | None
    ) -> Page[Artifact]:
        skipped = cursors.position(cursor, cursors.RANKS)
        with self._core.read() as transaction:
            seqs = transaction.column(
                f"""SELECT a.seq FROM artifacts a WHERE {chosen.holds}
                    ORDER BY {by}, a.seq DESC LIMIT :limit OFFSET :skipped""",
                limit=limit + 1,
                skipped=skipped,
                **chosen.parameters,
            )
            artifacts = rows.artifacts_by_seq(transaction, caller.workspace, seqs[:limit])
        return Page(artifacts, cursors.after_rank(skipped + limit) if len(seqs) > limit else None)

    def folders(self, caller: Caller, where: Filter) -> list[str]:
        """The folders directly in `where.under` that hold a match, by name. Only the newest matches are looked at."""
        chosen, depth = filters.select(caller, where), len(where.under.strip("/").split("/")) if where.under else 0
        with self._core.read() as transaction:
            names = transaction.column(
                f"""SELECT a.name FROM artifacts a WHERE {chosen.holds} AND a.name LIKE :deeper
                    ORDER BY a.seq DESC LIMIT :limit""",
                deeper="%" + "/%" * (depth + 1),
                limit=_MAX_NAMES,
                **chosen.parameters,
            )
        found = {fold(folder): folder for folder in {name.split("/")[depth] for name in names}}
        return [found[key] for key in sorted(found)]

    def projects(self, caller: Caller) -> list[str]:
        """The project folders that artifacts were saved from, the latest first."""
        chosen = filters.select(caller, Filter())
        with self._core.read() as transaction:
            folders = transaction.column(
                f"SELECT a.folder FROM artifacts a WHERE {chosen.holds} ORDER BY a.seq DESC LIMIT :limit",
                limit=_MAX_NAMES,
                **chosen.parameters,
            )
        return list(dict.fromkeys(filter(None, folders)))

    def numbered(self, caller: Caller, where: Filter, *, page: int, limit: int) -> tuple[list[Artifact], int]:
        """A page by its number, from 1, and the total. Counting visits every match, so prefer `page`."""
        if page < 1:
            raise invalid("Pages are counted from 1.")
        chosen, skipped = filters.select(caller, where), (page - 1) * cursors.checked_limit(limit)
        matches = f"FROM {chosen.tables} WHERE {chosen.conditions}"
        with self._core.read() as transaction:
            total: int = transaction.value(f"SELECT COUNT(DISTINCT {chosen.seq}) {matches}", **chosen.parameters)
            seqs = transaction.column(
                f"SELECT DISTINCT {chosen.seq} {matches} ORDER BY {chosen.seq} DESC LIMIT :limit OFFSET :skipped",
                limit=limit,
                skipped=min(skipped, total),
                **chosen.parameters,
            )
            return rows.artifacts_by_seq(transaction, caller.workspace, seqs), total

    def own_namesake(self, caller: Caller, name: str, where: Filter | None = None) -> Namesake | None:
        """The newest artifact of this name within `where` that the caller's own user created.

        Another's is never given, even to an admin who may change it: its creator could read what was saved there.
        What was saved without a user belongs to the callers that name none.
        """
        cleaned = clean_name(name)
        if caller.read_only or not cleaned:
            return None
        chosen = filters.select(caller, replace(where or Filter(), name=cleaned))
        is_own = "a.created_by = :user" if caller.user else "a.created_by IS NULL"
        with self._core.read() as transaction:
            seq = transaction.value(
                f"SELECT a.seq FROM artifacts a WHERE {chosen.holds} AND {is_own} ORDER BY a.seq DESC LIMIT 1",
                **chosen.parameters,
            )
            if seq is None:
                return None
            (artifact,) = rows.artifacts_by_seq(transaction, caller.workspace, [seq])
            readers = transaction.column(access.READERS_OF_ARTIFACT, artifact=artifact.id)
            thread_id = where and where.place.thread_id
            thread = threads.find(transaction, caller, thread_id) if thread_id else None
        return Namesake(
            artifact,
            has_other_readers=any(reader != caller.user for reader in readers),
            thread_reader=thread.owner if thread and thread.owner != caller.user else None,
        )

    def newest_named(self, caller: Caller, user: str, thread_id: str, path: str) -> Artifact:
        """The newest artifact named `path` in a thread of `user`, who must be the caller whatever its role."""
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
        if found := self.page(access.own_view(caller), where, limit=1).items:
            return found[0]
        message = f"This user has no artifact {quoted(path)} in the conversation {quoted(thread_id)}."
        raise ArtifactError(Reason.NOT_FOUND, message)
