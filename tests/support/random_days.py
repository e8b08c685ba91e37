"""Random days that use every feature, each with the truth that a replay needs."""

import datetime as dt
import math
from dataclasses import dataclass
from zoneinfo import ZoneInfo

MINUTE = dt.timedelta(minutes=1)
_OPENINGS = [
    ("Europe/Berlin", "2027-01-12T08:00"),
    ("Europe/Berlin", "2027-03-28T01:00"),
    ("Europe/Berlin", "2027-10-31T01:10"),
    ("America/New_York", "2027-06-01T23:05"),
    ("Asia/Kathmandu", "2027-01-12T07:52"),
]
_EXAMS = {"HEAD": (4, 9), "THORAX": (6, 14.5), "ANGIO": (12.25, 26)}


@dataclass
class Truth:
    shortest: float
    longest: float
    limit: float
    first: dt.datetime
    last: dt.datetime
    pinned: bool
    may_miss: bool


@dataclass
class RandomDay:
    day: dict
    policy: dict
    patients: dict[str, Truth]
    breaks: list[tuple[dt.datetime, float, float]]
    absent: int
    """The least number of no-shows."""


def random_day(rng):
    zone, local = rng.choice(_OPENINGS)
    opens = dt.datetime.fromisoformat(local).replace(tzinfo=ZoneInfo(zone)).astimezone(dt.UTC)
    length = rng.choice([90, 120, 180])
    policy = {
        "timezone": zone,
        "max_wait_minutes": rng.choice([10, 20, 30]),
        "reserve_minutes": rng.choice([0, 0, 4, 7.5]),
        "grid_minutes": rng.choice([1, 5, 10]),
        "turnaround_minutes": rng.choice([0, 1.5]),
        "max_move_minutes": rng.choice([15, 60, None]),
        "idle_cost": rng.choice(["constant", "constant", "decreasing", "increasing"]),
        "cost_tolerance_minutes": rng.choice([0, 0, 5]),
        "no_show_rate": rng.choice([{}, {"at_most": 0.2}, {"at_least": 0.3, "at_most": 0.4}]),
        "when_infeasible": rng.choice(["reject", "relax"]),
        "trim_slots": rng.random() < 0.3,
        "exams": {e: {"shortest_minutes": a, "longest_minutes": b} for e, (a, b) in _EXAMS.items()},
        "categories": {"child": {"max_wait_minutes": 5}, "inpatient": {"may_miss": False}},
    }
    breaks = [(opens + rng.randrange(20, 80) * MINUTE, rng.choice([10, 20]), rng.choice([0, 15]))]
    breaks = breaks[: rng.randrange(2)]
    latest_start = opens + (length - 10 if rng.random() < 0.3 else 1000) * MINUTE
    bookings, patients = [], {}
    for number in range(rng.randint(1, 7)):
        given, truth = _booking(rng, policy, opens, latest_start, length - 15)
        bookings.append({"id": f"B{number}", **given})
        patients[f"B{number}"] = truth
    day = {
        "resource": "CT-1",
        "date": local[:10],
        "opens": local[11:],
        "closes": (opens + length * MINUTE).isoformat(),
        "latest_start": latest_start.isoformat(),
        "breaks": [
            {"start": at.isoformat(), "minutes": minutes, "may_slip_minutes": slip}
            for at, minutes, slip in breaks
        ],
        "bookings": [*bookings, {"id": "gone", "status": "cancelled"}],
    }
    optional = sum(truth.may_miss for truth in patients.values())
    absent = math.floor(policy["no_show_rate"].get("at_least", 0) * optional)
    return RandomDay(day, policy, patients, breaks, absent)


def _booking(rng, policy, first, last, span):
    exam, category = rng.choice(list(_EXAMS)), rng.choice([None, None, "child", "inpatient"])
    given = {"exam": exam, "category": category}
    limit = 5 if category == "child" else policy["max_wait_minutes"]
    if rng.random() < 0.2:
        given["max_wait_minutes"] = limit = rng.choice([0, 12.5, 45])
    start, kind = first + rng.randrange(span) * MINUTE, rng.random()
    if kind < 0.2:
        given |= {"start": start.isoformat(), "pinned": True}
        first = last = start
    elif kind < 0.35:
        given |= {"earliest": start.isoformat(), "latest": (start + 40 * MINUTE).isoformat()}
        first, last = start, min(last, start + 40 * MINUTE)
    elif kind < 0.9:
        given["start"] = start.isoformat()
        move = (policy["max_move_minutes"] or 1000) * MINUTE
        first, last = max(first, start - move), min(last, start + move)
    shortest, longest = (minutes + policy["turnaround_minutes"] for minutes in _EXAMS[exam])
    return given, Truth(shortest, longest, limit, first, last, kind < 0.2, category != "inpatient")
