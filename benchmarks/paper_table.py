"""The paper's run-time table for this machine, against its own models on the same SCIP.

Prints Markdown. waitbound solves three instances a cell (limits of 30, 20 and 10 minutes); the
printed model solves the first, and the ratio is taken on that one.
"""

import argparse
import time
from itertools import product

from benchmarks.instances import paper_instance
from benchmarks.printed_models import printed_model
from waitbound import solve
from waitbound.model.result import OPTIMALITY_GAP
from waitbound.solvers.scip import run_scip

SHAPES, PERCENTS = ("constant", "decreasing", "increasing"), (0, 10, 20)


def baseline(instance, cap):
    """Seconds, model building included, and whether it ended with a proof."""
    started = time.monotonic()
    problem = printed_model(instance)
    outcome = run_scip(problem, time_limit=cap - (time.monotonic() - started), gap=OPTIMALITY_GAP)
    return min(cap, time.monotonic() - started), outcome.finished


def timed(instance, cap):
    """Our result and its processor seconds, which a busy machine changes little."""
    started = time.process_time()
    return solve(instance, time_limit=cap), time.process_time() - started


def row(shape, percent, size, cap, alone):
    instances = [paper_instance(shape, percent, size, wait) for wait in (30, 20, 10)]
    results, seconds = zip(*(timed(instance, cap) for instance in instances), strict=True)
    ours, proven = seconds[0], sum(result.status == "optimal" for result in results)
    cells = [
        shape,
        f"{percent}%",
        size,
        f"{sum(seconds) / 3:.4f}",
        f"{proven}/3" + (f", gap {max(r.gap for r in results):.1%}" if proven < 3 else ""),
        f"{ours:.4f}",
    ]
    if not alone:
        if results[0].status == "optimal" and cap < 100 * ours <= 2.5 * cap:
            cap *= 2.5
        theirs, finished = baseline(instances[0], cap)
        at_least, ratio = "" if finished else "≥ ", theirs / ours
        ratio_text = f"{at_least}{ratio:,.{int(ratio < 10)}f}"
        cells.append(f"{at_least}{theirs:.2f}")
        cells.append(ratio_text if results[0].status == "optimal" else "no proof")
    return f"| {' | '.join(map(str, cells))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=120, help="seconds for each solve")
    parser.add_argument("--patients", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("--costs", nargs="+", choices=SHAPES, default=SHAPES)
    parser.add_argument("--no-shows", type=int, nargs="+", default=PERCENTS, metavar="PERCENT")
    parser.add_argument("--alone", action="store_true", help="leave out the paper's models")
    options = parser.parse_args()
    for method in ("search", "milp"):  # imports are not what is being timed
        solve(paper_instance("increasing", 10, 4, 10), method=method)
    titles = "| Idle cost | No-shows | Patients | Mean s | Proven | First s |"
    print(titles + " Printed s | Ratio |" * (not options.alone))
    print("| --- | --: | --: | --: | --- | --: |" + " --: | --: |" * (not options.alone))
    for cell in product(options.costs, options.no_shows, options.patients):
        print(row(*cell, options.cap, options.alone), flush=True)


if __name__ == "__main__":
    main()
