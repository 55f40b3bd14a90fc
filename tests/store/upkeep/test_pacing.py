"""When the background waits for callers, on clocks that the test moves."""

from types import SimpleNamespace

import pytest

from artifact_mcp.store.derived.scheduler import Stopped
from artifact_mcp.store.upkeep import pacing


class Machine:
    """Stands for the clocks and the stop event. Callers take `share` of a core, in calls `gap` seconds apart."""

    def __init__(self, share, gap=0):
        self.share = share
        self.gap = gap
        self.now = 100.0
        self.used_by_callers = 0.0
        self.is_stopped = False
        self.core = SimpleNamespace(last_call=self.now)

    def monotonic(self):
        return self.now

    def process_time(self):
        return self.used_by_callers

    def thread_time(self):
        return 0.0

    def is_set(self):
        return self.is_stopped

    def wait(self, seconds):
        self.now += seconds
        self.used_by_callers += self.share * seconds
        if self.now >= self.core.last_call + self.gap:
            self.core.last_call = self.now


def share_of_background(monkeypatch, share_of_callers, *, start, end, gap=0):
    """Return how much of the time between two moments the background works, in steps of 10 ms."""
    machine = Machine(share_of_callers, gap)
    monkeypatch.setattr(pacing, "time", machine)
    paced = pacing.Pacing(machine.core, machine)
    began, worked = machine.now, 0
    while machine.now < began + end:
        paced.pause()
        if start <= machine.now - began < end:
            worked += 0.01
        machine.wait(0.01)
    return worked / (end - start)


def test_occasional_calls_hardly_slow_it(monkeypatch):
    assert share_of_background(monkeypatch, 0.01, start=0, end=20, gap=0.3) > 0.75


def test_the_gaps_between_large_calls_are_no_lull(monkeypatch):
    assert share_of_background(monkeypatch, 0.3, start=5, end=20, gap=0.4) < 0.12


def test_it_sits_out_a_short_burst(monkeypatch):
    assert share_of_background(monkeypatch, 0.9, start=2, end=9) == 0


@pytest.mark.parametrize("share_of_callers", [0.3, 0.9])
def test_it_gets_a_tenth_however_long_callers_are_busy(monkeypatch, share_of_callers):
    assert 0.08 < share_of_background(monkeypatch, share_of_callers, start=20, end=60) < 0.12


def test_it_stops_with_the_store(monkeypatch):
    machine = Machine(0)
    monkeypatch.setattr(pacing, "time", machine)
    machine.is_stopped = True
    with pytest.raises(Stopped):
        pacing.Pacing(machine.core, machine).pause()
