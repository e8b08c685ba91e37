"""The hash that names a plan, and that shows whether an echoed plan is still the same one.

It is taken over values, not their spelling, so key order, 30 or 30.0, and the offset of a
timestamp do not matter. Only the fields listed here count, and only where they hold something.
These lists must never change: stored plans, and replicas of different releases, rely on them.
"""

import datetime as dt
import hashlib
import json
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.plan import BookedFigures, Plan, PlannedBreak, Skipped, Slot, Withdrawn

_HASHED: dict[type, list[str]] = {
    kind: names.split()
    for kind, names in {
        Plan: "resource date revision status method timezone opens closes slots breaks "
        "worst_case_cost lower_bound worst_case_overtime_minutes booked relaxed cut_by_clock "
        "skipped withdrawn warnings reason conflicts",
        Slot: "booking patient start end booked_start guaranteed_max_wait_minutes "
        "worst_case_wait_minutes best_case_wait_minutes booked_worst_case_wait_minutes "
        "moved_minutes requested_max_wait_minutes pinned exam language",
        PlannedBreak: "start end position worst_case_slip_minutes",
        BookedFigures: "worst_case_cost worst_case_wait_minutes worst_case_overtime_minutes "
        "broken_promises",
        Skipped: "booking reason",
        Withdrawn: "booking patient reason booked_start language",
    }.items()
}


def plan_id_of(plan: Plan) -> str:
    """The id that this plan's content gives."""
    text = json.dumps(_canonical(plan), separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def check_plan_id(plan: Plan) -> None:
    """Raise `InputError` unless the plan is the one that its `plan_id` names."""
    if plan.plan_id != plan_id_of(plan):
        raise InputError("does not match the plan's content, which has been changed", "plan_id")


def _canonical(value: Any) -> Any:
    match value:
        case str():
            return value
        case int() | float():
            return round(value * 10_000)
        case dt.datetime():
            return value.timestamp()
        case dt.date():
            return value.isoformat()
        case tuple() | list():
            return [_canonical(item) for item in value]
    fields = {name: getattr(value, name) for name in _HASHED[type(value)]}
    return {name: _canonical(field) for name, field in fields.items() if field}
