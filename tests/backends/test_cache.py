import os
import time

from artifact_mcp.store.storage.blobs import cache


def test_the_least_recently_used_file_makes_room(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 25)
    kept = cache.Cache(tmp_path / "cache")
    for age, key in enumerate("ab"):
        (tmp_path / key).write_text(key * 10)
        os.utime(tmp_path / key, (time.time() - 60 + age,) * 2)
        kept.keep(key, tmp_path / key)
    assert kept.lend("a", 10, tmp_path / "in-use")
    for key, size in (("c", 10), ("huge", 26)):
        (tmp_path / key).write_text("x" * size)
        kept.keep(key, tmp_path / key)
    assert sorted(path.name for path in (tmp_path / "cache").iterdir()) == ["a", "c"]
    kept.forget("a")
    assert (tmp_path / "in-use").read_text() == "a" * 10
    assert not kept.lend("c", 11, tmp_path / "wrong-size")
