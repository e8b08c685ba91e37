"""How a learned policy did on the past, and what a user must be told before relying on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from waitbound.booking.phrases import counted
from waitbound.booking.policy import Policy
from waitbound.history.learning.site import has_pace, least_gap_minutes
from waitbound.history.past import History
from waitbound.history.past.lengths import RARE
from waitbound.history.replay.metrics import Score, percent
from waitbound.history.target import Target

_ENOUGH_DAYS = 20
_ENOUGH_BROKEN = 10
"""A rate is measured by its failures, and fewer than this say little."""


@dataclass(frozen=True)
class Evidence:
    """The replays that a learned policy rests on."""

    fitted: Score
    """On the days that it was fitted to."""
    standard_error: float
    """Of that keep rate."""
    held_out: Score | None
    """Of a trial fit to the first two thirds of the days, on the last third."""
    in_booked_order: Score | None
    """If nobody may be reordered. None if the fit assumed that already."""
    attainable: bool
    """Whether any setting could be shown to meet the target."""
    as_booked: bool = False
    """Whether patients were replayed at their booked times, with the promises that hold there."""


def warnings_for(history: History, policy: Policy, target: Target, evidence: Evidence) -> list[str]:
    """The reasons to doubt a learned policy, as sentences."""
    return [
        *_about_the_data(history, target),
        *_about_the_rate(target, evidence),
        *_about_the_policy(history, policy, evidence),
    ]


def _about_the_data(history: History, target: Target) -> Iterator[str]:
    needed = math.ceil(round(_ENOUGH_BROKEN / (1 - target.keep_rate), 6))
    if history.patients < needed or len(history.days) < _ENOUGH_DAYS:
        yield (
            f"The history is too thin to trust: {counted(history.patients, 'exam')} on "
            f"{counted(len(history.days), 'day')}. A keep rate of {percent(target.keep_rate)} "
            f"takes at least {needed:,} exams on {_ENOUGH_DAYS} days to measure."
        )
    if rare := sum(0 < len(lengths) < RARE for lengths in history.lengths):
        yield f"Rare exams, with under {RARE} records, borrow their range from the pool: {rare}."


def _about_the_rate(target: Target, evidence: Evidence) -> Iterator[str]:
    wanted, fitted = percent(target.keep_rate), evidence.fitted
    if not evidence.attainable:
        yield (
            f"No setting can be shown to keep {wanted} of promises on this history. "
            f"These cautious ranges kept {percent(fitted.kept)}."
        )
    elif fitted.kept < target.keep_rate:
        yield f"These ranges kept only {percent(fitted.kept)} of promises, not {wanted}."
    if evidence.held_out and evidence.held_out.kept < target.keep_rate <= fitted.kept:
        yield (
            f"A trial fit kept only {percent(evidence.held_out.kept)} of promises on later days. "
            "That is chance or drift: raise --margin for more safety, and learn again regularly."
        )
    if evidence.in_booked_order and evidence.in_booked_order.kept < target.keep_rate <= fitted.kept:
        yield (
            f"If patients cannot be reordered, {percent(evidence.in_booked_order.kept)} of "
            "promises are kept. Under fewest_moves or max_move_minutes, patients with a booked "
            "time mostly keep their order: if yours have one, use --keep-order."
        )
    for group in fitted.by_limit:
        if group.kept < target.keep_rate <= fitted.kept:
            yield (
                f"Among patients promised {group.max_wait_minutes:g} minutes, "
                f"{percent(group.kept)} of promises are kept. --each-limit fits {wanted} for each."
            )


def _about_the_policy(history: History, policy: Policy, evidence: Evidence) -> Iterator[str]:
    replayed = {group.max_wait_minutes for group in evidence.fitted.by_limit}
    if min(replayed, default=math.inf) < policy.reserve_minutes:
        yield (
            f"The reserve of {policy.reserve_minutes:g} minutes is capped for patients promised "
            f"less, down to {min(replayed):g}. The fit allows for that, at this mix of limits."
        )
    limits = {category.max_wait_minutes for category in policy.categories.values()}
    if unseen := sorted(limit for limit in limits if limit is not None and limit not in replayed):
        yield (
            f"The policy has a category with a limit of {unseen[0]:g} minutes, but no past patient "
            "had it, so it is not fitted for. Add a category column, or give its share with --mix."
        )
    if not policy.turnaround_minutes and (gap := least_gap_minutes(history)) >= 1:
        yield (
            f"Nine in ten gaps between exams are {gap:.1f} minutes or more. If that is set-up "
            "time, put it in the policy as turnaround_minutes and learn again."
        )
    if has_pace(policy):
        yield (
            "Exam lengths follow the number of patients in the day, and pace counts on that. It is "
            "right if staff work to the booked list. If patients are added on the day whenever "
            "time allows, learn again with --no-pace."
        )
    if policy.no_show_rate.at_least:
        yield "no_show_rate.at_least is above 0, which the fit ignores. Check it with backtest."
