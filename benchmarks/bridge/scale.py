"""One evening of 50 scanners with 60 bookings each: closed, planned, applied and notified.

Run as `python -m benchmarks.bridge.scale`. The exit status is 1 if a target is missed.
"""

import argparse
import datetime as dt
import json
import re
import sys
import time
from pathlib import Path

import psutil

from benchmarks.bridge.hospital import hospital
from tests.support.kafka.waiting import until

DATE, SCANNERS, BOOKINGS = dt.date(2027, 1, 12), 50, 60
TARGET_SECONDS, TARGET_MB, TARGET_RESTART_SECONDS = 300, 400, 30


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    names = [f"CT-{number}" for number in range(SCANNERS)]
    policy = {"opens": "06:00", "closes": "23:00", "max_wait_minutes": 30, "max_moves": 6}
    policy |= {"time_limit_seconds": 10, "resources": {name: {} for name in names}}
    with hospital(parser.parse_args().database, 1, 0, policy) as place:
        keys = [place.book(DATE, name, 6, BOOKINGS) for name in names]
        serve = place.site.serve(place.policy).until_ready()
        place.set_clock(DATE - dt.timedelta(1), 18)
        began, bridge = time.monotonic(), place.start_bridge()
        while any(map(place.checker.faults, keys)) and time.monotonic() < began + 1200:
            place.listen(0.5)
        seconds, status = time.monotonic() - began, Path(f"/proc/{bridge.pid}/status").read_text()
        figures = {
            "seconds": round(seconds),
            "of which planning (baseline)": round(serve.metric("waitbound_solve_seconds_sum")),
            "bridge CPU seconds": round(sum(psutil.Process(bridge.pid).cpu_times()[:2])),
            "bridge peak MB": round(int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 10**6),
            "moves": place.ris.counts["moves granted"],
            "messages": place.checker.messages,
            "breaches": len(place.checker.breaches),
        }
        bridge.kill()
        killed, acted = time.monotonic(), place.log.count('"acting"')
        place.start_bridge()
        until(lambda: place.log.count('"acting"') > acted, "the new bridge to act")
        restart = figures["seconds from a kill to acting"] = round(time.monotonic() - killed)
    print(json.dumps(figures, indent=1))
    met = seconds <= TARGET_SECONDS and figures["bridge peak MB"] < TARGET_MB
    return int(not met or restart > TARGET_RESTART_SECONDS or figures["breaches"] > 0)


if __name__ == "__main__":
    sys.exit(main())
