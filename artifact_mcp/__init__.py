"""A durable store for the files that AI agents make and read.

from artifact_mcp import Draft, Store

with Store.open() as store:
    me = store.local_caller()
    note = store.ingest.put(me, "# Hello", Draft(name="note.md"))
    print(store.reader.read(me, note.id).text)
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from artifact_mcp._version import __version__

if TYPE_CHECKING:
    from artifact_mcp.content.changes import Replacement
    from artifact_mcp.errors import ArtifactError, Reason
    from artifact_mcp.model import Artifact, Attachment, Caller, Draft, Filter, Place, Role
    from artifact_mcp.settings import Settings
    from artifact_mcp.store import Store
    from artifact_mcp.store.reading.reader import ReadOptions

__all__ = [
    "Artifact",
    "ArtifactError",
    "Attachment",
    "Caller",
    "Draft",
    "Filter",
    "Place",
    "ReadOptions",
    "Reason",
    "Replacement",
    "Role",
    "Settings",
    "Store",
    "__version__",
]

_MODULES = {
    "ArtifactError": "errors",
    "Reason": "errors",
    "Replacement": "content.changes",
    "Settings": "settings",
    "Store": "store",
    "ReadOptions": "store.reading.reader",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `--help` and the extraction worker do not pay for the store.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'model')}"), name)
