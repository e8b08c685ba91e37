"""The time and memory that `learn` takes, and how its policy does on later days.

    python -m benchmarks.learn [HISTORY] [--rows 1000000] [--fits 40]

Times are also given as a multiple of the CPU time that Python's csv module takes to read the file.
With a history, policies are learned from its first two thirds and backtested on the rest.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.synthetic_history import lines, synthetic
from waitbound.booking.policy import Policy
from waitbound.cli.history_input import read_history
from waitbound.history.backtesting import least_padding
from waitbound.history.learning.calibration import Trial, calibrate
from waitbound.history.learning.site import with_pace
from waitbound.history.past import History
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import replay
from waitbound.history.replay.baselines import fixed_slots
from waitbound.history.replay.metrics import Score, percent
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.target import Target

WAITBOUND = Path(sys.executable).with_name("waitbound")
MIX = ["--max-wait", "40", "--mix", "0.2:10"]
# For each case, the options of both commands, and those of `learn` alone.
CASES = {
    "30 minutes for all": (["--max-wait", "30"], []),
    "The same, fitted for 99.7%": (["--max-wait", "30"], ["--keep-rate", "0.997"]),
    "The same, without pace": (["--max-wait", "30"], ["--no-pace"]),
    "The same, with the paper's ranges": (["--max-wait", "30"], ["--percentiles", "5", "90"]),
    "10 minutes for a fifth, 40 for the rest": (MIX, []),
    "The mix, without pace": (MIX, ["--no-pace"]),
    "The mix, fitted for each limit": ([*MIX, "--each-limit"], []),
}


def measure(name: str, history: Path, *command: str | Path) -> None:
    """Run a command on the history, and print its time and memory."""
    began = time.process_time()
    with history.open(newline="", errors="replace") as file:
        rows = sum(1 for _ in csv.reader(file)) - 1
    reading = time.process_time() - began
    began = time.monotonic()
    process = subprocess.Popen([WAITBOUND, *command, history], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed on {history}")
    cpu = usage.ru_utime + usage.ru_stime
    print(
        f"{name}, {rows:,} rows: {time.monotonic() - began:.1f} s, of which CPU {cpu:.1f} s "
        f"({cpu / reading:.0f} x csv); peak {usage.ru_maxrss / 1024:.0f} MiB"
    )


def held_out(history: Path, folder: Path) -> None:
    days = read_history([str(history)], Policy(), None, per_day=None, max_exam=None)
    earlier, later = days.split()
    last, first = str(earlier.days[-1].label), str(later.days[0].label)
    policy = folder / "policy.yaml"
    for name, (shared, own) in CASES.items():
        policy.write_text(_run("learn", history, "--to", last, *shared, *own))
        options = ["--policy", policy, "--from", first, "--slots", "1.2", "--json", *shared]
        print(f"\n{name}: fitted up to day {last}, replayed from day {first}")
        for row in map(json.loads, _run("backtest", history, *options).splitlines()):
            limits = ", ".join(percent(group["kept"]) for group in row["by_limit"])
            print(
                f"  {row['label']:<48} kept {percent(row['kept']):>7}, "
                f"last third {percent(row['kept_last_third']):>7}, "
                f"idle {row['idle_minutes']:5.1f}, mean wait {row['mean_wait_minutes']:4.1f}, "
                f"by limit {limits}"
            )
    paced_slots(earlier, later)


def paced_slots(earlier: History, later: History) -> None:
    """The best baseline that needs no hindsight: slots that are given our own pace."""
    policy, means = with_pace(Policy(), earlier), Lengths(earlier).means
    factor = least_padding(ResolvedPolicy(earlier, policy), means, Target(), paced=True)
    days = ResolvedPolicy(later, policy)
    score = Score.of(later, replay(days, fixed_slots(days, means, factor, paced=True)))
    print(
        f"\n30 minutes for all, slots of {factor:g} x mean x pace, fitted on earlier days: kept "
        f"{percent(score.kept)}, last third {percent(score.kept_last_third)}, "
        f"idle {score.idle_minutes:.1f}"
    )


def coverage(fits: int) -> None:
    """How often a fit to 250 synthetic days keeps 99% in the long run."""
    everything = synthetic(24 * (250 * fits + 4100))
    fresh = everything.select(range(250 * fits, len(everything.days)))
    long_run = Trial(ResolvedPolicy(fresh, Policy()), keep_order=False)
    for margin in (0, 1, 2):
        outcomes = []
        for first in range(0, 250 * fits, 250):
            past = everything.select(range(first, first + 250))
            trial = Trial(ResolvedPolicy(past, Policy()), keep_order=False)
            outcome = long_run.run(calibrate(trial, Lengths(past), Target(margin=margin))[0])
            outcomes.append((outcome.kept(), outcome.idle.mean() / 60))
        kept, idle = np.array(outcomes).T
        print(
            f"Margin {margin}: {(kept >= 0.99).sum()} of {fits} fits keep 99%; mean "
            f"{percent(kept.mean())}, worst {percent(kept.min())}; idle {idle.mean():.1f}"
        )


def _run(*arguments: str | Path) -> str:
    return subprocess.run(
        [WAITBOUND, *arguments], capture_output=True, text=True, check=True
    ).stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", nargs="?", type=Path, help="a CSV file of past exams")
    parser.add_argument("--rows", type=int, default=1_000_000, help="synthetic rows; 0 for none")
    parser.add_argument("--fits", type=int, default=40, help="to test the margin; 0 for none")
    options = parser.parse_args()
    if options.fits:
        coverage(options.fits)
    with tempfile.TemporaryDirectory() as name:
        if options.rows:
            path = Path(name, "synthetic.csv")
            with path.open("w") as file:
                records = lines(options.rows, scanners=12, no_shows=0.05)
                file.writelines(f"{line}\n" for line in records)
            measure("Synthetic", path, "learn")
        if options.history:
            measure(options.history.name, options.history, "learn")
            held_out(options.history, Path(name))


if __name__ == "__main__":
    main()
