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
        """Where to write a file that will be given to `put`."""

    def adopt(self, store_id: str) -> str:
        """Mark the blob store as belonging to `store_id` unless it has an owner. Returns the owner."""

    def put(self, key: str, file: Path) -> None:
        """Store `file` under `key`, atomically replacing what is there; durable on return. `file` may be moved."""

    def read(self, key: str, offset: int, length: int) -> Iterator[bytes]:
        """Up to `length` bytes, in chunks of bounded size."""

    def size(self, key: str) -> int: ...

    def delete(self, key: str) -> None:
        """Does nothing if there is no such blob."""

    def entries(self) -> Iterator[BlobEntry]:
        """Every blob, in no particular order."""

    def local_path(self, key: str) -> Path | None:
        """Where the blob can be read in place, if it is on this machine."""
