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

_UNWRITABLE_DISK_ERRORS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")


class RescuedCatalog(SqliteCatalog):
    """Works as an ordinary catalog wherever that can be opened, and otherwise reads the catalog as it is now.

    It then sees no later change, so it should serve only one command.
    """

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
                if not (error.sqlite_errorname.startswith(_UNWRITABLE_DISK_ERRORS) and self.path.is_file()):
                    raise
            self._rescued_uri = self._rescue()
        connection = sqlite3.connect(self._rescued_uri, uri=True, isolation_level=None, check_same_thread=False)
        connection.row_factory = sqlite3.Row
        return connection

    def _rescue(self) -> str:
        """Return a URI by which the catalog can be read without writing to its disk."""
        log = self.path.with_name(f"{self.path.name}-wal")
        has_logged_changes = log.exists() and log.stat().st_size > 0
        if not has_logged_changes:
            immutable_uri = f"{self.path.absolute().as_uri()}?immutable=1"
            with closing(sqlite3.connect(immutable_uri, uri=True)) as connection:
                applied = [number for (number,) in connection.execute("SELECT number FROM migrations")]
            if not migrations.missing(self.dialect, applied):
                return immutable_uri
        return self._up_to_date_copy(log)

    def _up_to_date_copy(self, log: Path) -> str:
        """Copy the catalog and its log to a temporary folder, bring the copy up to date, and return its URI."""
        with disk.translated_errors():
            self._copy = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            folder = Path(self._copy.name)
            for file in (self.path, log):
                if file.exists():
                    shutil.copyfile(file, folder / file.name)
        # The first read plays the log and applies any missing migrations.
        with closing(SqliteCatalog(folder / self.path.name, timeout=self._timeout)) as copy, copy.read():
            return copy.path.as_uri()
