"""SQL over artifacts and files together."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.errors import invalid
from artifact_mcp.model import Caller
from artifact_mcp.notices import Notice
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.core import lookup
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.healing import is_damage, with_healing
from artifact_mcp.store.local_files.by_path import ByPath
from artifact_mcp.store.reading.queries import Queries, QueryResult
from artifact_mcp.store.reading.requests import WAIT_SECONDS
from artifact_mcp.store.reading.table_names import TablesOfFile

MAX_FILES = 16


class InRoot(NamedTuple):
    """A path under register's checks."""

    path: str


TableSource = str | InRoot | Path
"""Text is an artifact's id or key. A `Path` may lie anywhere, and is for the operator alone."""


def id_or_path(text: str) -> TableSource:
    if lookup.is_reference(text):
        return text
    return InRoot(text)


class Tables:
    def __init__(self, core: Core, artifacts: ArtifactDetails, queries: Queries, files: ByPath) -> None:
        self._core = core
        self._artifacts = artifacts
        self._queries = queries
        self._files = files

    def query(
        self,
        caller: Caller,
        source: TableSource,
        sql: str | None = None,
        *,
        sheet: str | None = None,
        member: str | None = None,
        others: Sequence[TableSource] = (),
        max_bytes: int | None = None,
        wait: float | None = WAIT_SECONDS,
    ) -> QueryResult:
        """Run one SELECT, in which `source` is the table `t` and `others` are `t2`, `t3`…; or without, describe them.

        The rows take at most `max_bytes` as JSON, but a statement's first row is always given. If the files take over
        `wait` seconds to load, the result is pending.
        """
        if len(others) >= MAX_FILES:
            raise invalid(f"One query can use at most {MAX_FILES} files.")
        deadline = None if wait is None else time.monotonic() + wait
        is_loaded = False

        def attempt() -> QueryResult:
            nonlocal is_loaded
            is_loaded = False
            files = self._load_all(caller, [source, *others], member, deadline)
            if files is None:
                return QueryResult(pending=True, notices=[Notice("The file is still being loaded.", Advice.CALL_AGAIN)])
            is_loaded = True
            return self._queries.run(files, sql, sheet, max_bytes or self._core.settings.page_bytes)

        # A cache may drop a table between its loading and its use. Loading it again mends that.
        return with_healing(attempt, lambda error: is_loaded and is_damage(error))

    def _load_all(
        self, caller: Caller, sources: Sequence[TableSource], member: str | None, deadline: float | None
    ) -> list[TablesOfFile] | None:
        """Return None if the deadline passes first. `member` applies to the first source alone."""
        files = []
        for source in sources:
            wait = None if deadline is None else max(0, deadline - time.monotonic())
            file = self._load(caller, source, member, wait)
            if file is None:
                return None
            files.append(file)
            member = None
        return files

    def _load(self, caller: Caller, source: TableSource, member: str | None, wait: float | None) -> TablesOfFile | None:
        if isinstance(source, str):
            return self._queries.load(self._artifacts.get(caller, source), member, wait)
        if isinstance(source, InRoot):
            return self._files.tables(caller, source.path, member, wait)
        return self._files.tables(caller, source, member, wait)
