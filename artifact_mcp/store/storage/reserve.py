"""Room that is set aside in the home, since on a full disk even a deletion could not be recorded."""

from __future__ import annotations

import random
import shutil
from contextlib import suppress
from pathlib import Path

from artifact_mcp.store.storage import disk

RESERVE_BYTES = 2**21
_FILE = "reserve"


def keep(home: Path) -> None:
    with suppress(OSError):
        if not (home / _FILE).exists() and shutil.disk_usage(home).free > 4 * RESERVE_BYTES:
            disk.create_private_file(home / _FILE)
            (home / _FILE).write_bytes(random.randbytes(RESERVE_BYTES))  # A file system may compress zeros to nothing.


def release_if_full(home: Path) -> None:
    with suppress(OSError):
        if shutil.disk_usage(home).free < RESERVE_BYTES:
            (home / _FILE).unlink()
