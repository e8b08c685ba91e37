"""The model by brute force, from its definition, and tiny random instances to apply it to."""

import random
from itertools import combinations, combinations_with_replacement, permutations, product

import numpy as np

from waitbound import Instance

SHAPES = ("constant", "decreasing", "increasing", "arbitrary")


def random_instance(
    seed, size, shape, *, windows=False, no_shows=True, wishes=False, scale=1, **fixed
):
    rng = random.Random(f"{seed} {size} {shape}")
    grid = rng.choice((1, 1, 2, 3)) if windows else 1
    equal_limit = rng.choice((None, rng.randint(0, 6 * scale)))
    patients = []
    for number in range(size):
        shortest = rng.randint(0, 4 * scale)
        patient = {
            "shortest": shortest,
            "longest": shortest + rng.randint(0, 3 * scale),
            "max_wait": rng.randint(0, 6 * scale) if equal_limit is None else equal_limit,
        }
        if windows and rng.random() < 0.6:
            patient["earliest"] = rng.randint(0, 3 * size * scale)
            if rng.random() < 0.7:
                patient["latest"] = patient["earliest"] + rng.choice((0, 3, 6, 10)) * scale
        if windows:
            patient |= {"may_miss": rng.random() < 0.7, "off_grid": rng.random() < 0.3}
        if patients and rng.random() < 0.15:
            patient = dict(rng.choice(patients))
        if wishes and (number == 0 or rng.random() < 0.9):
            patient["preferred"] = rng.randint(0, 4 * size * scale)
        patients.append(patient | {"id": f"p{number}"})
    optional = sum(p.get("may_miss", True) for p in patients) if no_shows else 0
    least = min(optional, rng.choice((0, 0, 1, 1, 2, 3)))
    idle = [rng.choice((0, 0.25, 0.5, 1, 1.5, 4)) for _ in range(size + 1)]
    return Instance(
        **{
            "patients": patients,
            "horizon": rng.randint(size * scale, 5 * size * scale),
            "idle_cost": {
                "constant": idle[0],
                "decreasing": sorted(idle, reverse=True),
                "increasing": sorted(idle),
                "arbitrary": idle,
            }[shape],
            "overtime_cost": rng.choice((0, 0.5, 1.25, 3)),
            "no_shows": {"at_least": least, "at_most": least + rng.choice((0, 1, 2)) * no_shows},
            "grid": grid,
            "grid_offset": rng.randrange(grid),
        }
        | fixed
    )


def judge(instance, order, times):
    """Worst waits, cost and overtime, and earliest starts, for each row of `times`."""
    patients, times = [instance.patients[i] for i in order], np.atleast_2d(times)
    optional = [i for i, p in enumerate(patients) if p.may_miss]
    counts = range(instance.no_shows.at_least, instance.no_shows.at_most + 1)
    waits, starts = np.zeros(times.shape), np.full(times.shape, np.inf)
    worst, overtime = np.zeros(len(times)), np.zeros(len(times))
    for absent in (chosen for count in counts for chosen in combinations(optional, count)):
        lengths = [{0} if i in absent else {p.shortest, p.longest} for i, p in enumerate(patients)]
        for scenario in product(*lengths):
            end, cost = np.zeros(len(times)), np.zeros(len(times))
            for i, length in enumerate(scenario):
                start = np.maximum(end, times[:, i])
                cost += instance.idle_costs[i] * (start - end)
                starts[:, i] = np.minimum(starts[:, i], start)
                if i not in absent:
                    waits[:, i] = np.maximum(waits[:, i], start - times[:, i])
                end = start + length
            late = end - instance.horizon
            cost += np.maximum(-instance.idle_costs[-1] * late, instance.overtime_cost * late)
            worst, overtime = np.maximum(worst, cost), np.maximum(overtime, late)
    return waits, worst, overtime, starts


def timings(instance, order, *, first_is_earliest=True):
    """Every non-decreasing timing on the grid and in the windows, up to a time past all use."""
    patients = [instance.patients[i] for i in order]
    last = max(instance.horizon, *(max(p.earliest, p.preferred or 0) for p in patients))
    last += sum(sorted(p.longest + instance.grid - 1 for p in patients)[1:]) + instance.grid
    times = np.array(list(combinations_with_replacement(range(last + 1), len(order))))
    for i, p in enumerate(patients):
        on_grid = p.off_grid | ((times[:, i] - instance.grid_offset) % instance.grid == 0)
        closes = last if p.latest is None else p.latest
        times = times[on_grid & (p.earliest <= times[:, i]) & (times[:, i] <= closes)]
        if i == 0 and first_is_earliest and len(times):
            times = times[times[:, 0] == times[0, 0]]
    return times


def schedules(instance, **options):
    """For each order: its timings, how far each wait exceeds its limit, and the costs."""
    for order in permutations(range(len(instance.patients))):
        times = timings(instance, order, **options)
        waits, costs, _, _ = judge(instance, order, times)
        limits = [instance.patients[i].max_wait for i in order]
        yield order, times, np.maximum(0, waits - limits), costs


def least_cost(instance):
    """The optimum; infinite when there is no schedule."""
    return min(
        costs[~excess.any(axis=1)].min(initial=np.inf)
        for _, _, excess, costs in schedules(instance)
    )
