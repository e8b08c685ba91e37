"""A synthetic history of CT exams, as CSV. No real patient is behind it.

python -m benchmarks.synthetic_history 6000 > history.csv
"""

import datetime as dt
import math
import random
import sys
from collections.abc import Iterator
from itertools import count, islice

from waitbound.booking.policy import Policy
from waitbound.history.collecting import collect
from waitbound.history.past import History
from waitbound.history.records import File
from waitbound.history.sources import read_records

# Each exam's share, median minutes, and the standard deviation of its log length.
EXAMS = {
    "CT-THORAX": (30, 9, 0.35),
    "CT-ABDOMEN": (25, 12, 0.40),
    "CT-HEAD": (20, 6, 0.35),
    "CT-WHOLE-BODY": (12, 16, 0.35),
    "CT-KNEE": (8, 8, 0.45),
    "CT-CARDIAC": (4.8, 22, 0.40),
    "CT-BIOPSY": (0.2, 35, 0.35),
}
HEADER = "exam,resource,start,end,status"


def lines(rows: int, *, seed: int = 0, scanners: int = 1, no_shows: float = 0.0) -> Iterator[str]:
    yield HEADER
    yield from islice(_records(random.Random(seed), scanners, no_shows), rows)


def visit_lines(rows: int, *, seed: int = 0, scanners: int = 1) -> Iterator[str]:
    """The same exams with their booked times and arrivals, as a booking system exports them."""
    rng = random.Random(seed)
    yield f"id,booked_start,arrived,{HEADER}"
    for number, line in enumerate(islice(lines(rows, seed=seed, scanners=scanners), 1, None)):
        start = dt.datetime.fromisoformat(line.split(",")[2])
        booked = (start - dt.timedelta(minutes=rng.expovariate(1 / 15))).replace(second=0)
        arrived = min(start, booked + dt.timedelta(minutes=rng.gauss(-12, 10)))
        yield f"{number},{booked:%Y-%m-%d %H:%M},{arrived:%Y-%m-%d %H:%M},{line}"


def synthetic(rows: int) -> History:
    file = File("synthetic", "\n".join(lines(rows)).encode())
    return collect(read_records([file.name], lambda _: file, Policy()), Policy())


def _records(rng: random.Random, scanners: int, no_shows: float) -> Iterator[str]:
    shares = [share for share, _, _ in EXAMS.values()]
    for day in count():
        opening = dt.datetime(2015, 1, 1, 8) + dt.timedelta(days=day)
        for scanner in range(1, scanners + 1):
            start, pace = opening, rng.gauss(0, 0.05)  # some days are slow throughout
            for exam in rng.choices(list(EXAMS), shares, k=rng.randint(16, 32)):
                if rng.random() < no_shows:
                    yield f"{exam},CT-{scanner},{start},,no-show"
                    continue
                _, median, spread = EXAMS[exam]
                seconds = 60 * rng.lognormvariate(math.log(median) + pace, spread)
                end = start + dt.timedelta(seconds=round(seconds))
                yield f"{exam},CT-{scanner},{start},{end},completed"
                start = end + dt.timedelta(seconds=round(rng.expovariate(1 / 180)))


if __name__ == "__main__":
    sys.stdout.writelines(f"{line}\n" for line in lines(int(sys.argv[1])))
