"""Reading a SQLite catalog on a disk that is full or read-only, where it cannot make the files of its log."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from contextlib import AbstractContextManager, closing
from pathlib import Path

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.catalog import migrations
from artifact_mcp.store.storage.catalog.base import Transaction
from artifact_mcp.store.storage.catalog.sqlite import SqliteCatalog

_SIGNS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")


class RescuedCatalog(SqliteCatalog):
    """It is an ordinary catalog wherever that can be opened. Else it sees no later change, so it is for one command."""

    _rescued_uri: str | None = None
    _copy: tempfile.TemporaryDirectory[str] | None = None

    def write(self, workspace: str | None, *, durable: bool = True) -> AbstractContextManager[Transaction]:  # type: ignore[override]
        with self.connection():
            if self._rescued_uri:
                message = "The catalog is unavailable: its disk is full or read-only. Nothing was changed."
                raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message)
        return super().write(workspace, durable=durable)

    def close(self) -> None:
        super().close()
        if self._copy:
            self._copy.cleanup()

    def _connect(self) -> sqlite3.Connection:
        if not self._rescued_uri:
            try:
                return super()._connect()
            except sqlite3.OperationalError as error:
                if not (error.sqlite_errorname.startswith(_SIGNS) and self.path.is_file()):
                    raise
            self._rescued_uri = self._rescue()
        connection = sqlite3.connect(self._rescued_uri, uri=True, isolation_level=None, check_same_thread=False)
        connection.row_factory = sqlite3.Row
        return connection

    def _rescue(self) -> str:
        log, as_it_is = self.path.with_name(f"{self.path.name}-wal"), f"{self.path.absolute().as_uri()}?immutable=1"
        if not (log.exists() and log.stat().st_size):
            with closing(sqlite3.connect(as_it_is, uri=True)) as connection:
                applied = [number for (number,) in connection.execute("SELECT number FROM migrations")]
            if not migrations.missing(self.dialect, applied):
                return as_it_is
        # Its log must be played, or it must be migrated. That can be done only to a copy.
        with disk.translated_errors():
            self._copy = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            for each in filter(Path.exists, (self.path, log)):
                shutil.copyfile(each, Path(self._copy.name, each.name))
        with closing(SqliteCatalog(Path(self._copy.name, self.path.name), timeout=self._timeout)) as copy, copy.read():
            return copy.path.as_uri()
