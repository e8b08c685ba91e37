"""Time, gap and peak memory from 10 to 500 patients, each solve in a process of its own."""

import argparse
import multiprocessing
import resource
import sys
import time

from benchmarks.instances import booked_day, free_day
from waitbound import solve

DAYS = {"booked": booked_day, "free": free_day}
SHAPES = ("constant", "decreasing", "increasing")


def measure(kind, shape, size, limit):
    instance, started = DAYS[kind](shape, size), time.monotonic()
    result = solve(instance, time_limit=limit)
    seconds = time.monotonic() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    outcome = f"gap {result.gap:.1%}" if result.status == "feasible" else result.status
    return f"{seconds:.1f} s, {megabytes:.0f} MB, {outcome}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--patients", type=int, nargs="+", default=[10, 30, 100, 200, 500])
    options = parser.parse_args()
    print(f"| Day | Patients | {' | '.join(shape.capitalize() for shape in SHAPES)} |")
    print("| --- | --: |" + " --- |" * len(SHAPES))
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for kind in DAYS:
            for size in options.patients:
                cells = [pool.apply(measure, (kind, s, size, options.time_limit)) for s in SHAPES]
                print(f"| {kind} | {size} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
