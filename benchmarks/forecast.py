"""The live forecast and its warnings on real radiology visits, beside two baselines.

    python -m benchmarks.forecast [--from 2018-07-01] [--to 2018-12-31] [--year]

Each forecast is made at the moment of arrival. The baselines share no code with it:

- The linear model is a median regression on the patient's earliness and lateness, the queue, the
  longest current wait, the last three delays and the nearby bookings. It is solved exactly, once,
  on all earlier visits. It is shown the whole day's bookings, which the forecast is not.
- The median delay adds the earlier visits' median of start less booked time to the booked time.

For the warnings, each day is looked at every two minutes, with a promise of the policy's limit to
everyone who came on time. Only patients who have arrived are warned: the files hold no booking of
anyone
who stayed away, so they cannot show what a warning before arrival would have been.
"""

import argparse
import csv
import datetime as dt
import resource
import subprocess
import sys
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from scipy import optimize

from benchmarks.radiology import DATA
from waitbound.booking.policy import Policy, load_policy
from waitbound.cli.history_input import read_visits
from waitbound.tracking.replay import Recording, recording_of, replay, with_forecasters
from waitbound.tracking.warning import warnings_due

POLICY = DATA / "radiology-policy.yaml"


def baseline_errors(path: Path, zone: ZoneInfo, first: dt.date, last: dt.date) -> list[float]:
    """The mean absolute errors of the linear model and of the median delay, in minutes."""

    def minutes(text: str) -> float:
        return dt.datetime.fromisoformat(text).replace(tzinfo=zone).timestamp() / 60

    with path.open(newline="") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["booked_start"])
    table, dates = [], []
    for date, group in groupby(rows, key=lambda row: row["booked_start"][:10]):
        times = [
            [minutes(row[key]) for key in ("booked_start", "arrived", "start")] for row in group
        ]
        booked, arrived, start = np.array(sorted(times, key=lambda each: each[2])).T
        for due, now, began in times:
            waiting = (arrived <= now) & (start >= now)
            delays = [0, 0, 0, *(start - booked)[start < now]][-3:]
            nearby = [((booked >= due + a) & (booked < due + a + 30)).sum() for a in (-60, -30, 0)]
            queue = [waiting.sum(), (now - arrived[waiting]).max(initial=0)]
            signs = [1, max(0, due - now), max(0, now - due), *queue, *delays, *nearby]
            table.append([began - now, due - now, *signs])
            dates.append(dt.date.fromisoformat(date))
    table, dates = np.array(table), np.array(dates)
    past, scored = table[dates < first], table[(dates >= first) & (dates <= last)]
    # The dual of least absolute deviations. Its multipliers are the coefficients.
    zeros = np.zeros(past.shape[1] - 2)
    dual = optimize.linprog(
        -past[:, 0], A_eq=past[:, 2:].T, b_eq=zeros, bounds=(-1, 1), method="highs-ipm"
    )
    linear = scored[:, 2:] @ -dual.eqlin.marginals
    median = scored[:, 1] + np.median(past[:, 0] - past[:, 1])
    return [np.abs(np.maximum(each, 0) - scored[:, 0]).mean() for each in (linear, median)]


def warning_figures(recording: Recording, site: Policy, first: dt.date, last: dt.date) -> str:
    """How many promises broke, how many of them were warned of in time, and the false warnings."""
    [days] = recording.days.values()
    broken = in_time = warned = false = messages = 0
    for day, forecaster in with_forecasters(days, first, last, ["arriving", "waiting"]):
        visits, told, first_told = day.visits.values(), {}, {}
        for visit in visits:
            visit.promise = site.max_wait_minutes * 60
        for now in np.arange(min(v.arrived for v in visits), max(v.started for v in visits), 120):
            outlook = forecaster.outlook(day, float(now), coming=False)
            for visit, forecast in list(warnings_due(outlook, told)):
                told[visit.id] = forecast.expected_start, told.get(visit.id, (0, 0))[1] + 1
                first_told.setdefault(visit.id, now)
                messages += 1
        for visit in visits:
            broken += visit.kept is False
            if visit.id in first_told:
                warned += 1
                false += visit.kept
                in_time += not visit.kept and first_told[visit.id] <= visit.deadline - 600
    return (
        f"{broken:,} promises broke, {in_time / max(1, broken):.0%} of them warned of at least 10 "
        f"minutes before; {false / max(1, warned):.0%} of {warned:,} warnings were false; "
        f"{messages / max(1, warned):.2f} messages for each patient warned"
    )


def year_seconds(path: Path) -> float:
    """The CPU time of the whole command, for 2018."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = ["replay", path, "--policy", POLICY, "--from", "2018-01-01", "--json"]
    program = Path(sys.executable).with_name("waitbound")
    subprocess.run([program, *command], check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    date = dt.date.fromisoformat
    parser.add_argument("--from", dest="first", type=date, default=date("2018-07-01"))
    parser.add_argument("--to", dest="last", type=date, default=date("2018-12-31"))
    parser.add_argument("--year", action="store_true", help="also time the replay of a year")
    given, policy, missed = parser.parse_args(), load_policy(POLICY), False
    for name in policy.resources:
        path, site = DATA / f"radiology-{name}.csv", policy.for_resource(name)
        recording = recording_of(read_visits([str(path)], policy, None), policy)
        found = replay(recording, given.first, given.last)
        error = np.mean([abs(each.started - each.forecast.expected_start) for each in found]) / 60
        covered = np.mean([each.started <= each.forecast.likely_by for each in found])
        linear, median = baseline_errors(path, ZoneInfo(site.timezone), given.first, given.last)
        missed |= error > linear or not 0.87 <= covered <= 0.93
        print(
            f"{name}: {len(found):,} visits; mean absolute error {error:.2f} minutes (linear model "
            f"{linear:.2f}, median delay {median:.2f}); likely_by covers {covered:.1%}"
        )
        print(f"    {warning_figures(recording, site, given.first, given.last)}", flush=True)
        if given.year:
            print(f"    a year replays in {year_seconds(path):.0f} s of CPU time")
    sys.exit("A target was missed." if missed else 0)


if __name__ == "__main__":
    main()
