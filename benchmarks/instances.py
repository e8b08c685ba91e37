"""Synthetic instances, in seconds, shaped like the paper's CT data."""

import math
import random

from waitbound import Instance
from waitbound.model import IdleShape, idle_costs


def _catalogue() -> list[tuple[int, int]]:
    """64 exam types: the 5th and 90th percentiles of log-normal lengths of about 9 minutes."""
    rng = random.Random(0)
    shapes = [(rng.lognormvariate(math.log(560), 0.3), rng.uniform(0.2, 0.5)) for _ in range(64)]
    return [(round(m * math.exp(-1.645 * s)), round(m * math.exp(1.282 * s))) for m, s in shapes]


def _exams(size: int, rng: random.Random) -> list[tuple[int, int]]:
    """A few types are common and most are rare."""
    return rng.choices(_catalogue(), [1 / rank**1.3 for rank in range(1, 65)], k=size)


def paper_instance(shape: IdleShape, percent: int, size: int, wait_minutes: int) -> Instance:
    """A cell of the paper's design: equal limits, and an exact number of no-shows."""
    exams = _exams(size, random.Random(f"{shape} {percent} {size} {wait_minutes}"))
    come, wait = size * (100 - percent) // 100, 60 * wait_minutes
    return Instance(
        patients=[
            {"id": f"p{i}", "shortest": low, "longest": high, "max_wait": wait}
            for i, (low, high) in enumerate(exams)
        ],
        horizon=max(0, sum(sorted(high for _, high in exams)[-come:]) - wait),
        idle_cost=idle_costs(shape, size),
        no_shows={"at_least": size - come, "at_most": size - come},
    )


def free_day(shape: IdleShape, size: int, seed: int = 0) -> Instance:
    """Any order is allowed. Limits are mixed, and exactly a tenth stay away."""
    rng = random.Random(f"free {size} {seed}")
    exams = _exams(size, rng)
    return Instance(
        patients=[
            {"id": f"p{i}", "shortest": low, "longest": high, "max_wait": 600 * rng.randint(1, 3)}
            for i, (low, high) in enumerate(exams)
        ],
        horizon=int(0.85 * sum(high for _, high in exams)),
        idle_cost=idle_costs(shape, size),
        no_shows={"at_least": size // 10, "at_most": size // 10},
    )


def booked_day(shape: IdleShape, size: int, seed: int = 0, grid: int = 300) -> Instance:
    """Booked times to stay within an hour of, a grid, a break, and up to a tenth away."""
    rng = random.Random(f"booked {size} {seed}")
    patients, clock = [], 0.0
    for i, (low, high) in enumerate(_exams(size, rng)):
        booked = round(clock / 300) * 300
        if i == size // 2:
            pause = {"shortest": 1800, "longest": 1800, "max_wait": 900, "may_miss": False}
            patients.append({"id": "break", "earliest": booked, "latest": booked, **pause})
            clock, booked = clock + 1800, booked + 1800
        exam = {"shortest": low, "longest": high, "max_wait": rng.choice((900, 1200, 1800))}
        window = {"earliest": max(0, booked - 3600), "latest": booked + 3600, "preferred": booked}
        patients.append({"id": f"p{i}", **exam, **window})
        clock += high * rng.uniform(0.8, 1.25)
    return Instance(
        patients=patients,
        horizon=round(clock),
        idle_cost=idle_costs(shape, size + 1),
        no_shows={"at_most": size // 10},
        grid=grid,
    )
