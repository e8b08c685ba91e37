"""How long a `visit-updated` takes from Apache Kafka to the board in a real browser.

    python -m benchmarks.board [--events 30]

The bridge runs on SQLite, at midday of a synthetic day with 36 bookings at each resource, and 30
such days behind it. The baseline is the same with one resource.
"""

import argparse
import datetime as dt
import random
import shutil
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from tests.support.bridge import Clock, RunningBridge
from tests.support.kafka.broker import Broker
from tests.support.kafka.site import Site
from tests.support.visits import DATE, at, clinic_day
from waitbound import Policy
from waitbound.booking.day import Booking, Day
from waitbound.store import days, visit_events, visits
from waitbound.store.database import Database
from waitbound.store.days import Heard, StoredDay
from waitbound.store.visit_events import StoredEvent
from waitbound_adapters.no_ris import NoConnector

BOOKINGS, PAST_DAYS, NOON = 36, 30, at("12:00")
SEEN = "text => document.querySelector('main').textContent.includes(text)"


def moment(seconds: float) -> dt.datetime:
    return dt.datetime.fromtimestamp(seconds, dt.UTC)


def fill(connection, name: str) -> None:
    """One resource's past, its bookings and promises, and the events of its morning."""
    for back in range(1, PAST_DAYS + 1):
        day = clinic_day(DATE - dt.timedelta(back), name, BOOKINGS)
        visits.save(connection, day.date, name, "UTC", day.visits.values())
    bookings, events = [], []
    for visit in clinic_day(DATE, name, BOOKINGS).visits.values():
        id_, due = f"{name}-{visit.id}", moment(visit.due)
        bookings.append(Booking(id=id_, patient=f"P-{id_}", exam="CT", start=due))
        days.note_heard(connection, DATE, name, Heard(id_, f"P-{id_}", due, 30, 1))
        for state in ("arrived", "started", "finished"):
            if getattr(visit, state) < NOON:
                events.append(StoredEvent(DATE, state, moment(getattr(visit, state)), name, id_))
    seen = Day(resource=name, date=DATE, bookings=bookings)
    days.save(connection, StoredDay(DATE, name, 1, "settled", "promise", seen))
    visit_events.add(connection, events, moment(NOON))


def delays(site: Site, page: Page, url: str, resources: int, events: int) -> list[float]:
    """The seconds from sending each add-on's arrival until the page shows it."""
    names, rng, found = [f"CT-{i + 1}" for i in range(resources)], random.Random(0), []
    with closing(Database(url)) as database:
        database.migrate()
        for name in names:
            database.transact(fill, name)
    policy = Policy(timezone="UTC", notify="on_accept", resources={name: {} for name in names})
    clock = Clock(moment(NOON))
    with RunningBridge(site, policy, NoConnector(), url, clock=clock, bridge_mode="promise") as run:
        run.until(lambda: run.get("/board")[1].count("recent visits") == resources, "learning", 900)
        run.until(lambda: run.metric("waitbound_bridge_acting"), "the bridge to act")
        page.goto(f"http://127.0.0.1:{run.settings.http_port}/board")
        for number in range(events):
            time.sleep(rng.random())
            data = {
                "resource": rng.choice(names),
                "booking": f"add-on {number}.",
                "state": "arrived",
            }
            began = time.monotonic()
            site.send({"type": "visit-updated", "data": data | {"at": clock().isoformat()}})
            page.wait_for_function(SEEN, arg=data["booking"], polling=50)
            found.append(time.monotonic() - began)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=30)
    events = parser.parse_args().events
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder)) as broker,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for resources in (1, 50):
            with Site(broker, Path(folder)) as site, browser.new_page(bypass_csp=True) as page:
                found = delays(site, page, f"sqlite:///{folder}/{resources}.db", resources, events)
            print(
                f"{resources} resources: median {statistics.median(found):.2f} s, "
                f"longest {max(found):.2f} s",
                flush=True,
            )
    sys.exit("The target of 2 s was missed." if max(found) > 2 else 0)


if __name__ == "__main__":
    main()
