"""Processor time, gap and peak memory from 10 to 500 patients, each solve in its own process.

With several seeds, a cell has the worst of each figure.
"""

import argparse
import multiprocessing
import resource
import sys
import time

from benchmarks.instances import booked_day, free_day
from waitbound import solve

DAYS = {"booked": booked_day, "free": free_day}
SHAPES = ("constant", "decreasing", "increasing")


def measure(kind, shape, size, seed, limit):
    instance, started = DAYS[kind](shape, size, seed), time.process_time()
    result = solve(instance, time_limit=limit)
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def cell(runs):
    results, seconds, megabytes = zip(*runs, strict=True)
    gaps = [result.gap for result in results if result.status == "feasible"]
    outcome = ", ".join(sorted({result.status for result in results}))
    if gaps and all(result.has_schedule for result in results):
        outcome = f"gap {max(gaps):.1%}"
        outcome += f", {len(results) - len(gaps)}/{len(results)} proven" * (len(results) > 1)
    return f"{max(seconds):.1f} s, {max(megabytes):.0f} MB, {outcome}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--patients", type=int, nargs="+", default=[10, 30, 100, 200, 500])
    parser.add_argument("--days", nargs="+", choices=DAYS, default=list(DAYS))
    parser.add_argument("--costs", nargs="+", choices=SHAPES, default=SHAPES)
    parser.add_argument("--seeds", type=int, default=1, help="days in each cell")
    options = parser.parse_args()
    print(f"| Day | Patients | {' | '.join(shape.capitalize() for shape in options.costs)} |")
    print("| --- | --: |" + " --- |" * len(options.costs))
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for kind in options.days:
            for size in options.patients:
                cells = [
                    cell(
                        pool.apply(measure, (kind, shape, size, seed, options.time_limit))
                        for seed in range(options.seeds)
                    )
                    for shape in options.costs
                ]
                print(f"| {kind} | {size} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
