"""Small things that the store's tests share."""

import random
import time
from contextlib import contextmanager

import pytest

from artifact_mcp import ArtifactError, Caller, Draft, Filter, Place, Role


def big(seed=0, size=200_000):
    """Too large for the catalog, so it goes to the blob store."""
    return random.Random(seed).randbytes(size)


def put(store, caller, content="hello", name="note.txt", **draft):
    return store.ingest.put(caller, content, Draft(name=name, **draft))


def names(store, caller, **where):
    return [artifact.name for artifact in store.listing.page(caller, Filter(**where)).items]


def user(name, thread=None, *, role=Role.USER, workspace="default", **place):
    where = Place(thread_id=thread, **place)
    return Caller(workspace=workspace, role=role, user=name, credential_id=f"jwt:{name}", kind="agent", place=where)


@contextmanager
def refused(reason, *mentions):
    with pytest.raises(ArtifactError) as caught:
        yield
    assert caught.value.reason == reason, caught.value.message
    for text in mentions:
        assert str(text) in caught.value.message


def advance_clock(monkeypatch, seconds):
    now = time.time
    monkeypatch.setattr(time, "time", lambda: now() + seconds)


def overwrite_blob(store, version, data):
    """Damage stored bytes behind the store's back."""
    from artifact_mcp.store.storage.content_store import blob_key
    from artifact_mcp.store.storage.incoming import INLINE_BYTES
    from artifact_mcp.store.storage.scratch import scratch_file

    core = store._core
    if version.size <= INLINE_BYTES:
        with core.catalog.write("default") as transaction:
            transaction.execute("UPDATE blobs SET data = :data WHERE sha256 = :sha", data=data, sha=version.sha256)
    elif data is None:
        core.contents.blobs.delete(blob_key("default", version.sha256))
    else:
        with scratch_file(core.contents.spool_folder) as path:
            path.write_bytes(data)
            core.contents.blobs.put(blob_key("default", version.sha256), path)


def blob_count(store):
    return sum(1 for _ in store._core.contents.blobs.entries())
