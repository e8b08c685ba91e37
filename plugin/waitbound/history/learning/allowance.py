"""Fitting each resource's allowance: the part of real waits that the model does not explain.

Preparation, late patients, add-ons and changes of order are in no exam's range. So each wait that
was observed is set against the model's worst case for that day as it was booked.
"""

import datetime as dt
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from waitbound.booking.parsing.fields import MINUTES_IN_DAY
from waitbound.booking.policy import Policy
from waitbound.history.past import Flags, Floats, History, Ints
from waitbound.history.replay import worst_waits
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.replay.vectorized import as_booked
from waitbound.history.target import Target, clustered_error, least

HALF_LIFE_DAYS = 45
"""Waits drift, so a day counts half as much as one that is this many days later."""
_DAYS_HELD_OUT = 20


@dataclass(frozen=True)
class Allowance:
    """One resource's allowance, and its evidence. Shares and means favour recent days."""

    resource: str | None
    minutes: int
    owed: int
    """The punctual patients whose waits it is fitted to."""
    kept: float
    """The share of them who waited within the promise that a plan would have made."""
    mean_promise_minutes: float
    limit_minutes: float
    """The shortest of their limits."""
    within_limit: float
    """The share who waited within their limit."""
    flat_promise_minutes: int
    """The shortest promise, the same for all, that meets the target."""
    held_out_kept: float | None
    """On the last days, under a trial fit to those before them."""
    assured: bool
    """Whether the waits are enough to show that the target is met."""
    beyond_moves: bool
    """Whether, with the reserve, it is more than some patient's limit."""
    unranged: int
    """The bookings that had no range, so that the model may explain too little of the waits."""


class _Waits(NamedTuple):
    """The punctual patients of one resource, oldest first. Times are in minutes."""

    day: Ints
    """Calendar days, or else the day's place in the history."""
    wait: Floats
    explained: Floats
    """The worst case as booked, plus the reserve."""
    limit: Floats

    def among(self, chosen: Flags) -> "_Waits":
        return _Waits(self.day[chosen], *(each[chosen] for each in self[1:]))

    def promises(self, allowance: int) -> Floats:
        needed = self.explained + allowance
        return np.where(needed > self.limit + 1e-6, np.ceil(needed - 1e-6), self.limit)


def fit_allowances(history: History, policy: Policy, target: Target) -> tuple[Allowance, ...]:
    """An allowance for each resource that shows the waits of punctual patients."""
    if not history.owed.any():
        return ()
    resolved = ResolvedPolicy(history, policy)
    longest = resolved.ranges_or_guesses(history.rows["booked_minutes"] * 60)[1]
    unranged = np.isnan(longest) & ~resolved.add_on
    timetable, worst = as_booked(resolved), np.zeros(len(longest))
    # The less that the model explains, the larger the allowance, so this errs on the safe side.
    longest = np.where(np.isnan(longest), resolved.least_longest(), longest)
    worst[timetable.order] = worst_waits(resolved, timetable, longest)
    reserves = np.minimum(resolved.reserves(policy.reserve_minutes), resolved.limits)
    seconds = history.rows["wait"], worst + reserves, resolved.limits
    everyone = _Waits(_day_numbers(history)[history.day_of], *(each / 60 for each in seconds))
    found = []
    for name in sorted({day.resource for day in history.days}, key=lambda name: name or ""):
        here = np.array([day.resource == name for day in history.days])[history.day_of]
        if (owed := here & history.owed).any():
            spare = (resolved.limits - reserves)[owed].min() / 60
            lacking = int((unranged & here).sum())
            found.append(_allowance(name, everyone.among(owed), target, spare, lacking))
    return tuple(found)


def _day_numbers(history: History) -> Ints:
    labels = [day.label for day in history.days]
    if len(dates := [each for each in labels if isinstance(each, dt.date)]) == len(labels):
        return np.array([date.toordinal() for date in dates])
    places = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    return np.array([places[label] for label in labels])


def _allowance(
    name: str | None, waits: _Waits, target: Target, spare: float, unranged: int
) -> Allowance:
    weights = _weights(waits.day, target)
    # Not the shortest that would do beside the limit: moves use up the room that a limit leaves.
    minutes, assured = _covering(waits.wait - waits.explained, waits.day, target)
    promises = waits.promises(minutes)
    return Allowance(
        resource=name,
        minutes=minutes,
        owed=len(weights),
        kept=float(np.average(waits.wait <= promises + 1e-6, weights=weights)),
        mean_promise_minutes=float(np.average(promises, weights=weights)),
        limit_minutes=float(waits.limit.min()),
        within_limit=float(np.average(waits.wait <= waits.limit + 1e-6, weights=weights)),
        flat_promise_minutes=_covering(waits.wait, waits.day, target)[0],
        held_out_kept=_held_out(waits, target),
        assured=assured,
        beyond_moves=bool(minutes > spare),
        unranged=unranged,
    )


def _weights(days: Ints, target: Target) -> Floats:
    """1 for the latest day. A quiet resource looks further back, until it has waits enough."""
    ages, half_life = days.max() - days, HALF_LIFE_DAYS
    while (0.5 ** (ages / half_life)).sum() < target.enough_patients and half_life < ages.max():
        half_life *= 2
    return np.asarray(0.5 ** (ages / half_life))


def _covering(minutes: Floats, days: Ints, target: Target) -> tuple[int, bool]:
    """The fewest whole minutes that cover the target's share of these, and whether any can be
    shown to. If none can, it covers them all."""
    weights, day = _weights(days, target), np.unique(days, return_inverse=True)[1]
    patients = np.bincount(day, weights).astype(float)

    def suffices(covered: int) -> bool:
        broken = np.bincount(day, weights * (minutes > covered + 1e-6)).astype(float)
        kept = 1 - broken.sum() / patients.sum()
        return bool(kept - target.margin * clustered_error(patients, broken) >= target.keep_rate)

    most = int(np.clip(math.ceil(minutes.max() - 1e-6), 0, MINUTES_IN_DAY))
    return least(most + 1, suffices), suffices(most)


def _held_out(waits: _Waits, target: Target) -> float | None:
    days = np.unique(waits.day)
    if not (count := min(_DAYS_HELD_OUT, len(days) // 3)):
        return None
    earlier, later = waits.among(waits.day < days[-count]), waits.among(waits.day >= days[-count])
    minutes, _ = _covering(earlier.wait - earlier.explained, earlier.day, target)
    return float((later.wait <= later.promises(minutes) + 1e-6).mean())
