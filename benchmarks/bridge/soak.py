"""Days through two bridges and the service, with kills, freezes and a RIS that misbehaves.

Run as `python -m benchmarks.bridge.soak`. The exit status is 1 for a lost day or a breach. The seed
fixes the bookings and the dice; what each kill interrupts depends on the machine.
"""

import argparse
import datetime as dt
import json
import random
import signal
import sys
import time
from collections import Counter

import psutil

from benchmarks.bridge.hospital import hospital

FIRST = dt.date(2027, 3, 24)  # the clocks go forward in the night after the 27th
BOOKINGS, LEASE_SECONDS, STRIKES = 8, 10, 3


class Trouble:
    """Kills and freezes the processes."""

    def __init__(self, place, rng):
        self._place, self._rng, self.counts = place, rng, Counter()
        self._bridges = [place.start_bridge(), place.start_bridge()]
        self._serve, self._thaw = self._start_serve().until_ready(), {}

    def _start_serve(self):
        return self._place.site.serve(self._place.policy, kafka_session_timeout_seconds=6)

    def strike(self):
        # The bridge that acts is the one that is connected to the brokers.
        port = int(self._place.site.broker.plaintext.rpartition(":")[2])

        def connections(process):
            found = psutil.Process(process.pid).net_connections()
            return sum(bool(each.raddr) and each.raddr.port == port for each in found)

        victim = max(self._bridges, key=connections)
        kind = self._rng.choice(["bridges killed"] * 4 + ["bridges frozen", "services killed"])
        self.counts[kind] += 1
        if kind == "services killed":
            self._serve.kill()
            self._serve = self._start_serve()
        elif kind == "bridges frozen":
            victim.send_signal(signal.SIGSTOP)
            self._thaw[victim] = time.monotonic() + 1.5 * LEASE_SECONDS
        else:
            victim.kill()
            victim.wait()
            self._bridges[self._bridges.index(victim)] = self._place.start_bridge()

    def tend(self):
        for process, at in list(self._thaw.items()):
            if time.monotonic() > at:
                process.send_signal(signal.SIGCONT)
                del self._thaw[process]
        for process in self._bridges:
            assert process.poll() is None, f"a bridge ended by itself:\n{self._place.log[-3000:]}"


def one_evening(place, trouble, keys, rng, patience):
    """Make trouble as the events go by, until all is well or nothing has happened for a while."""
    checker, least = place.checker, len(keys) * (3 + BOOKINGS)
    strikes = [(rng.uniform(1, len(keys) * 3), None) for _ in range(STRIKES - 1)]
    strikes.append((rng.uniform(1, least), None))
    changes = [(rng.uniform(1, least), key) for key in keys if rng.random() < 0.3]
    coming = sorted(strikes + changes, key=lambda each: each[0])
    first, progress = checker.events, (checker.events, time.monotonic())
    while time.monotonic() < progress[1] + patience:
        done = not any(map(checker.faults, keys))
        if done and not coming:
            return
        while coming and (done or coming[0][0] <= checker.events - first):
            _, key = coming.pop(0)
            place.ris.change(key, rng) if key else trouble.strike()
        place.listen(0.2)
        trouble.tend()
        if checker.events != progress[0]:
            progress = checker.events, time.monotonic()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dates", type=int, default=10)
    parser.add_argument("--scanners", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="postgresql")
    parser.add_argument("--patience", type=float, default=300, help="seconds without an event")
    parser.add_argument("--plant", action="store_true", help="break the bridge, to try the checker")
    options = parser.parse_args()
    # Every fifth scanner works nights.
    opens = {f"CT-{n}": 8 if n % 5 else 23 for n in range(options.scanners)}
    resources = {name: {"opens": f"{hour}:00"} for name, hour in opens.items()}
    for name in (name for name, hour in opens.items() if hour == 23):
        resources[name]["closes"] = "07:00"
    policy = {"max_wait_minutes": 5, "max_moves": 4, "time_limit_seconds": 2}
    quick = {"lease_seconds": LEASE_SECONDS, "quiet_seconds": 1, "ris_poll_seconds": 20}
    rng, days, began = random.Random(options.seed), [], time.monotonic()
    policy["resources"], quick["move_timeout_seconds"] = resources, 3
    with hospital(options.database, options.seed, 0.1, policy, **quick) as place:
        place.variables |= {"PLANT": "1"} if options.plant else {}
        trouble = None
        for date in (FIRST + dt.timedelta(number) for number in range(options.dates)):
            keys = [place.book(date, name, hour, BOOKINGS) for name, hour in opens.items()]
            place.set_clock(date - dt.timedelta(1), 18)
            trouble = trouble or Trouble(place, rng)
            one_evening(place, trouble, keys, rng, options.patience)
            days += keys
            print(f"{date}: {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)
        place.listen(5)
        faults = [fault for key in days for fault in place.checker.faults(key)]
        checker, log = place.checker, place.log
    breaches = checker.breaches + [fault for fault in faults if "lost" not in fault]
    figures = {
        "days": len(days),
        "lost days": sum("lost" in fault for fault in faults),
        "breaches": len(breaches),
        "revisions": checker.revisions,
        "messages": checker.messages,
        **trouble.counts,
        **place.ris.counts,
        "internal errors": log.count('"source": "internal"'),
        "seconds": round(time.monotonic() - began),
    }
    internal = [line for line in log.splitlines() if '"source": "internal"' in line]
    print(json.dumps(figures, indent=1), *(checker.breaches + faults + internal)[:20], sep="\n")
    return int(bool(faults or breaches or internal))


if __name__ == "__main__":
    sys.exit(main())
