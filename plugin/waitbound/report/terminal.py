"""Days and plans for people at a terminal."""

import io
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from waitbound.booking.phrases import counted
from waitbound.booking.plan import Plan, PlannedBreak, Slot
from waitbound.report.summary import (
    Clock,
    figures,
    in_service_order,
    number,
    shift,
    solved_by,
    to_do,
)

_PIPED_WIDTH = 200


def console() -> Console:
    """Standard output, on which users' text stays text."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    width = None if sys.stdout.isatty() else _PIPED_WIDTH
    return Console(markup=False, emoji=False, highlight=False, width=width)


def printable(value: object, style: str = "") -> Text:
    """The text with its control characters spelled out."""
    return Text("".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value)), style)


def print_plan(plan: Plan, out: Console) -> None:
    """The slots as a table, then the day's figures, or else why there is no plan."""
    _say(out, f"{plan.resource} on {plan.date}, revision {plan.revision} ({plan.timezone})", "bold")
    for line in to_do(plan):
        _say(out, line)
    if plan.rejected:
        _say(out, f"No plan ({plan.status}): the booked times stand.", "red")
        _say(out, plan.reason)
        if plan.conflicts:
            _say(out, f"Conflicts: {', '.join(plan.conflicts)}")
    elif plan.slots:
        clock = Clock(plan)
        rows = [_row(item, clock) for item in in_service_order(plan)]
        out.print(_table(rows, right={"Moved", "Promise", "Worst wait"}))
    else:
        _say(out, "No bookings to plan.")
    if not plan.rejected:
        for figure in figures(plan):
            before = f" ({figure.note})" if figure.note else ""
            _say(out, f"{figure.label}: {figure.value} {figure.unit}{before}")
        _say(out, solved_by(plan))
    _notes(out, ((entry.booking, entry.reason) for entry in plan.skipped), plan.warnings)


def print_day(day: Mapping[str, Any], out: Console) -> None:
    """A day as `waitbound.booking.planner.overview` gives it."""
    count = counted(len(day["bookings"]), "booking")
    _say(out, f"{day['resource']} on {day['date']}, revision {day['revision']}: {count}", "bold")
    if "timezone" in day:
        _say(out, f"Open from {day['opens']} to {day['closes']} ({day['timezone']})")
    for pause in day.get("breaks", ()):
        length, slip = counted(pause["minutes"], "minute"), pause["may_slip_minutes"]
        _say(out, f"Break at {pause['start']} for {length}, may slip {slip}")
    if day["bookings"]:
        out.print(_table([*map(_booking_row, day["bookings"])], right={"Minutes"}))
    _notes(out, ((entry["booking"], entry["reason"]) for entry in day["skipped"]), day["warnings"])


def _row(item: Slot | PlannedBreak, clock: Clock) -> dict[str, str]:
    if isinstance(item, PlannedBreak):
        slip = f"{number(item.worst_case_slip_minutes)} min"
        return {
            "Booking": "(blocked)" if item.room else "(break)",
            "New time": clock(item.start),
            "Worst wait": slip,
        }
    return {
        "Booking": item.booking,
        "Patient": item.patient or "",
        "Exam": item.exam or "",
        "Booked": clock(item.booked_start),
        "New time": clock(item.start),
        "Room": str(item.room or ""),
        "Moved": shift(item),
        "Promise": f"{number(item.guaranteed_max_wait_minutes)} min",
        "Worst wait": f"{number(item.worst_case_wait_minutes)} min",
    }


def _booking_row(booking: Mapping[str, Any]) -> dict[str, str]:
    columns = ("id", "patient", "exam", "start", "minutes", "status")
    others = ", ".join(f"{key} {value}" for key, value in booking.items() if key not in columns)
    return {key.title(): str(booking.get(key, "")) for key in columns} | {"Also": others}


def _table(rows: list[dict[str, str]], right: set[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    headings = [key for key in max(rows, key=len) if any(row.get(key) for row in rows)]
    for heading in headings:
        table.add_column(heading, justify="right" if heading in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(printable(row.get(heading, "")) for heading in headings))
    return table


def _notes(out: Console, skipped: Iterable[tuple[str, str]], warnings: Iterable[str]) -> None:
    for booking, reason in skipped:
        _say(out, f"Skipped {booking}: {reason}")
    for warning in warnings:
        _say(out, f"Warning: {warning}", "yellow")
    out.print()


def _say(out: Console, text: object, style: str = "") -> None:
    out.print(printable(text, style), soft_wrap=True)
