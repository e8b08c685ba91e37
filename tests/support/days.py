"""Short ways to write days and policies, and to read plans."""

from waitbound.booking.day import Day
from waitbound.booking.planner import plan_day
from waitbound.booking.policy import Policy


def policy(**keys):
    return Policy.model_validate({"timezone": "Europe/Berlin", **keys})


def booking(name, start=None, takes=(10, 10), **fields):
    lengths = {"shortest_minutes": takes[0], "longest_minutes": takes[1]} if takes else {}
    return {"id": name, "patient": f"P-{name}", "start": start, **lengths, **fields}


def day(*bookings, **fields):
    return {"resource": "CT-1", "date": "2027-01-12", "bookings": list(bookings), **fields}


def planned(given, **keys):
    return plan_day(Day.model_validate(given), policy(**keys))


def times(plan):
    return {slot.booking: f"{slot.start:%H:%M}" for slot in plan.slots}


def slot_of(plan, name):
    return next(slot for slot in plan.slots if slot.booking == name)


def warned(plan, *words):
    return any(all(word in warning for word in words) for warning in plan.warnings)
