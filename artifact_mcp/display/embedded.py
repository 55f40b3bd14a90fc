"""What a preview refers to: the artifacts that a document names, and a page as its frame is to get it."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from artifact_mcp.display import sandbox, texts
from artifact_mcp.display.appearance import appearance_of
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.model import Artifact, Caller, Filter, Place, Summary
from artifact_mcp.settings import MIB
from artifact_mcp.store import Store

_ENDS_WITH_ID = re.compile(r"\bart_[a-z0-9]{18,}$")


def related(store: Store, caller: Caller, artifact_id: str, path: str) -> Artifact | None:
    """Find the artifact that a document's relative address means: by its id, its path, or its file name alone."""
    document = store.artifacts.summary(caller, artifact_id)
    named_id = _ENDS_WITH_ID.search(path)
    if named_id:
        try:
            return store.artifacts.get(caller, named_id[0])
        except ArtifactError:
            return None
    names = _possible_names(document.artifact.name, path)
    for neighbourhood in _neighbourhoods(document):
        for name in names:
            matches = store.listing.page(caller, replace(neighbourhood, name=name), limit=1).items
            if matches:
                return matches[0]
    return None


def framed(store: Store, caller: Caller, artifact: Artifact) -> Iterator[bytes]:
    """Return stored HTML as chunks of UTF-8, with a storage of its own. Errors are raised before the first chunk."""
    if appearance_of(artifact).shape != "html":
        raise invalid(f"Only HTML is shown in a frame, and this file is {artifact.version.mime_type}.")
    text = texts.source(store, caller, artifact)
    first_chunk = sandbox.with_storage(text.read(0, MIB))
    later_chunks = (text.read(offset, MIB) for offset in range(MIB, text.size, MIB))
    return chain([first_chunk], later_chunks)


def _possible_names(document_name: str, path: str) -> list[str]:
    """Return the names that `path` may stand for, the likeliest first."""
    beside_document = posixpath.normpath(posixpath.join(posixpath.dirname(document_name), path))
    names = dict.fromkeys([beside_document, path, posixpath.basename(path)])
    return [name for name in names if name]


def _neighbourhoods(document: Summary) -> list[Filter]:
    """Return where to look: in the document's thread, then in its project, and with neither in its namespace.

    The whole workspace is never searched, since another project's chart.png would pass for this one's.
    """
    neighbourhoods = []
    if document.primary_thread_id:
        neighbourhoods.append(Filter(place=Place(thread_id=document.primary_thread_id)))
    if document.artifact.folder:
        neighbourhoods.append(Filter(folder=document.artifact.folder))
    if not neighbourhoods:
        neighbourhoods.append(Filter(namespace=document.artifact.namespace))
    return neighbourhoods
