"""Promises that were learned from three months, against the real waits of the next.

    python -m benchmarks.real_waits [--months 6]

Each of the last months of three radiology facilities is planned with `max_moves: 0`. The baseline
promises everyone the 95th percentile of the same three months, and at least 30 minutes.
"""

import argparse
import csv
import datetime as dt
import sys

import numpy as np

from benchmarks.radiology import DATA, booked_days
from waitbound import Policy, load_policy, plan_day
from waitbound.cli.history_input import read_history
from waitbound.history.learning import Method, learn
from waitbound.history.learning.site import with_keys
from waitbound.history.target import Target


def owed_waits(name: str) -> dict[str, tuple[str, float]]:
    """By id, the month and the minutes waited of each punctual patient."""
    with (DATA / f"radiology-{name}.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["arrived"] <= row["booked_start"]]
    found = {}
    for row in rows:
        booked, start = (dt.datetime.fromisoformat(row[key]) for key in ("booked_start", "start"))
        found[row["id"]] = f"{booked:%Y-%m}", max(0, (start - booked).total_seconds() / 60)
    return found


def measure(name: str, given: Policy, count: int) -> bool:
    path, owed = DATA / f"radiology-{name}.csv", owed_waits(name)
    history = read_history([str(path)], given, None, per_day=None, max_exam=None)
    days, months = booked_days(path), sorted({month for month, _ in owed.values()})
    found, allowances = [], []
    for at in range(len(months) - count, len(months)):
        before = months[at - 3 : at]
        past = history.select(
            [i for i, d in enumerate(history.days) if f"{d.label:%Y-%m}" in before]
        )
        policy = learn(past, given, Method(Target(0.95))).policy
        flat = max(
            30, np.percentile([wait for month, wait in owed.values() if month in before], 95)
        )
        allowances.append(f"{policy.for_resource(name).allowance_minutes:g}")
        promises = {
            slot.booking: slot.guaranteed_max_wait_minutes
            for day in days
            if f"{day.date:%Y-%m}" == months[at]
            for slot in plan_day(day, policy).slots
        }
        found += [(w, promises[id_], flat) for id_, (m, w) in owed.items() if m == months[at]]
    waits, ours, flats = np.array(found).T
    kept, ratio = (waits <= ours).mean(), ours.mean() / flats.mean()
    print(
        f"{name}, {months[-count]} to {months[-1]}: {len(waits):,} promises owed; "
        f"allowances {', '.join(allowances)}\n"
        f"    waitbound kept {kept:.2%} with a mean promise of {ours.mean():.1f} minutes "
        f"({ratio:.3f} x the baseline's)\n"
        f"    the baseline kept {(waits <= flats).mean():.2%} with {flats.mean():.1f}; "
        f"a plain 30 minutes kept {(waits <= 30).mean():.2%}",
        flush=True,
    )
    return kept >= 0.945 and ratio <= 1.1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--months", type=int, default=6, help="how many of the last to promise")
    given = with_keys(load_policy(DATA / "radiology-policy.yaml"), {"max_moves": 0})
    met = [measure(name, given, parser.parse_args().months) for name in given.resources]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
