"""Apache Kafka, a database, a synthetic RIS and the checker, with real processes between them."""

import datetime as dt
import random
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from zoneinfo import ZoneInfo

import yaml
from confluent_kafka import Consumer, TopicPartition

from benchmarks.bridge.checker import Checker
from benchmarks.bridge.ris import Ris
from tests.support.kafka.broker import Broker
from tests.support.kafka.replica import clean_environment
from tests.support.kafka.site import PARTITIONS, Site
from tests.support.postgresql import Server

BERLIN = ZoneInfo("Europe/Berlin")
EXAMS = {"HEAD": (5, 9, 10), "THORAX": (6, 14, 10), "ABDOMEN": (10, 19, 15), "ANGIO": (14, 25, 20)}
"""Invented: the shortest, the longest and the booked minutes."""


class Hospital:
    def __init__(self, site, database_url, ris, policy, settings):
        self.site, self.ris, self.bridges = site, ris, []
        self.checker = Checker(ris, lambda booking: 60 * EXAMS[booking.partition("/")[0]][1])
        ranges = {k: {"shortest_minutes": v[0], "longest_minutes": v[1]} for k, v in EXAMS.items()}
        self.policy = yaml.safe_dump(
            {
                "timezone": BERLIN.key,
                "notify": "on_accept",
                "objective": "fewest_moves",
                "when_infeasible": "relax",
                "grid_minutes": 5,
                "exams": ranges,
            }
            | policy
        )
        self._clock, path = site.directory / "clock", site.directory / "policy.yaml"
        path.write_text(self.policy)
        own = {"ris": "synthetic", "bridge_mode": "apply", "database_url": database_url}
        self.variables = site.environment(policy=path, **own, **settings)
        self.variables |= {"RIS": ris.url, "CLOCK": str(self._clock)}
        self._consumer = Consumer(site.client | {"group.id": "checker"})
        topics = site.booking, site.notifications
        self._consumer.assign([TopicPartition(t, p, 0) for t in topics for p in range(PARTITIONS)])

    def book(self, date, resource, opens, count):
        """A day booked back to back, with a gap now and then."""
        key, rng = (str(date), resource), random.Random(f"{self.ris.seed} {date} {resource}")
        start = dt.datetime.combine(date, dt.time(opens), BERLIN).timestamp()
        for number in range(count):
            exam = rng.choice(sorted(EXAMS))
            self.ris.hold(key, f"{exam}/{date}/{resource}/{number}", start)
            start += 60 * (EXAMS[exam][2] + rng.choice([0, 0, 0, 0, 5, 10]))
        return key

    def set_clock(self, date, hour):
        moment = dt.datetime.combine(date, dt.time(hour), BERLIN)
        new = self._clock.with_suffix(".new")
        new.write_text(str(moment.timestamp() - time.time()))
        new.replace(self._clock)

    def start_bridge(self):
        command = [sys.executable, "-m", "benchmarks.bridge.process"]
        with (self.site.directory / "bridges.log").open("ab") as log:
            environment = clean_environment(self.variables)
            self.bridges.append(subprocess.Popen(command, env=environment, stdout=log, stderr=log))
        return self.bridges[-1]

    @property
    def log(self):
        return (self.site.directory / "bridges.log").read_text()

    def listen(self, seconds):
        for record in self._consumer.consume(10_000, seconds):
            if not record.error():
                self.checker.take(record.value(), record.timestamp()[1] / 1000)

    def close(self):
        for process in self.bridges:
            process.kill()
            process.wait()
        self._consumer.close()


@contextmanager
def hospital(database, seed, faults, policy, **settings):
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (directory / "kafka").mkdir()
        site = stack.enter_context(
            Site(stack.enter_context(Broker(directory / "kafka")), directory)
        )
        url = f"sqlite:///{directory}/waitbound.db"
        if database == "postgresql":
            url = stack.enter_context(Server(durable=True)).new_database()
        made = Hospital(site, url, Ris(seed, faults), policy, settings)
        stack.callback(made.close)
        yield made
