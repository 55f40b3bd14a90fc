"""Room that is set aside in the home, since on a full disk even a deletion could not be recorded."""

from __future__ import annotations

import os
import shutil
from contextlib import suppress
from pathlib import Path

from artifact_mcp.store.storage import disk

RESERVE_BYTES = 2**21
_PIECE_BYTES = 2**16  # The pieces are small, since a server keeps the memory that it has once used.
_FILE = "reserve"


def keep(home: Path) -> None:
    """Set the room aside, unless that is done or the disk is nearly full already."""
    with suppress(OSError):
        if not (home / _FILE).exists() and shutil.disk_usage(home).free > 4 * RESERVE_BYTES:
            disk.create_private_file(home / _FILE)
            with (home / _FILE).open("wb") as file:  # A file system may compress zeros to nothing.
                file.writelines(os.urandom(_PIECE_BYTES) for _ in range(RESERVE_BYTES // _PIECE_BYTES))


def release_if_full(home: Path) -> None:
    with suppress(OSError):
        if shutil.disk_usage(home).free < RESERVE_BYTES:
            (home / _FILE).unlink()
