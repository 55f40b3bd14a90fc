"""What the store needs of a place for bytes."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

OWNER_KEY = "store-id"


class BlobMissing(Exception):
    """No blob has this key."""


class BlobInUse(Exception):
    """The blob cannot be deleted until another program has closed it."""


class BlobEntry(NamedTuple):
    key: str
    size: int


class Blobs(Protocol):
    """Keys are hex digits and slashes. Any failure but the two above is an ArtifactError."""

    @property
    def spool_folder(self) -> Path:
        """A file that will be given to `put` must be written below this folder."""

    def adopt(self, store_id: str) -> str:
        """Mark the blob store as belonging to `store_id` unless it has an owner, and return the owner."""

    def put(self, key: str, file: Path) -> None:
        """Store `file` durably under `key`, atomically replacing what is there. `file` may be moved."""

    def read(self, key: str, offset: int, length: int) -> Iterator[bytes]:
        """Yield up to `length` bytes, in chunks of bounded size."""

    def size(self, key: str) -> int: ...

    def delete(self, key: str) -> None:
        """Delete the blob, if there is one."""

    def entries(self) -> Iterator[BlobEntry]:
        """Yield every blob, in no particular order."""

    def local_path(self, key: str) -> Path | None:
        """Return where the blob can be read in place, if it is on this machine."""
