"""SIGKILL at random moments. `pytest --all --long -s tests/proof/test_kills.py` does it 3,000 times."""

import json
import os
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.processes import run
from tests.proof.forks import Forks
from tests.proof.writers import OPERATIONS, Writer
from tests.store.helpers import advance_clock, blob_count

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and SIGKILL")
SEED = os.environ.get("KILL_SEED", "1")


@pytest.mark.slow
@pytest.mark.external
@pytest.mark.timeout(3600)
@pytest.mark.parametrize(("writer_count", "quick", "long"), [(1, 11, 1200), (3, 33, 1800)], ids=["alone", "together"])
def test_what_was_acknowledged_survives(
    env, home, project, open_store, monkeypatch, request, writer_count, quick, long
):
    env |= {"ARTIFACT_MCP_PURGE_AFTER_DAYS": "0", "ARTIFACT_MCP_OCR": "on"}
    kills_each = (long if request.config.getoption("--long") else quick) // writer_count
    failed = threading.Event()

    def work(writer):
        try:
            # A kill that comes after the answer does not count, so that operation is tried again.
            while writer.kills.total() < kills_each and not failed.is_set():
                writer.die_during(OPERATIONS[writer.kills.total() % len(OPERATIONS)])
        except BaseException:
            failed.set()
            raise

    with closing(Forks()) as forks, ThreadPoolExecutor(writer_count) as pool:
        writers = [Writer(number, SEED, forks, env, project) for number in range(writer_count)]
        list(pool.map(work, writers))

    assert json.loads(run("check", "--read-data", "--json", env=env).stdout)["damage"] == []
    for writer in writers:
        writer.verify(writer.promises)

    # Once their time is up, clean-up takes all that the killed processes left, and nothing else.
    advance_clock(monkeypatch, 2 * 86400)
    store = open_store()
    store.cleanup.run(store.local_caller())
    promises = [promise for writer in writers for promise in writer.promises.values()]
    kept = {content for each in promises if each.states == {"ready"} for content in each.versions}
    assert blob_count(store) == sum(len(content) > 65_536 for content in kept)
    assert [path for top in ("blobs/tmp", "staging") for path in (home / top).rglob("*") if path.is_file()] == []
    for writer in writers:
        writer.verify(name for name, promise in writer.promises.items() if promise.id)

    kills = sum((writer.kills for writer in writers), Counter())
    late, acknowledged, landed = (
        sum(getattr(each, name) for each in writers) for name in ("late_kills", "acknowledged", "landed")
    )
    print(f"\nSeed {SEED}: {kills.total()} kills before the answer {dict(kills)}, and {late} just after.")
    print(f"{acknowledged} acknowledged changes held, and {landed} unanswered writes were there whole.")
