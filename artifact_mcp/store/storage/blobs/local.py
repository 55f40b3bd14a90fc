"""Blobs as files in a folder."""

from __future__ import annotations

import filecmp
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.blobs.base import OWNER_KEY, BlobEntry, BlobInUse, BlobMissing

_REPLACE_TRIES = 50
_PAUSE_SECONDS = 0.02


class LocalBlobs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.spool_folder = folder / "tmp"  # It is on the same file system, so that `put` is a rename.
        self._synced_folders: set[Path] = set()

    def adopt(self, store_id: str) -> str:
        marker = self.folder / OWNER_KEY
        with disk.translated_errors():
            if not marker.exists():
                disk.make_folder(self.spool_folder)
                draft = self.spool_folder / secrets.token_hex(16)
                try:
                    draft.write_text(store_id, encoding="ascii")
                    disk.sync_file(draft)
                    _publish_unless_present(draft, marker)
                finally:
                    draft.unlink(missing_ok=True)
                disk.sync_folder(self.folder)
            return marker.read_text(encoding="ascii", errors="replace").strip()

    def put(self, key: str, file: Path) -> None:
        path = self.local_path(key)
        with disk.translated_errors():
            disk.sync_file(file)
            for folder in (path.parent.parent, path.parent):
                # Sync it once even if it exists: another process may have made it, and died before syncing it.
                if folder not in self._synced_folders or not folder.is_dir():
                    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                    disk.sync_folder(folder.parent)
                    self._synced_folders.add(folder)
            _replace(file, path)
            disk.sync_folder(path.parent)

    def read(self, key: str, offset: int, length: int) -> Iterator[bytes]:
        with _reporting_missing(key), disk.open_to_read(self.local_path(key)) as file:
            file.seek(offset)
            while length > 0:
                chunk = file.read(min(length, disk.CHUNK_BYTES))
                if not chunk:
                    return
                length -= len(chunk)
                yield chunk

    def size(self, key: str) -> int:
        with _reporting_missing(key):
            return self.local_path(key).stat().st_size

    def delete(self, key: str) -> None:
        path = self.local_path(key)
        with disk.translated_errors():
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                if not disk.is_in_use(error):
                    raise
                with suppress(OSError):  # The bytes go now, if they can; the name must wait.
                    os.truncate(path, 0)
                raise BlobInUse(key) from None

    def entries(self) -> Iterator[BlobEntry]:
        with disk.translated_errors():
            for path in self.folder.glob("[0-9a-f]*/??/*"):
                with suppress(FileNotFoundError):
                    yield BlobEntry(path.relative_to(self.folder).as_posix(), path.stat().st_size)

    def local_path(self, key: str) -> Path:
        return self.folder / key


def _replace(file: Path, path: Path) -> None:
    """Move `file` to `path`. Windows replaces no file that is being read, so there this may have to wait."""
    for _ in range(_REPLACE_TRIES):
        try:
            file.replace(path)
            return
        except OSError as error:
            if not disk.is_in_use(error):
                raise
        if filecmp.cmp(file, path, shallow=False):
            return
        time.sleep(_PAUSE_SECONDS)
    # A key has one right content, so what differs is damaged already, and may be mended in place.
    shutil.copyfile(file, path)
    disk.sync_file(path)


def _publish_unless_present(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except FileExistsError:
        pass
    except OSError:  # The file system has no hard links.
        if not path.exists():
            draft.replace(path)


@contextmanager
def _reporting_missing(key: str) -> Iterator[None]:
    with disk.translated_errors():
        try:
            yield
        except FileNotFoundError:
            raise BlobMissing(key) from None
