"""Lanes, the cap on all workers, and the limit on processor time."""

from contextlib import ExitStack
from dataclasses import replace

import psutil
import pytest

from artifact_mcp import ReadOptions
from artifact_mcp.workers import lanes
from artifact_mcp.workers.endings import NoReply, WorkerEnding
from artifact_mcp.workers.pool import NoWorker, WorkerPool, WorkerSetup
from artifact_mcp.workers.timekeeping import TimeLimit
from tests import documents
from tests.processes import REPOSITORY
from tests.store.helpers import put

SETUP = WorkerSetup("sleeper", 2**30)


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.syspath_prepend(REPOSITORY / "tests" / "workers")
    with WorkerPool(3) as pool:
        yield pool


def has_place(pool, lane):
    try:
        with pool.borrowed(lane, SETUP, patience=0.01):
            return True
    except NoWorker:
        return False


def ending(pool, limit, **request):
    with pool.borrowed(lanes.FILES, SETUP) as worker:
        try:
            assert worker.exchange(request, limit) == {"done": True}
        except NoReply as silence:
            assert not worker.is_alive()
            return silence.ending
    return None


def test_a_full_lane_holds_up_no_other(pool):
    with pool.borrowed(lanes.BACKGROUND_OCR, SETUP):
        assert not has_place(pool, lanes.BACKGROUND_OCR)
        assert has_place(pool, lanes.FILES)
    assert has_place(pool, lanes.BACKGROUND_OCR)


def test_the_last_place_is_kept_for_quick_work(pool):
    with ExitStack() as loans:
        for lane in (lanes.FILES, lanes.TABLES):
            loans.enter_context(pool.borrowed(lane, SETUP))
        assert not has_place(pool, lanes.OCR)
        loans.enter_context(pool.borrowed(lanes.PAGES, SETUP))
        assert not has_place(pool, lanes.PREVIEWS)


def test_idle_workers_count_against_the_cap_and_the_longest_idle_goes(pool):
    pids = []
    for family in "abcde":
        with pool.borrowed(replace(lanes.FILES, family=family), SETUP) as worker:
            pids.append(worker.pid)
    assert pool.worker_pids() == pids[2:]
    assert [psutil.pid_exists(pid) for pid in pids] == [False, False, True, True, True]


def test_lanes_of_one_family_share_a_worker(pool):
    with pool.borrowed(lanes.FILES, SETUP) as first:
        pass
    with pool.borrowed(lanes.PAGES, SETUP) as second, pool.borrowed(lanes.TABLES, SETUP) as third:
        assert (second is first, third is first) == (True, False)


def test_reading_by_path_shares_the_cap(open_store, project):
    store = open_store(max_workers=3)
    admin = store.local_caller()
    before = set(psutil.Process().children())
    for name, data in (("a.pdf", documents.pdf_bytes(["walrus"])), ("a.csv", b"n\n1\n")):
        (project / name).write_bytes(data)
    assert "walrus" in store.files.read(admin, "a.pdf", ReadOptions(wait_seconds=None)).text
    assert store.tables.query(admin, project / "a.csv", "FROM t", wait=None).rows == [[1]]
    assert "otter" in store.reader.read(admin, put(store, admin, "<p>otter", "a.html").id).text
    assert store.tables.query(admin, put(store, admin, "n\n2\n", "b.csv").id, "FROM t", wait=None).rows == [[2]]
    started = {child.pid for child in set(psutil.Process().children()) - before}
    assert started == set(store.workers.worker_pids())
    assert len(started) == 3


def test_time_in_which_a_worker_does_not_get_the_processor_is_not_charged(pool):
    limit = TimeLimit(processor_seconds=0.75, stall_seconds=10)
    assert ending(pool, limit, times=5, work=0.05, wait=0.25) is None


def test_a_worker_that_uses_up_its_processor_time_is_ended(pool):
    assert ending(pool, TimeLimit(processor_seconds=0.2, stall_seconds=60), work=60) is WorkerEnding.OUT_OF_TIME


def test_a_worker_that_hangs_is_ended(pool):
    assert ending(pool, TimeLimit(processor_seconds=60, stall_seconds=0.5), wait=60) is WorkerEnding.STALLED


@pytest.mark.slow
def test_the_work_of_a_program_that_a_worker_starts_counts_as_its_own(pool):
    assert ending(pool, TimeLimit(processor_seconds=60, stall_seconds=1), child_works=2) is None
    assert ending(pool, TimeLimit(processor_seconds=0.3, stall_seconds=60), child_works=2) is WorkerEnding.OUT_OF_TIME


def test_a_query_on_a_loaded_table_does_not_wait_for_other_loads(open_store):
    store = open_store(max_workers=3)
    admin = store.local_caller()
    saved = put(store, admin, "n\n2\n", "b.csv")
    store.tables.query(admin, saved.id, wait=None)
    with store.workers.borrowed(lanes.TABLES, SETUP), store.workers.borrowed(lanes.TABLES, SETUP):
        assert store.tables.query(admin, saved.id, "FROM t").rows == [[2]]
