"""What a history shows about a site, apart from exam lengths: its hours, gaps and no-shows."""

import math
from typing import Any

import numpy as np

from waitbound.booking.names import as_spelled_in
from waitbound.booking.policy import Policy
from waitbound.history.past import Floats, History

_QUARTER = 15 * 60
_HOURS = {"opens", "closes"}


def keys_of(policy: Policy) -> dict[str, Any]:
    """The keys that the policy was given, as plain data."""
    return policy.model_dump(mode="json", exclude_unset=True)


def with_keys(policy: Policy, keys: dict[str, Any]) -> Policy:
    return Policy.model_validate(keys_of(policy) | keys)


def with_usual_hours(policy: Policy, history: History) -> Policy:
    """The policy, with the hours that the history shows wherever it gives none itself."""
    if _HOURS & policy.model_fields_set or history.in_utc:
        return policy
    rows = history.rows
    first = np.fmin.reduceat(np.fmin(rows["booked_start"], rows["start"]), history.firsts)
    ends = np.fmax(rows["booked_start"], rows["start"]) + rows["seconds"]
    last = np.fmax.reduceat(ends, history.firsts)
    known = ~np.isnan(first)
    if known.mean() < 0.5:
        return policy
    keys: dict[str, Any] = _hours(first[known], last[known])
    general, resources = dict(keys), keys_of(policy).get("resources", {})
    names = np.array([day.resource or "" for day in history.days])
    for name in np.unique(names[known]).tolist():
        own = _hours(first[known & (names == name)], last[known & (names == name)])
        key = as_spelled_in(resources, name)
        if name and own != general and not _HOURS & resources.get(key, {}).keys():
            keys["resources"] = resources = resources | {key: resources.get(key, {}) | own}
    return with_keys(policy, keys)


def _hours(first: Floats, last: Floats) -> dict[str, str]:
    """To the quarter of an hour, wide enough for three days in four at either end."""
    opens = min(95, round(np.percentile(first, 25) / _QUARTER))
    closes = int(np.clip(math.ceil(np.percentile(last, 75) / _QUARTER), opens + 1, opens + 96))
    closes = closes if closes == 96 else closes % 96
    return {
        key: f"{n // 4:02}:{n % 4 * 15:02}" for key, n in (("opens", opens), ("closes", closes))
    }


def no_show_shares(history: History) -> Floats:
    """The share of each day's patients who stayed away."""
    return history.per_day(~history.rows["came"]) / history.sizes


def least_gap_minutes(history: History) -> float:
    """The time between two exams that nine in ten gaps reach; 0 if the history does not tell."""
    done, days = history.rows[history.rows["came"]], history.day_of[history.rows["came"]]
    gaps = (done["start"][1:] - (done["start"] + done["seconds"])[:-1])[days[1:] == days[:-1]]
    gaps = gaps[~np.isnan(gaps)]
    return max(0.0, float(np.percentile(gaps, 10)) / 60) if len(gaps) else 0.0
