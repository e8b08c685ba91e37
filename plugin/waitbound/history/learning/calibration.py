"""Fitting the upper percentile and the reserve, by replaying past days under each candidate."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from waitbound.history.past import Floats
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import Replay, replay
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.replay.vectorized import booked_order, plan_in_booked_order, quick_plan
from waitbound.history.target import Target, least

LOWER_PERCENTILE = 5.0
PAPERS_UPPER_PERCENTILE = 90.0
_PERCENTILES = np.concatenate([np.arange(30, 99, 0.5), np.arange(990, 1000) / 10])
_MOST_RESERVES = 40


@dataclass(frozen=True, eq=False)
class Setting:
    """The part of a policy that is learned. Ranges go by exam; all is in minutes."""

    percentiles: tuple[float, float]
    shortest: Floats
    longest: Floats
    reserve: float


class Trial:
    """Replays one history under any setting."""

    def __init__(self, resolved: ResolvedPolicy, *, keep_order: bool) -> None:
        self.resolved = resolved
        self._order = booked_order(resolved) if keep_order else None
        self._own_ranges = resolved.ranges(own_only=True)
        self.has_slack = keep_order and bool(resolved.stays_as_booked.any())
        """Whether `run` leaves patients at their booked times, and so differs from `packed`."""

    def run(self, setting: Setting) -> Replay:
        """The days as the policy would plan them."""
        if not self.has_slack:
            return self.packed(setting)
        return replay(self.resolved, plan_in_booked_order(self.resolved, *self._seconds(setting)))

    def packed(self, setting: Setting) -> Replay:
        """The days with everyone at their earliest safe time: the fullest that a plan can be."""
        return replay(
            self.resolved, quick_plan(self.resolved, *self._seconds(setting), self._order)
        )

    def _seconds(self, setting: Setting) -> tuple[Floats, Floats, Floats]:
        exams = self.resolved.history.rows["exam"]
        learned = self.resolved.paced(setting.shortest[exams], setting.longest[exams])
        shortest, longest = np.where(np.isnan(self._own_ranges), learned, self._own_ranges)
        return shortest, longest, self.resolved.reserves(setting.reserve)


def at_percentiles(lengths: Lengths, lower: float, upper: float, reserve: float = 0) -> Setting:
    """The paper's method: ranges read off the past, and nothing fitted."""
    shortest, longest = (lengths.percentiles([lower, upper]) / 60).round(2)
    return Setting((lower, upper), shortest, longest, reserve)


def calibrate(trial: Trial, lengths: Lengths, target: Target) -> tuple[Setting, bool]:
    """The setting that meets the target with the least idle time, and whether any does.

    Where patients stay at their booked times, the least lengthening of promises comes first.
    Roomy bookings would keep promises under any ranges, so the target must be met on packed
    days too. If no setting meets it, it falls to what the most cautious one reaches, and no
    range is narrower than the paper's.
    """
    history, ladder = trial.resolved.history, _ladder(lengths)
    reserves = _reserves(trial.resolved.limits)

    @cache
    def outcome(step: int, reserve: float) -> tuple[float, tuple[float, float]]:
        setting = replace(ladder[step], reserve=reserve)
        packed = trial.packed(setting)
        found = trial.run(setting) if trial.has_slack else packed
        assured = min(target.assured(history, each) for each in {packed, found})
        return assured, (float((found.promises - found.limits).sum()), float(packed.idle.mean()))

    best_assured = max(outcome(len(ladder) - 1, reserve)[0] for reserve in reserves)
    needed = min(target.keep_rate, best_assured) - 1e-12
    attainable = best_assured >= target.keep_rate - 1e-12
    first = 0 if attainable else sum(s.percentiles[1] < PAPERS_UPPER_PERCENTILE for s in ladder)

    def cheapest(reserve: float) -> int:
        return least(len(ladder), lambda i: i >= first and outcome(i, reserve)[0] >= needed)

    candidates = [(cheapest(reserve), reserve) for reserve in reserves]
    step, reserve = min(
        (each for each in candidates if outcome(*each)[0] >= needed),
        key=lambda each: (outcome(*each)[1], -outcome(*each)[0]),
    )
    return replace(ladder[step], reserve=reserve), attainable


def _ladder(lengths: Lengths) -> list[Setting]:
    """Ever wider ranges. Whole minutes let `plan` use its rule, which needs no search."""
    shortest = (lengths.percentiles([LOWER_PERCENTILE])[0] / 60).round(1)
    longests = np.ceil(np.maximum(lengths.percentiles(_PERCENTILES) / 60, shortest) - 1e-9)
    changes = np.append((longests[1:] != longests[:-1]).any(axis=1), True)
    return [
        Setting((LOWER_PERCENTILE, float(upper)), shortest, longest, 0)
        for upper, longest in zip(_PERCENTILES[changes], longests[changes], strict=True)
    ]


def _reserves(limits: Floats) -> list[float]:
    most = math.floor(limits.max() / 60)
    return sorted(set(np.linspace(0, most, min(most, _MOST_RESERVES) + 1).round().tolist()))
