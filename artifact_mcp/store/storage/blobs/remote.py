"""What the store needs, beyond `Blobs`, of a place that is reached over a network."""

from __future__ import annotations

from pathlib import Path
from typing import Protocol, runtime_checkable

from artifact_mcp.store.storage.blobs.base import Blobs


@runtime_checkable
class RemoteBlobs(Blobs, Protocol):
    """A delete that timed out, or whose sender died, may land after the same key has been written again.

    A spare is a second copy under a name that was never used before, so no earlier delete can reach it. `read`, `size`
    and `entries` fall back on spares; `delete` removes only the one name that it is given.
    """

    def put_spare(self, key: str, file: Path) -> None:
        """Store a spare of `key`, and leave `file` where it is."""

    def spares(self, key: str) -> list[str]:
        """Return the names of the spares of `key`, which `delete` takes."""
