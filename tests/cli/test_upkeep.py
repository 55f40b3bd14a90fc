import os

import pytest

from artifact_mcp.store.storage.content_store import blob_key
from tests.store.helpers import big, blob_count, names, overwrite_blob, put


@pytest.mark.parametrize("size", [100, 200_000])
def test_check_names_the_damaged_artifact_and_put_heals_it(cli, store, admin, size):
    put(store, admin)
    artifact = put(store, admin, big(size=size), "data.bin")
    assert "No damage" in cli("check", "--read-data").stdout
    overwrite_blob(store, artifact.version, big(1, size))

    report = cli.json("check", "--read-data", status=1)
    assert [finding["artifact_ids"] for finding in report["damage"]] == [[artifact.id]]
    assert f"DAMAGE: {artifact.id} (data.bin)" in cli("check", "--read-data", status=1).stdout

    cli("put", input=big(size=size), text=False)
    assert cli.json("check", "--read-data")["ok"]
    assert cli("get", artifact.id, "-o", "-", text=False).stdout == big(size=size)


def test_check_finds_a_missing_file_without_reading_data(cli, store, admin):
    overwrite_blob(store, put(store, admin, big()).version, None)
    assert "are missing" in cli("check", status=1).stdout
    put(store, admin, big())


def test_gc_clears_leftovers_and_nothing_else(cli, store, admin, home):
    put(store, admin, big(1), "kept.bin")
    store.lifecycle.delete(admin, put(store, admin, big(2), "deleted.bin").id)
    unnamed, abandoned = home / "blobs" / blob_key("default", "0" * 64), home / "blobs" / "tmp" / "abandoned"
    for path in (unnamed, abandoned):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"left by a killed write")
        os.utime(path, (0, 0))

    assert len(cli.json("check")["leftovers"]) == 2
    assert cli("gc", "--dry-run").stdout == "Would clear: 1 temporary files, 1 blobs.\n"
    assert (unnamed.exists(), abandoned.exists()) == (True, True)
    cli("gc")
    assert (unnamed.exists(), abandoned.exists()) == (False, False)
    assert names(store, admin, deleted="include") == ["deleted.bin", "kept.bin"]

    assert cli.json("gc", "--deleted-for", "1d", env={"ARTIFACT_MCP_PURGE_AFTER_DAYS": "0"})["purged_artifacts"] == 0
    counts = cli.json("gc", "--deleted-for", "0s")
    assert (counts["purged_artifacts"], counts["blobs"], blob_count(store)) == (1, 1, 1)
    assert names(store, admin, deleted="include") == ["kept.bin"]
    assert cli("gc").stdout == "Nothing to clear.\n"


@pytest.mark.parametrize("command", [["check"], ["backup", "to"], ["copy", "--to-home", "to"]])
def test_a_mistyped_home_does_not_pass_for_an_empty_store(cli, project, command):
    assert "no store at" in cli(*command, "--home", "typo", status=1).stderr
    assert list(project.iterdir()) == []


def test_a_lost_catalog_is_named(cli, home):
    cli("put", input="x")
    for path in home.glob("catalog.db*"):
        path.unlink()
    assert "catalog.db was lost" in cli("ls", status=1).stderr
