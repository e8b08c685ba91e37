"""What a history shows about a site, apart from exam lengths: hours, gaps, no-shows and pace."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from waitbound.booking.parsing.names import as_spelled_in
from waitbound.booking.policy import Policy
from waitbound.history.past import Floats, History
from waitbound.history.replay.resolved_policy import ResolvedPolicy

_QUARTER = 15 * 60
_HOURS = {"opens", "closes"}
_FEWEST_DAYS = 40
_STANDARD_ERRORS = 4
_LEAST_DIFFERENCE = 0.1
"""Between the factors for a light day and a full one. Less is not worth an assumption."""


def keys_of(policy: Policy) -> dict[str, Any]:
    """The keys that the policy was given, as plain data."""
    return policy.model_dump(mode="json", exclude_unset=True)


def with_keys(policy: Policy, keys: dict[str, Any]) -> Policy:
    """The policy with these keys in place of its own."""
    return Policy.model_validate(keys_of(policy) | keys)


def with_resource_keys(policy: Policy, keys: dict[str | None, dict[str, Any]]) -> Policy:
    """The policy with these keys for each resource. Those for None are the general ones."""
    resources = keys_of(policy).get("resources", {})
    for name, own in keys.items():
        if name is not None:
            resources.setdefault(as_spelled_in(resources, name), {}).update(own)
    return with_keys(policy, keys.get(None, {}) | ({"resources": resources} if resources else {}))


def with_usual_hours(policy: Policy, history: History) -> Policy:
    """The policy, with the hours that the history shows wherever it gives none itself."""
    if _HOURS & policy.model_fields_set or history.in_utc:
        return policy
    rows = history.rows
    first = np.fmin.reduceat(np.fmin(rows["booked_start"], rows["start"]), history.firsts)
    ends = np.fmax(rows["booked_start"], rows["start"]) + np.nan_to_num(rows["seconds"])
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
    """Whether the site or any resource has a pace."""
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
