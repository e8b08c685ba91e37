"""The figures by which one way to schedule is judged. Times are in minutes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from waitbound.history.past import History
from waitbound.history.replay import Replay

LONGEST_WAIT_CHARTED = 90


@dataclass(frozen=True)
class Position:
    """The figures for one position in the day, counted from 1."""

    position: int
    patients: int
    kept: float
    mean_wait_minutes: float
    idle_minutes: float


@dataclass(frozen=True)
class Limit:
    """The promises kept among the patients with one limit."""

    max_wait_minutes: float
    patients: int
    kept: float


@dataclass(frozen=True)
class Score:
    """The figures of one replay. Idle time, overtime and day length are means over the days."""

    days: int
    patients: int
    owed: int
    """Those of them who were booked and punctual, and so were owed a promise."""
    kept: float
    """The share of promises kept. A relaxed promise is longer than the patient's limit."""
    kept_last_third: float
    within_limit: float
    mean_promise_minutes: float
    mean_wait_minutes: float
    p99_wait_minutes: float
    idle_minutes: float
    overtime_minutes: float
    day_length_minutes: float
    by_limit: tuple[Limit, ...]
    by_position: tuple[Position, ...]
    waited_over: tuple[float, ...]
    """The share who waited longer than 0, 1, 2... minutes."""

    @classmethod
    def of(cls, history: History, replay: Replay) -> Self:
        """The figures of a replay of these days."""
        came, waits = replay.came, np.sort(replay.waits[replay.came]) / 60
        waits = waits if len(waits) else np.zeros(1)
        last_third = 3 * history.positions + 1 >= 2 * history.sizes[history.day_of]
        reached = np.searchsorted(waits, np.arange(LONGEST_WAIT_CHARTED + 1) + 1e-9)
        groups, owed = replay.by_limit(), replay.owed
        return cls(
            days=len(history.days),
            patients=int(came.sum()),
            owed=int(owed.sum()),
            kept=replay.kept(),
            kept_last_third=replay.kept(last_third),
            within_limit=replace(replay, promises=replay.limits).kept(),
            mean_promise_minutes=float(replay.promises[owed].sum() / max(1, owed.sum()) / 60),
            mean_wait_minutes=float(waits.mean()),
            p99_wait_minutes=float(np.percentile(waits, 99)),
            idle_minutes=float(replay.idle.mean() / 60),
            overtime_minutes=float(replay.overtime.mean() / 60),
            day_length_minutes=float(replay.length.mean() / 60),
            by_limit=tuple(Limit(m / 60, int(g.sum()), replay.kept(g)) for m, g in groups.items()),
            by_position=_by_position(history, replay),
            waited_over=tuple((1 - reached / len(waits)).tolist()),
        )


def _by_position(history: History, replay: Replay) -> tuple[Position, ...]:
    positions = history.positions[replay.came]
    counts = np.bincount(positions)

    def mean(values: NDArray[np.floating]) -> list[float]:
        return list((np.bincount(positions, values[replay.came]) / np.maximum(1, counts)).tolist())

    owed = np.bincount(positions, replay.owed[replay.came])
    kept = 1 - np.bincount(positions, replay.broken[replay.came]) / np.maximum(1, owed)
    figures = kept.tolist(), mean(replay.waits / 60), mean(replay.gaps / 60)
    columns = zip(counts.tolist(), *figures, strict=True)
    return tuple(Position(i + 1, *each) for i, each in enumerate(columns) if each[0])


def percent(share: float) -> str:
    """Rounded down, so that a rate just short of a target never looks as if it met it."""
    return f"{int(share * 10_000 + 1e-6) / 100:.2f}%"
