"""Whether exams run shorter on full days than on light ones, and by how much."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from waitbound.booking.names import as_spelled_in
from waitbound.booking.policy import Policy
from waitbound.history.learning.site import keys_of
from waitbound.history.past import History
from waitbound.history.replay.resolved_policy import ResolvedPolicy

_FEWEST_DAYS = 40
_STANDARD_ERRORS = 4
_LEAST_DIFFERENCE = 0.1
"""Between the factors for a light day and a full one. Less is not worth an assumption."""


def with_pace(policy: Policy, history: History | None) -> Policy:
    """The policy with each resource's pace as the history shows it, in place of any that it had."""
    keys = keys_of(policy)
    resources = keys.get("resources", {})
    for own in (keys, *resources.values()):
        own.pop("pace", None)
    days = history.days if history else ()
    names = {day.resource for day in days}
    if history and len(set(days)) == len(days):  # the parts of a day that was cut have no real size
        for name in sorted(names, key=str):
            pace = _fitted(history.select([i for i, d in enumerate(days) if d.resource == name]))
            if pace and len(names) == 1:
                keys["pace"] = pace
            elif pace and name:
                key = as_spelled_in(resources, name)
                keys.setdefault("resources", resources).setdefault(key, {})["pace"] = pace
    return Policy.model_validate(keys)


def has_pace(policy: Policy) -> bool:
    return any(site.pace for site in (policy, *policy.resources.values()))


def at_usual_pace(history: History, policy: Policy) -> History:
    """The lengths as they would have been on days whose factor is 1."""
    if not has_pace(policy):
        return history
    rows = history.rows.copy()
    rows["seconds"] /= ResolvedPolicy(history, policy).pace
    return replace(history, rows=rows)


def _fitted(history: History) -> list[dict[str, Any]]:
    """A line through the days' relative lengths, between a light day and a full one."""
    came, exams, seconds = (history.rows[name] for name in ("came", "exam", "seconds"))
    served = history.per_day(came)
    ends = np.percentile(history.sizes, [5, 95]).round()
    if (days := np.count_nonzero(served)) < _FEWEST_DAYS or ends[0] == ends[1]:
        return []
    means = np.bincount(exams, seconds) / np.maximum(1, np.bincount(exams, came))
    relative = np.where(came, seconds / np.maximum(1e-9, means[exams]) - 1, 0)
    usual = np.average(history.sizes.clip(*ends), weights=served)
    load = history.sizes.clip(*ends) - usual
    level = history.per_day(relative) / np.maximum(1, served)
    slope = (served * load) @ level / max(1e-9, served @ load**2)
    between, explained = served @ level**2, slope**2 * (served @ load**2)
    chance = (relative @ relative - between) / max(1, served.sum() - days)
    # A scanner that works until closing time serves fewer when exams happen to run long. That
    # gives a slope too, but its days differ no more than chance makes them. Only the excess counts.
    excess = between - chance * (days - 1)
    sloped = explained > _STANDARD_ERRORS**2 * (between - explained) / (days - 2)
    if not (sloped and excess > _STANDARD_ERRORS * chance * math.sqrt(2 * days)):
        return []
    factors = (1 + slope * math.sqrt(min(1, excess / explained)) * (ends - usual)).clip(0.5, 2)
    if np.ptp(factors) < _LEAST_DIFFERENCE:
        return []
    points = zip(ends.tolist(), factors.round(2).tolist(), strict=True)
    return [{"bookings": int(bookings), "factor": factor} for bookings, factor in points]
