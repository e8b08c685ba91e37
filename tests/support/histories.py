"""Small histories for tests. All are synthetic."""

import random
from itertools import product

from waitbound.booking.policy import Policy
from waitbound.history.collecting import collect
from waitbound.history.records import File
from waitbound.history.sources import read_records

MEDIANS = {"head": 6, "thorax": 10, "cardiac": 22}


def policy(**keys):
    return Policy.model_validate(keys)


def ranges(**exams):
    return {name: {"shortest_minutes": a, "longest_minutes": b} for name, (a, b) in exams.items()}


def read(text, site=None, **options):
    site = site or Policy()
    file = File("h.csv", text if isinstance(text, bytes) else text.encode())
    return collect(read_records([file.name], lambda _: file, site), site, **options)


def table(days, seed=0, sizes=(12, 24), no_shows=0.0):
    """Days of exams with log-normal lengths, as CSV."""
    rng, lines = random.Random(seed), ["day,exam,duration_seconds,status"]
    for day in range(1, days + 1):
        for exam in rng.choices(list(MEDIANS), k=rng.randint(*sizes)):
            seconds = round(60 * MEDIANS[exam] * rng.lognormvariate(0, 0.4))
            outcome = ",no-show" if rng.random() < no_shows else f"{seconds},completed"
            lines.append(f"{day},{exam},{outcome}")
    return "\n".join(lines) + "\n"


def one_day(*minutes):
    """Exams of one kind that took this long; None is a no-show."""
    rows = [f"1,ct,{'' if m is None else m},{'noshow' if m is None else ''}" for m in minutes]
    return read("\n".join(["day,exam,duration_minutes,status", *rows]))


def minutes(history):
    return (history.rows["seconds"] / 60).tolist()


def left_out(history):
    return {each.reason: each.records for each in history.left_out}


def booked_table(days, slot, rooms=1, seed=0, size=16):
    """Days booked in slots of this many minutes for each room, and served as booked."""
    rng, lines = random.Random(seed), ["day,exam,booked_start,duration_seconds"]
    for day, i in product(range(1, days + 1), range(size)):
        exam, (hour, minute) = rng.choice(["head", "thorax"]), divmod(i // rooms * slot, 60)
        seconds = round(60 * MEDIANS[exam] * rng.lognormvariate(0, 0.4))
        lines.append(f"{day},{exam},{8 + hour}:{minute:02},{seconds}")
    return "\n".join(lines) + "\n"
