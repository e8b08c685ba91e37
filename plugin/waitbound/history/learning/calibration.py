"""Fitting the ranges' upper ends and the reserve, by replaying past days under each candidate."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from waitbound.booking.policy.pace import PaceRounding
from waitbound.history.past import Floats
from waitbound.history.past.cleaning import DAY
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import Replay, replay, replay_punctually
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.replay.vectorized import (
    booked_order,
    plan_in_booked_order,
    promise_what_holds,
    quick_plan,
)
from waitbound.history.target import Target, least

LOWER_PERCENTILE = 5.0
PAPERS_UPPER_PERCENTILE = 90.0
_PERCENTILES = np.concatenate([np.arange(30, 99, 0.5), np.arange(990, 1000) / 10])
_MULTIPLES = np.arange(80, 301) / 100
_MOST_RESERVES = 40
_HANDICAP = 1.05
"""On the idle time of ranges from percentiles. A mean is known better than a percentile, so its
multiples carry over better to other days."""


@dataclass(frozen=True, eq=False)
class Setting:
    """The part of a policy that is learned. Ranges go by exam; all is in minutes."""

    percentiles: tuple[float, float]
    shortest: Floats
    longest: Floats
    reserve: float
    multiple: float | None = None
    """If each longest time is this many times its exam's mean. The upper percentile is then the
    share of all past exams that took no longer."""

    @property
    def pace_rounding(self) -> PaceRounding:
        """Ranges that are given to the second stay so under a pace."""
        return "second" if self.multiple else "minute"


class Trial:
    """Replays one history under any setting."""

    def __init__(self, resolved: ResolvedPolicy, *, keep_order: bool) -> None:
        self.resolved = resolved
        self._order = booked_order(resolved) if keep_order else None
        self._under = cache(self._rounded)

    def run(self, setting: Setting) -> Replay:
        """The days as the policy would plan them, with late patients and add-ons."""
        resolved, seconds = self.resolved, self._seconds(setting)
        if self._order is not None:
            return replay(resolved, plan_in_booked_order(resolved, *seconds))
        timetable = promise_what_holds(resolved, quick_plan(resolved, *seconds), *seconds[1:])
        return replay(resolved, timetable)

    def packed(self, setting: Setting) -> Replay:
        """The days with everyone at their earliest safe time: the fullest that a plan can be."""
        timetable = quick_plan(self.resolved, *self._seconds(setting), self._order)
        return replay_punctually(self.resolved, timetable)

    def _seconds(self, setting: Setting) -> tuple[Floats, Floats, Floats]:
        exams = self.resolved.history.rows["exam"]
        resolved, own = self._under(setting.pace_rounding)
        learned = resolved.paced(setting.shortest[exams], setting.longest[exams])
        shortest, longest = np.where(np.isnan(own), learned, own)
        return shortest, longest, resolved.reserves(setting.reserve)

    def _rounded(self, rounding: PaceRounding) -> tuple[ResolvedPolicy, tuple[Floats, Floats]]:
        """The policy with this rounding, and the ranges that its resources have of their own."""
        policy = self.resolved.policy.model_copy(update={"pace_rounding": rounding})
        resolved = ResolvedPolicy(self.resolved.history, policy)
        return resolved, resolved.ranges(own_only=True)


def at_percentiles(lengths: Lengths, lower: float, upper: float, reserve: float = 0) -> Setting:
    """The paper's method: ranges read off the past, and nothing fitted."""
    shortest, longest = (lengths.percentiles([lower, upper]) / 60).round(2)
    return Setting((lower, upper), shortest, longest, reserve)


def calibrate(trial: Trial, lengths: Lengths, target: Target) -> tuple[Setting, bool]:
    """The setting that meets the target with the least idle time, and whether any does.

    Roomy bookings would keep promises under any ranges, so the target must be met on packed days.
    If no setting meets it there, it falls to what the most cautious one reaches, and no range is
    narrower than the paper's. Days with booked times must also meet it as they happened, unless
    no ranges can do that; and there, the shortest promises count for more than idle time.
    """
    history, reserves = trial.resolved.history, _reserves(trial.resolved.limits)
    ladders = [_by_percentile(lengths), _by_multiple(lengths)]

    @cache
    def outcome(rung: Setting, reserve: float) -> _Outcome:
        setting = replace(rung, reserve=reserve)
        packed = trial.packed(setting)
        assured, idle = target.assured(history, packed), float(packed.idle.mean())
        if not trial.resolved.is_booked.any():
            return _Outcome(assured, assured, 0, idle)
        real = trial.run(setting)
        lengthened = float((real.promises - real.limits)[real.owed].sum())
        return _Outcome(assured, target.assured(history, real), lengthened, idle)

    rate = target.keep_rate - 1e-12
    cautious = [outcome(ladders[0][-1], reserve) for reserve in reserves]
    needed = min(rate, max(each.packed for each in cautious))
    really = rate if any(min(each.packed, each.real) >= rate for each in cautious) else -math.inf

    def suffices(rung: Setting, reserve: float) -> bool:
        if needed < rate and rung.percentiles[1] < PAPERS_UPPER_PERCENTILE:
            return False
        return outcome(rung, reserve).packed >= needed and outcome(rung, reserve).real >= really

    def narrowest(ladder: list[Setting], reserve: float) -> Setting:
        return ladder[least(len(ladder), lambda i: suffices(ladder[i], reserve))]

    def cost(candidate: tuple[Setting, float]) -> tuple[float, float, float]:
        found, handicap = outcome(*candidate), 1 if candidate[0].multiple else _HANDICAP
        return found.lengthened, handicap * found.idle, -found.packed

    candidates = [(narrowest(ladder, each), each) for ladder in ladders for each in reserves]
    rung, reserve = min((each for each in candidates if suffices(*each)), key=cost)
    return replace(rung, reserve=reserve), needed == rate


class _Outcome(NamedTuple):
    """The assured keep rates on packed and on real days, and what they cost."""

    packed: float
    real: float
    lengthened: float
    idle: float


def _by_percentile(lengths: Lengths) -> list[Setting]:
    """Ever wider ranges. Whole minutes let `plan` use its rule, which needs no search."""
    shortest = (lengths.percentiles([LOWER_PERCENTILE])[0] / 60).round(1)
    longests = np.ceil(np.maximum(lengths.percentiles(_PERCENTILES) / 60, shortest) - 1e-9)
    changes = np.append((longests[1:] != longests[:-1]).any(axis=1), True)
    return [
        Setting((LOWER_PERCENTILE, float(upper)), shortest, longest, 0)
        for upper, longest in zip(_PERCENTILES[changes], longests[changes], strict=True)
    ]


def _by_multiple(lengths: Lengths) -> list[Setting]:
    """Ever wider ranges, to the second. With the whole limit as reserve, they are padded slots."""
    shortest = (lengths.percentiles([LOWER_PERCENTILE])[0] / 60).round(1)
    longests = np.clip(_MULTIPLES[:, None] * lengths.means / 60, shortest, DAY / 60).round(2)
    shares = (100 * lengths.share_within(60 * longests)).round(1)
    return [
        Setting((LOWER_PERCENTILE, share), shortest, longest, 0, multiple)
        for multiple, share, longest in zip(
            _MULTIPLES.tolist(), shares.tolist(), longests, strict=True
        )
    ]


def _reserves(limits: Floats) -> list[float]:
    most = math.floor(limits.max() / 60)
    return sorted(set(np.linspace(0, most, min(most, _MOST_RESERVES) + 1).round().tolist()))
