"""What the terminal and the HTML page both say about a plan."""

import datetime as dt
from typing import NamedTuple

from waitbound.booking.parsing import clock
from waitbound.booking.phrases import counted
from waitbound.booking.plan import Plan, PlannedBreak, Slot


class Figure(NamedTuple):
    """One of a day's headline numbers."""

    label: str
    value: str
    unit: str
    note: str = ""


class Clock:
    """Spells a plan's times, marking the next date and the hour that occurs twice."""

    def __init__(self, plan: Plan) -> None:
        self._date, self._zone = plan.date, clock.zone(plan.timezone)

    def __call__(self, moment: dt.datetime | None) -> str:
        if moment is None:
            return ""
        local = moment.astimezone(self._zone)
        twice = clock.clock_change(local, self._zone)
        days = (local.date() - self._date).days
        return f"{local:%H:%M}{f' {local:%Z}' if twice else ''}{f' {days:+}d' if days else ''}"


def number(value: float | None) -> str:
    """To one decimal at most."""
    return f"{value or 0:.1f}".removesuffix(".0")


def shift(slot: Slot) -> str:
    """How far the slot has moved, or that it could not."""
    if slot.moved:
        return f"{slot.moved_minutes:+g} min"
    return "pinned" if slot.pinned else ""


def in_service_order(plan: Plan) -> list[Slot | PlannedBreak]:
    """The slots, with the breaks among them."""
    items: list[Slot | PlannedBreak] = list(plan.slots)
    for pause in reversed(plan.breaks):
        items.insert(pause.position, pause)
    return items


def figures(plan: Plan) -> list[Figure]:
    """The plan's figures beside those of the booked times, or for a rejection those alone."""
    booked = plan.booked
    labels = ("Patients over their limit", "Longest wait", "Worst-case overtime", "Worst-case cost")
    before = booked and (
        booked.broken_promises if booked.over_limit is None else len(booked.over_limit),
        booked.worst_case_wait_minutes,
        booked.worst_case_overtime_minutes,
        booked.worst_case_cost,
    )
    if plan.rejected:
        units = ("", "min", "min", "min")
        return [
            Figure(label, number(value), unit, "as booked")
            for label, value, unit in zip(labels, before or (), units, strict=False)
        ]
    everyone = f"of {len(plan.slots)}"
    planned = (
        len(longer_promises(plan)),
        max((slot.worst_case_wait_minutes for slot in plan.slots), default=0),
        plan.worst_case_overtime_minutes,
        plan.worst_case_cost,
    )
    found = [
        Figure(
            label,
            number(value),
            "min" if i else everyone,
            _as_booked(before[i] if before else None),
        )
        for i, (label, value) in enumerate(zip(labels, planned, strict=True))
    ]
    moves = [abs(slot.moved_minutes) for slot in plan.slots if slot.moved_minutes]
    furthest = f"by at most {counted(max(moves), 'minute')}" if moves else ""
    found.append(Figure("Patients moved", str(len(moves)), everyone, furthest))
    if plan.allowance_minutes:
        note = "for real waits, on top of each worst case"
        found.append(Figure("Allowance", number(plan.allowance_minutes), "min", note))
    return found


class Call(NamedTuple):
    """A moved booking, whose patient staff must reach."""

    slot: Slot
    old: str
    new: str


def calls(plan: Plan) -> list[Call]:
    """The moves, in the order in which to make them."""
    spell = Clock(plan)
    moved = (slot for slot in plan.slots_to_apply if slot.moved)
    return [Call(slot, spell(slot.booked_start), spell(slot.start)) for slot in moved]


def longer_promises(plan: Plan) -> list[Slot]:
    """The patients who are promised more than their limit."""
    return [slot for slot in plan.slots if slot.requested_max_wait_minutes is not None]


def who(slot: Slot) -> str:
    """The booking, with its patient."""
    return f"{slot.booking} ({slot.patient})" if slot.patient else slot.booking


def to_do(plan: Plan) -> list[str]:
    """What staff must do, as sentences."""
    lines = [
        f"Call {who(slot)}: {new} instead of {old}. {slot.move_reason or ''}".strip()
        for slot, old, new in calls(plan)
    ]
    lines += [
        f"{who(slot)} is promised {counted(slot.guaranteed_max_wait_minutes, 'minute')}; "
        f"the limit is {number(slot.requested_max_wait_minutes)}."
        for slot in longer_promises(plan)
    ]
    if plan.take_off:
        lines.append(f"To keep every limit, take off this day: {', '.join(plan.take_off)}.")
    return lines


def over_limit(plan: Plan, slot: Slot) -> bool:
    """Whether the booked times pass the patient's limit, as it was before any relaxing."""
    if plan.booked and plan.booked.over_limit is not None:
        return slot.booking in plan.booked.over_limit
    wait, asked = slot.booked_worst_case_wait_minutes, slot.requested_max_wait_minutes
    return (wait or 0) > (slot.guaranteed_max_wait_minutes if asked is None else asked)


def solved_by(plan: Plan) -> str:
    """What is proven of the plan, and by which method."""
    cut = ", cut short by the time limit" if plan.cut_by_clock else ""
    gap = "" if plan.gap is None else f", gap {plan.gap:.2%}"
    if plan.objective == "fewest_moves" and plan.booked and not plan.rejected:
        gap = f", {'the' if plan.status == 'optimal' else 'not proven to be the'} fewest moves"
    return f"Status: {plan.status}, method {plan.method}{gap}{cut}"


def _as_booked(value: float | None) -> str:
    return "" if value is None else f"as booked: {number(value)}"
