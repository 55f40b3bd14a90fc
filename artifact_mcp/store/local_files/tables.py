"""SQL over artifacts and files together."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Caller
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.core import lookup
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.cache_limit import ATTEMPTS
from artifact_mcp.store.local_files.by_path import ByPath
from artifact_mcp.store.reading.queries import Queries, QueryResult, TablesOfFile
from artifact_mcp.store.reading.requests import WAIT_SECONDS

MAX_FILES = 16


class InRoot(NamedTuple):
    """A path under register's checks."""

    path: str


Source = str | InRoot | Path
"""An artifact's id or key; or a file. A `Path` may lie anywhere, and is for the operator alone."""


def id_or_path(text: str) -> Source:
    return text if lookup.is_reference(text) else InRoot(text)


class Tables:
    def __init__(self, core: Core, artifacts: Artifacts, queries: Queries, files: ByPath) -> None:
        self._core = core
        self._artifacts = artifacts
        self._queries = queries
        self._files = files

    def query(
        self,
        caller: Caller,
        source: Source,
        sql: str | None = None,
        *,
        sheet: str | None = None,
        member: str | None = None,
        others: Sequence[Source] = (),
        max_bytes: int | None = None,
        wait: float | None = WAIT_SECONDS,
    ) -> QueryResult:
        """Run one SELECT, in which `source` is the table `t` and `others` are `t2`, `t3`…; or without, describe them.

        The rows take at most `max_bytes` as JSON, but a statement's first row is always given. If the files take over
        `wait` seconds to load, the result is pending.
        """
        if len(others) >= MAX_FILES:
            raise invalid(f"One query can use at most {MAX_FILES} files.")
        started = time.monotonic()

        def attempt() -> QueryResult:
            files: list[TablesOfFile] = []
            for each in (source, *others):
                left = None if wait is None else max(0, started + wait - time.monotonic())
                if (file := self._load(caller, each, None if files else member, left)) is None:
                    notice = "The file is still being loaded. Call again in a moment."
                    return QueryResult(pending=True, notices=[notice])
                files.append(file)
            return self._queries.run(files, sql, sheet, max_bytes or self._core.settings.page_bytes)

        for _ in range(ATTEMPTS - 1):
            try:
                return attempt()
            except ArtifactError as error:  # A cache may have dropped a table between its loading and its use.
                if error.reason is not Reason.CORRUPT:
                    raise
        return attempt()

    def _load(self, caller: Caller, source: Source, member: str | None, wait: float | None) -> TablesOfFile | None:
        if isinstance(source, str):
            return self._queries.load(self._artifacts.get(caller, source), member, wait)
        return self._files.tables(caller, source.path if isinstance(source, InRoot) else source, member, wait)
