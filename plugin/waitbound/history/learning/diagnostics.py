"""How a learned policy did on the past, and what a user must be told before relying on it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from waitbound.booking.parsing.names import as_spelled_in
from waitbound.booking.phrases import counted
from waitbound.booking.policy import Policy
from waitbound.history.learning.allowance import Allowance
from waitbound.history.learning.site import has_pace, least_gap_minutes
from waitbound.history.past import History
from waitbound.history.past.cleaning import UNNAMED_EXAM
from waitbound.history.past.lengths import RARE
from waitbound.history.replay.metrics import Score, percent
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.target import Target

_ENOUGH_DAYS = 20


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


def about_ranges(history: History, policy: Policy, target: Target, evidence: Evidence) -> list[str]:
    """The reasons to doubt learned ranges, as sentences."""
    return [
        *_about_the_data(history, target),
        *_about_own_ranges(history, policy),
        *_about_the_rate(target, evidence),
        *_about_the_policy(history, policy, evidence),
    ]


def about_allowances(found: Sequence[Allowance], policy: Policy, target: Target) -> Iterator[str]:
    """What the observed waits say against the policy's limits, as sentences."""
    wanted = percent(target.keep_rate)
    for each in found:
        site, at = policy.for_resource(each.resource), f" at {each.resource}" * bool(each.resource)
        if each.within_limit < target.keep_rate or each.beyond_moves:
            outcome = (
                f"Plans promise {each.mean_promise_minutes:.0f} on average. Accept that, or raise "
                "the limit, or lower --keep-rate."
            )
            if site.when_infeasible == "reject":
                outcome = (
                    f"{'Every day with that limit' if each.beyond_moves else 'Many a day'} will be "
                    "rejected: raise max_wait_minutes, or set when_infeasible to relax."
                )
            but = ", but the reserve and the allowance add up to more than that limit"
            margin = " with a safety margin (--margin)" * (each.assured and target.margin > 0)
            yield (
                f"A wait of {each.limit_minutes:g} minutes cannot be promised for {wanted} of "
                f"patients{at}. With recent months counting most, {percent(each.within_limit)} of "
                "punctual ones waited within their limit"
                f"{but * (each.within_limit >= target.keep_rate)}. "
                f"{each.flat_promise_minutes} minutes for all would have held{margin}. {outcome}"
            )
        if not each.assured:
            yield (
                f"The waits{at}, {each.owed:,} in all, cannot show that {wanted} of promises hold. "
                "The allowance covers the longest of them, up to a day."
            )
        if each.held_out_kept is not None and each.held_out_kept < target.keep_rate:
            yield (
                f"An allowance fitted without the last days{at} kept {percent(each.held_out_kept)} "
                "of promises on them. That is chance or drift: learn again every month."
            )
        if each.unranged:
            yield (
                f"No range is known for {counted(each.unranged, 'booking')}{at}, so the allowance "
                "may be larger than it need be. Give their exams and rooms with --policy."
            )
    # An allowance that was fitted for no resource in particular holds for all.
    if found and all(each.resource for each in found):
        fitted = {as_spelled_in(policy.resources, each.resource or "") for each in found}
        for name in policy.resources:
            if name not in fitted and not policy.for_resource(name).allowance_minutes:
                yield (
                    f"The history shows no waits at {name}, so it has no allowance, and its "
                    "promises are not fitted to real waits."
                )


def _about_the_data(history: History, target: Target) -> Iterator[str]:
    needed = target.enough_patients
    if history.patients < needed or len(history.days) < _ENOUGH_DAYS:
        yield (
            f"The history is too thin to trust: {counted(history.patients, 'exam')} on "
            f"{history.days_in_words()}. A keep rate of {percent(target.keep_rate)} "
            f"takes at least {needed:,} exams on {_ENOUGH_DAYS} days to measure."
        )
    if UNNAMED_EXAM in history.exams and len(history.lengths[history.exams.index(UNNAMED_EXAM)]):
        yield f"Exams without a code are learned as {UNNAMED_EXAM}. Bookings must give that code."
    named = (own for name, own in zip(history.exams, history.lengths, strict=True) if name)
    if rare := sum(0 < len(lengths) < RARE for lengths in named):
        yield f"Rare exams, with under {RARE} records, borrow their range from the pool: {rare}."


def _about_own_ranges(history: History, policy: Policy) -> Iterator[str]:
    """A resource's own ranges are not learned, and override those that are."""
    if not any(own.exams for own in policy.resources.values()):
        return
    rows = history.rows
    shortest, longest = ResolvedPolicy(history, policy).ranges(own_only=True)
    own = rows["came"] & ~np.isnan(longest)
    for name in sorted({day.resource for day in history.days if day.resource}):
        here = own & np.array([day.resource == name for day in history.days])[history.day_of]
        wrong = []
        for exam in np.unique(rows["exam"][here]).tolist():
            its = here & (rows["exam"] == exam)
            took = rows["seconds"][its]
            if max((took < shortest[its]).mean(), (took > longest[its]).mean()) > 0.5:
                wrong.append(f"{history.exams[exam]} (usually {np.median(took) / 60:.0f} minutes)")
        if wrong:
            yield (
                f"{name} has its own ranges, which override the learned ones, but most of these "
                f"exams fell outside them: {', '.join(wrong)}. Correct or remove them under "
                f"resources.{as_spelled_in(policy.resources, name)}.exams, and learn again."
            )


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
