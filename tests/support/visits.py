"""Synthetic visits, for the tests of the live forecast and the board."""

import datetime as dt
import random

from waitbound.tracking.visits import LiveDay, Visit

DATE = dt.date(2027, 1, 12)


def at(time, date=DATE):
    """The moment of a clock time in UTC."""
    return dt.datetime.combine(date, dt.time.fromisoformat(time), dt.UTC).timestamp()


def visit(name, due=None, *, minutes=(10, 20), promise=30, lead=0, **times):
    """A visit whose times are given as clock times."""
    times = {state: at(time) for state, time in times.items()}
    promise = promise * 60 if due and promise is not None else None
    return Visit(name, *(60 * m for m in minutes), due and at(due), lead * 60, promise, **times)


def live_day(*visits, resource="CT-1", **fields):
    return LiveDay(resource, DATE, at("00:00"), visits={v.id: v for v in visits}, **fields)


def clinic_day(date, seed=0, patients=24):
    """One room, booked every 20 minutes, with now and then a very long exam."""
    rng, free, day = random.Random(f"{date}{seed}"), 0, LiveDay("CT-1", date, at("00:00", date))
    for number in range(patients):
        due = at("08:00", date) + number * 1200
        arrived = due - 60 * round(rng.gauss(15, 12))
        started = max(free, arrived, due - 300) + 60 * rng.randint(1, 4)
        free = started + 60 * (rng.randint(40, 70) if rng.random() < 0.05 else rng.randint(9, 19))
        name = f"{date:%m%d}-{number}"
        day.visits[name] = Visit(name, 600, 1200, due, 0, 1800, arrived, started, free)
    return day


def clinic_days(count, seed=0):
    """The days before `DATE`, oldest first."""
    return [clinic_day(DATE - dt.timedelta(days=count - i), seed) for i in range(count)]
