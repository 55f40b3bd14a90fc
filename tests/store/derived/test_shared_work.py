import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from artifact_mcp.store.derived.shared_work import SharedWork
from artifact_mcp.system import cancellation


class GaveUp(BaseException):
    pass


class Work:
    def __init__(self):
        self.started, self.may_end, self.ended = threading.Event(), threading.Event(), threading.Event()
        self.finished = 0

    def __call__(self):
        self.started.set()
        try:
            while not self.may_end.wait(0.001):
                cancellation.check()
            cancellation.check()
            self.finished += 1
        finally:
            self.ended.set()


def ask_and_cancel(shared, key, work, when):
    checks = []

    def raise_if_cancelled():
        checks.append(1)
        if len(checks) > 1 and when():  # The first check comes before the caller has joined.
            raise GaveUp

    with pytest.raises(GaveUp), cancellation.watched(raise_if_cancelled):
        shared.finish(key, work, None)


def test_work_stops_when_its_only_caller_cancels_and_can_be_asked_for_again():
    shared, work = SharedWork("test", 1), Work()
    ask_and_cancel(shared, "key", work, work.started.is_set)
    assert (work.ended.wait(60), work.finished) == (True, 0)
    work.may_end.set()
    assert (shared.finish("key", work, None), work.finished) == (True, 1)


def test_work_goes_on_for_a_caller_who_was_told_to_come_back():
    shared, work = SharedWork("test", 1), Work()
    assert not shared.finish("key", work, 0)
    ask_and_cancel(shared, "key", work, work.started.is_set)
    work.may_end.set()
    assert (work.ended.wait(60), work.finished) == (True, 1)


def test_cancelled_work_that_is_still_queued_never_starts():
    shared, running, queued = SharedWork("test", 1), Work(), Work()
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(shared.finish, "first", running, None)
        running.started.wait()
        ask_and_cancel(shared, "second", queued, lambda: True)
        running.may_end.set()
        assert first.result()
    assert shared.finish("third", lambda: None, None)
    assert not queued.started.is_set()
