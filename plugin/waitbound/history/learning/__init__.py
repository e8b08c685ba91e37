"""`learn`: a policy fitted to past exams, with the evidence for it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.names import folded
from waitbound.booking.policy import Policy
from waitbound.history.learning.allowance import Allowance, fit_allowances
from waitbound.history.learning.calibration import Setting, Trial, at_percentiles, calibrate
from waitbound.history.learning.diagnostics import Evidence, about_allowances, about_ranges
from waitbound.history.learning.site import (
    at_usual_pace,
    has_pace,
    keys_of,
    no_show_shares,
    with_keys,
    with_pace,
    with_resource_keys,
    with_usual_hours,
)
from waitbound.history.past import History
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay.metrics import Score
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.target import Target, standard_error

MOST_REPLAYED = 100_000
"""Rows. Ranges come from all of a history; a longer one is replayed on evenly spaced days."""
RECOMMENDED: dict[str, Any] = {
    "objective": "fewest_moves",
    "max_earlier_minutes": 0,
    "max_moves": 6,
    "when_infeasible": "relax",
}
"""The keys with which a clinic that has no policy yet should start."""
_FEWEST_DAYS_FOR_A_TRIAL = 6


@dataclass(frozen=True)
class Method:
    """How a policy is fitted."""

    target: Target = field(default_factory=Target)
    percentiles: tuple[float, float] | None = None
    """Read the ranges off at these, and fit nothing."""
    keep_order: bool = False
    """Fit for patients who keep their order, as they nearly do under `max_move_minutes`."""
    pace: bool = True
    """Let the ranges follow the size of the day, if the history clearly shows that lengths do."""


@dataclass(frozen=True, eq=False)
class Learned:
    """A fitted policy, with what it was fitted to and the evidence for it."""

    policy: Policy
    given: Policy
    history: History
    method: Method
    setting: Setting | None
    evidence: Evidence | None
    """Both are None if the history has no exam lengths, so that the ranges are those given."""
    warnings: tuple[str, ...]
    allowances: tuple[Allowance, ...] = ()
    """One for each resource whose history shows waits."""


def learn(history: History, given: Policy, method: Method) -> Learned:
    """`given`, with ranges, pace, reserve, allowances, no-shows and missing hours from the history.

    Raises `InputError` if the history has neither exam lengths nor waits to fit.
    """
    timed, policy = history.with_lengths(), with_usual_hours(given, history)
    setting, attainable, evidence = None, True, None
    if timed.patients:
        policy = with_pace(policy, timed if method.pace and not method.percentiles else None)
        resolved = ResolvedPolicy(timed.thinned(MOST_REPLAYED), policy)
        held_in_place = policy.max_move_minutes is not None or resolved.stays_as_booked.any()
        if resolved.is_booked.any() and held_in_place:
            method = replace(method, keep_order=True)
        setting, attainable = _fit(timed, policy, method)
        policy = with_keys(policy, _range_keys(timed, policy, setting))
    elif method.percentiles or not history.owed.any():
        raise InputError("ranges need exam lengths, and the history has no end times or durations")
    policy, allowances = _with_allowances(policy, history, method)
    if setting:
        evidence = _evidence(timed, policy, method, setting, attainable=attainable)
    policy = with_keys(policy, _other_keys(history, policy))
    warnings = [*history.notes, *about_allowances(allowances, policy, method.target)]
    if evidence:
        warnings += about_ranges(timed, policy, method.target, evidence)
    return Learned(policy, given, history, method, setting, evidence, tuple(warnings), allowances)


def _with_allowances(
    policy: Policy, history: History, method: Method
) -> tuple[Policy, tuple[Allowance, ...]]:
    found = () if method.percentiles else fit_allowances(history, policy, method.target)
    keys = {each.resource: {"allowance_minutes": each.minutes} for each in found}
    return with_resource_keys(policy, keys), found


def _evidence(
    history: History, policy: Policy, method: Method, setting: Setting, *, attainable: bool
) -> Evidence:
    trial = _trial(history, policy, keep_order=method.keep_order)
    replayed, outcome = trial.resolved.history, trial.run(setting)
    in_order = None if method.keep_order else Trial(trial.resolved, keep_order=True).run(setting)
    return Evidence(
        fitted=Score.of(replayed, outcome),
        standard_error=standard_error(replayed, outcome, outcome.owed),
        held_out=_held_out(history, policy, method),
        in_booked_order=Score.of(replayed, in_order) if in_order else None,
        attainable=attainable,
        as_booked=bool(trial.resolved.stays_as_booked.any()),
    )


def _trial(history: History, policy: Policy, *, keep_order: bool) -> Trial:
    return Trial(ResolvedPolicy(history.thinned(MOST_REPLAYED), policy), keep_order=keep_order)


def _fit(history: History, policy: Policy, method: Method) -> tuple[Setting, bool]:
    lengths = Lengths(at_usual_pace(history, policy))
    if method.percentiles:
        return at_percentiles(lengths, *method.percentiles), True
    # An allowance is for what no replay has, so ranges must hold without its help.
    nothing = {name: {"allowance_minutes": 0} for name in (None, *policy.resources)}
    trial = _trial(history, with_resource_keys(policy, nothing), keep_order=method.keep_order)
    return calibrate(trial, lengths, method.target)


def _held_out(history: History, policy: Policy, method: Method) -> Score | None:
    """Fit on the earlier days alone, and replay the later ones."""
    if len(history.days) < _FEWEST_DAYS_FOR_A_TRIAL:
        return None
    earlier, later = history.split()
    if not (earlier.patients and later.patients):
        return None
    policy = with_pace(policy, earlier if method.pace and not method.percentiles else None)
    setting, _ = _fit(earlier, policy, method)
    policy = with_keys(policy, _range_keys(earlier, policy, setting))
    policy, _ = _with_allowances(policy, earlier, method)
    trial = _trial(later, policy, keep_order=method.keep_order)
    return Score.of(trial.resolved.history, trial.run(setting))


def _range_keys(history: History, base: Policy, setting: Setting) -> dict[str, Any]:
    ranges = zip(history.exams, setting.shortest.tolist(), setting.longest.tolist(), strict=True)
    exams = {folded(name): (name, own) for name, own in keys_of(base).get("exams", {}).items()}
    for (name, shortest, longest), lengths in zip(ranges, history.lengths, strict=True):
        if name and len(lengths):
            spelled = exams.get(folded(name), (name,))[0]
            own = {"shortest_minutes": shortest, "longest_minutes": longest}
            exams[folded(name)] = (spelled, own)
    rounding = {"pace_rounding": setting.pace_rounding} if has_pace(base) else {}
    return rounding | {
        "reserve_minutes": setting.reserve,
        "exams": dict(exams[name] for name in sorted(exams)),
    }


def _other_keys(history: History, base: Policy) -> dict[str, Any]:
    keys: dict[str, Any] = {"max_wait_minutes": base.max_wait_minutes}
    if not history.rows["came"].all():
        shares = no_show_shares(history)
        most = math.ceil(round(max(np.percentile(shares, 95), shares.mean()) * 100, 6)) / 100
        # A promise must not count on absences, so the lower end stays at 0.
        keys["no_show_rate"] = {"at_least": 0.0, "at_most": most}
    return keys
