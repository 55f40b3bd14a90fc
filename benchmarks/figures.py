"""Measuring in turns, and what is reported."""

from __future__ import annotations

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal


class WrongResult(Exception):
    """A fast wrong answer counts for nothing."""


def expect(condition: object, what: str) -> None:
    if not condition:
        raise WrongResult(what)


def in_turns(rounds: int, *trials: Callable[[], float], warm_up: int = 1) -> list[float]:
    """Return the median of each trial. They alternate, so that whatever else the machine does falls on all alike."""
    samples = [[trial() for trial in trials] for _ in range(warm_up + rounds)][warm_up:]
    return [statistics.median(column) for column in zip(*samples, strict=True)]


@dataclass(frozen=True)
class Figure:
    """One row of the table. If there is a `reference`, the target applies to the ratio of our value to it."""

    work: str
    value: float
    unit: str
    bound: Literal["at most", "at least"] | None = None
    target: float = 0
    reference: float | None = None
    against: str = ""

    @property
    def ratio(self) -> float | None:
        return self.value / self.reference if self.reference else None

    @property
    def holds(self) -> bool | None:
        if self.bound is None:
            return None
        judged = self.value if self.ratio is None else self.ratio
        if self.bound == "at most":
            return judged <= self.target
        return judged >= self.target
