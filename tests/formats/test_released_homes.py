import json
import tarfile
import time
from dataclasses import replace

import pytest

from artifact_mcp import Draft
from artifact_mcp.store.storage.catalog import migrations
from tests.formats.record import HERE, observe
from tests.store.helpers import advance_clock


def narrowed(value, like):
    """`value` without the fields that `like` does not have."""
    if isinstance(value, dict) and isinstance(like, dict):
        return {name: narrowed(value[name], like[name]) for name in like if name in value}
    if isinstance(value, list) and isinstance(like, list) and len(value) == len(like):
        return list(map(narrowed, value, like))
    return value


def test_todays_format_is_recorded():
    assert (HERE / f"home-{max(migrations.scripts('sqlite')):03}.tar.xz").exists(), "python -m tests.formats.record"


@pytest.mark.parametrize("archive", sorted(HERE.glob("home-*.tar.xz")), ids=lambda path: path.name)
def test_a_released_home_opens_whole_and_takes_writes(archive, tmp_path, open_store, monkeypatch):
    with tarfile.open(archive) as files:
        for member in files:
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(files.extractfile(member).read())
    expected = json.loads((tmp_path / "expected.json").read_text())
    advance_clock(monkeypatch, expected["time"] - time.time())
    store = open_store()
    admin, artifacts = store.local_caller(), expected["seen"]["artifacts"]

    assert narrowed(observe(store, expected["secrets"]), expected["seen"]) == expected["seen"]
    assert expected["seen"]["found"] == {
        "indemnity": ["late.txt", "r.pdf"],
        "合同": ["docs/plán.md"],
        "café": ["a.csv"],
    }
    for each in (each["artifact"] for each in artifacts if each["artifact"]["workspace"] == admin.workspace):
        assert not store.reader.read(admin, each["id"]).pending
        later = store.ingest.put(replace(admin, user=each["created_by"]), "later", Draft(artifact_id=each["id"]))
        assert later.version.number == each["version"]["number"] + 1
