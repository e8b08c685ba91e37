"""The share of promises to keep, and when a replay is evidence that it will be kept."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from waitbound.history.past import Flags, Floats, History
from waitbound.history.replay import Replay

_ENOUGH_BROKEN = 10
"""A rate is measured by its failures, and fewer than this say little."""
_ONE_BAD_DAY = 3
"""Broken promises. The least uncertainty there is, so that a spotless week proves little."""


@dataclass(frozen=True)
class Target:
    """The share of promises that a fit must keep."""

    keep_rate: float = 0.99
    margin: float = 1.0
    """Standard errors by which the replayed rate must clear `keep_rate`."""
    each_limit: bool = False
    """The rate must hold among the patients of each limit, and not only overall."""

    @property
    def enough_patients(self) -> int:
        """How many it takes to measure the keep rate."""
        return math.ceil(round(_ENOUGH_BROKEN / (1 - self.keep_rate), 6))

    def assured(self, history: History, replay: Replay) -> float:
        """The replayed keep rate, less the margin."""
        groups = list(replay.by_limit().values()) if self.each_limit else []
        return min(
            replay.kept(group) - self.margin * standard_error(history, replay, group)
            for group in groups or [replay.owed]
        )

    def is_met(self, history: History, replay: Replay) -> bool:
        """Whether the replay clears the keep rate by the margin."""
        return self.assured(history, replay) >= self.keep_rate - 1e-12


def standard_error(history: History, replay: Replay, among: Flags) -> float:
    """Of a keep rate. One long exam breaks several promises, so the unit of chance is the day."""
    return clustered_error(history.per_day(among), history.per_day(replay.broken & among))


def clustered_error(patients: Floats, broken: Floats) -> float:
    """The same, from the patients and the broken promises of each day."""
    total = max(1, patients.sum())
    surprises = broken - patients * broken.sum() / total
    return float(max(np.sqrt((surprises**2).sum()), _ONE_BAD_DAY) / total)


def least(count: int, suffices: Callable[[int], bool]) -> int:
    """Bisect for the first of `count` ever more cautious settings that suffices; else the last."""
    return bisect_left(range(count - 1), True, key=suffices)
