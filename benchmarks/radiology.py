"""Plans every booked day of three radiology facilities, and counts the moves.

    python -m benchmarks.radiology [--every 10]

The baseline is a separate integer program for each day, solved by HiGHS, that shares no code with
the planner. It holds for these files because all exams of a facility have one range and one limit.
"""

import argparse
import csv
import datetime as dt
import resource
import statistics
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from scipy import optimize, sparse

from waitbound.booking.day import Day
from waitbound.booking.planner import plan_day
from waitbound.booking.policy import Policy, load_policy

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def booked_days(path: Path) -> list[Day]:
    days = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            booking = {"id": row["id"], "exam": "ANY", "start": row["booked_start"]}
            days[row["resource"], row["booked_start"][:10]].append(booking)
    return [
        Day.model_validate({"resource": name, "date": date, "bookings": bookings})
        for (name, date), bookings in sorted(days.items())
    ]


def fewest_moves(day: Day, site: Policy) -> int | None:
    """The fewest moves that keep every limit, or None if no moves do.

    Patients due from a to b must all start by b + limit, and each room starts one exam per length.
    """
    grid, length = site.grid_minutes, site.exams["ANY"].longest_minutes

    def step(moment: dt.time | dt.datetime) -> int:
        return (moment.hour * 60 + moment.minute) // grid

    booked = Counter(step(booking.start) for booking in day.bookings)
    reach = int(site.max_move_minutes // grid)
    first, last = min(booked), min(max(booked) + reach, step(site.closes) - 1)
    a, b = np.triu_indices(last - first + 1)
    room = site.rooms * (((b - a) * grid + site.max_wait_minutes) // length + 1)
    totals = np.cumsum([0, *(booked[at] for at in range(first, last + 1))])
    if (totals[b + 1] - totals[a] <= room).all():
        return 0
    pairs = np.array([(s, to) for s in booked for to in range(s, min(s + reach, last) + 1)])
    # The columns are the numbers moved from each time to each, and then the running totals.
    due_by = np.arange(first - 1, last + 1)[:, None] >= pairs[:, 1]
    each, counts = np.array(list(booked))[:, None] == pairs[:, 0], list(booked.values())
    steps = sparse.eye_array(len(totals), format="csr")
    matrix = sparse.block_array(
        [[sparse.csr_array(each * 1), None], [due_by * 1, -steps], [None, steps[b + 1] - steps[a]]]
    )
    sides = [*counts, *np.zeros(len(totals))]
    rows = optimize.LinearConstraint(matrix, [*sides, *np.zeros(len(a))], [*sides, *room])
    costs = [*(pairs[:, 0] != pairs[:, 1]), *np.zeros(len(totals))]
    found = optimize.milp(costs, constraints=rows, integrality=1)
    return round(found.fun) if found.success else None


def measure(name: str, policy: Policy, every: int) -> bool:
    site, days = policy.for_resource(name), booked_days(DATA / f"radiology-{name}.csv")[::every]
    plans, seconds = [], []
    for day in days:
        started = time.perf_counter()
        plans.append(plan_day(day, policy))
        seconds.append(time.perf_counter() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    both = [
        (len(plan.moves), fewest_moves(day, site)) for day, plan in zip(days, plans, strict=True)
    ]
    moved, fewest = (sum(pair[i] for pair in both if pair[1] is not None) for i in (0, 1))
    needless = sum(ours > 0 for ours, least in both if least == 0)
    planned = sum(not plan.rejected for plan in plans)
    print(
        f"{name}: {planned} of {len(days)} days planned, "
        f"{sum(plan.status == 'optimal' for plan in plans)} proven, "
        f"{sum(plan.relaxed for plan in plans)} relaxed "
        f"(baseline: {sum(least is None for _, least in both)} cannot keep every limit)\n"
        f"    {sum(len(plan.moves) for plan in plans)} of {sum(len(day.bookings) for day in days)} "
        f"patients moved, at most {max(len(plan.moves) for plan in plans)} a day\n"
        f"    where every limit can be kept, {moved} against the baseline's {fewest}\n"
        f"    {sum(least == 0 for _, least in both)} days fine as booked, {needless} changed\n"
        f"    seconds a day: median {statistics.median(seconds):.3f}, most {max(seconds):.1f}; "
        f"peak memory {peak:.0f} MiB",
        flush=True,
    )
    quick = statistics.median(seconds) < 1 and max(seconds) <= site.time_limit_seconds
    return planned == len(days) and not needless and moved <= 1.1 * fewest and quick and peak < 476


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--every", type=int, default=1, help="plan only every Nth day")
    every, policy = parser.parse_args().every, load_policy(DATA / "radiology-policy.yaml")
    met = [measure(name, policy, every) for name in policy.resources]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
