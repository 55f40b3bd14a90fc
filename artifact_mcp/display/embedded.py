"""What a preview refers to: the artifacts that a document names, and a page as its frame is to get it."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, product

from artifact_mcp.display import appearance, sandbox, texts
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.model import Artifact, Caller, Filter, Place
from artifact_mcp.settings import MIB
from artifact_mcp.store import Store


def related(store: Store, caller: Caller, artifact_id: str, path: str) -> Artifact | None:
    """By id; else by path, then by file name: first in the document's thread, then in its project."""
    document = store.artifacts.summary(caller, artifact_id)
    if named := re.search(r"\bart_[a-z0-9]{18,}$", path):
        try:
            return store.artifacts.get(caller, named[0])
        except ArtifactError:
            return None
    beside = posixpath.normpath(posixpath.join(posixpath.dirname(document.artifact.name), path))
    names = dict.fromkeys(filter(None, (beside, path, posixpath.basename(path))))
    thread_id, folder = document.primary_thread_id, document.artifact.folder
    # Never the whole workspace, where another project's chart.png would pass for this one's.
    scopes = [Filter(place=Place(thread_id=thread_id))] * bool(thread_id) + [Filter(folder=folder)] * bool(folder)
    for scope, name in product(scopes or [Filter(namespace=document.artifact.namespace)], names):
        if matches := store.listing.page(caller, replace(scope, name=name), limit=1).items:
            return matches[0]
    return None


def framed(store: Store, caller: Caller, artifact: Artifact) -> Iterator[bytes]:
    """Stored HTML in UTF-8, with a storage of its own."""
    if appearance.look(artifact).shape != "html":
        raise invalid(f"Only HTML is shown in a frame, and this file is {artifact.version.mime_type}.")
    text = texts.source(store, caller, artifact)
    rest = (text.read(offset, MIB) for offset in range(MIB, text.size, MIB))
    return chain([sandbox.with_storage(text.read(0, MIB))], rest)
