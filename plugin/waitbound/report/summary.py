"""What the terminal and the HTML page both say about a plan."""

import datetime as dt
from typing import NamedTuple

from waitbound.booking import clock
from waitbound.booking.phrases import counted
from waitbound.booking.plan import Plan, PlannedBreak, Slot


class Figure(NamedTuple):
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
    return f"{value or 0:.1f}".removesuffix(".0")


def shift(slot: Slot) -> str:
    if slot.moved:
        return f"{slot.moved_minutes:+g} min"
    return "pinned" if slot.pinned else ""


def in_service_order(plan: Plan) -> list[Slot | PlannedBreak]:
    items: list[Slot | PlannedBreak] = list(plan.slots)
    for pause in reversed(plan.breaks):
        items.insert(pause.position, pause)
    return items


def figures(plan: Plan) -> list[Figure]:
    """The plan's figures beside those of the booked times, or for a rejection those alone."""
    booked = plan.booked
    labels = ("Patients over their limit", "Longest wait", "Worst-case overtime", "Worst-case cost")
    before = booked and (
        booked.broken_promises,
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
        sum(over_limit(slot, slot.worst_case_wait_minutes) for slot in plan.slots),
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
    return [*found, Figure("Patients moved", str(len(moves)), everyone, furthest)]


def over_limit(slot: Slot, wait: float | None) -> bool:
    """Whether a wait is above the patient's limit, as it was before any relaxing."""
    asked = slot.requested_max_wait_minutes
    return (wait or 0) > (slot.guaranteed_max_wait_minutes if asked is None else asked)


def solved_by(plan: Plan) -> str:
    cut = ", cut short by the time limit" if plan.cut_by_clock else ""
    gap = "" if plan.gap is None else f", gap {plan.gap:.2%}"
    return f"Status: {plan.status}, method {plan.method}{gap}{cut}"


def _as_booked(value: float | None) -> str:
    return "" if value is None else f"as booked: {number(value)}"
