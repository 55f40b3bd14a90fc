"""What every blob store must do."""

import errno
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from artifact_mcp import Settings
from artifact_mcp.store.storage.blobs import BlobMissing, open_blobs
from artifact_mcp.store.storage.blobs.local import LocalBlobs
from artifact_mcp.store.storage.content_store import blob_key
from artifact_mcp.store.storage.disk import CHUNK_BYTES
from artifact_mcp.store.storage.scratch import scratch_file
from tests.store.helpers import big

KEY, OTHER_KEY = blob_key("w", "a" * 64), blob_key("v", "b" * 64)


@pytest.fixture
def blobs(env):
    return open_blobs(Settings.load(environ=env))


def save(blobs, key, data):
    with scratch_file(blobs.spool_folder) as path:
        path.write_bytes(data)
        blobs.put(key, path)


def read(blobs, key, offset=0, length=2**40):
    return b"".join(blobs.read(key, offset, length))


@pytest.mark.parametrize("size", [0, 1, 70_000, 8 * 2**20, 21 * 2**20 + 1])
def test_bytes_come_back_in_bounded_chunks(blobs, size):
    save(blobs, KEY, data := big(size=size))
    chunks = list(blobs.read(KEY, 0, size + 1))
    assert b"".join(chunks) == data
    assert all(type(chunk) is bytes and 0 < len(chunk) <= CHUNK_BYTES for chunk in chunks)
    assert blobs.size(KEY) == size


def test_a_range_stops_at_the_end(blobs):
    save(blobs, KEY, data := big(size=1000))
    for offset, length in [(0, 1), (10, 20), (999, 1), (990, 100), (1000, 5), (5000, 5), (3, 0)]:
        assert read(blobs, KEY, offset, length) == data[offset : offset + length]


def test_a_missing_blob(blobs):
    with pytest.raises(BlobMissing):
        read(blobs, KEY)
    with pytest.raises(BlobMissing):
        blobs.size(KEY)
    blobs.delete(KEY)
    assert list(blobs.entries()) == []


def test_writers_of_one_key_each_replace_it_whole(blobs):
    versions = [big(seed) for seed in range(4)]

    def write_and_read(data):
        save(blobs, KEY, data)
        return read(blobs, KEY)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, versions * 3)) <= set(versions)


def test_entries_are_the_blobs_and_nothing_else(blobs):
    blobs.adopt("owner")
    save(blobs, KEY, b"12345")
    save(blobs, OTHER_KEY, b"123")
    assert {entry.key: entry.size for entry in blobs.entries()} == {KEY: 5, OTHER_KEY: 3}
    blobs.delete(KEY)
    assert [entry.key for entry in blobs.entries()] == [OTHER_KEY]


def test_only_one_of_several_becomes_the_owner(blobs):
    candidates = [f"store{number}" for number in range(6)]
    with ThreadPoolExecutor(6) as pool:
        (owner,) = set(pool.map(blobs.adopt, candidates))
    assert owner in candidates
    assert blobs.adopt("latecomer") == owner


def test_a_blob_that_is_being_read_may_be_saved_again_where_open_files_cannot_be_replaced(tmp_path, monkeypatch):
    def refuse(*_):
        error = PermissionError(errno.EACCES, "in use")
        error.winerror = 32
        raise error

    blobs = LocalBlobs(tmp_path / "blobs")
    save(blobs, KEY, b"12345")
    monkeypatch.setattr(Path, "replace", refuse)
    save(blobs, KEY, b"12345")
    blobs.local_path(KEY).write_bytes(b"damaged")
    save(blobs, KEY, b"12345")
    assert blobs.local_path(KEY).read_bytes() == b"12345"
