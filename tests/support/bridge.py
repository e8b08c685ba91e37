"""A real bridge in this process, on a thread of its own, beside a `site` and its `serve`.

with RunningBridge(site, policy, connector, database_url, bridge_mode="apply") as bridge:
    bridge.until_settled(DATE, "CT-1")
"""

import asyncio
import datetime as dt
import json
import threading
import time
import urllib.request
from concurrent.futures import Future

from prometheus_client.parser import text_string_to_metric_families

from tests.support.kafka.broker import free_port
from tests.support.kafka.waiting import until
from waitbound.booking.parsing.yaml_input import parse_settings
from waitbound.booking.policy import Policy
from waitbound.bridge.app import run_bridge
from waitbound.bridge.commands import close_date
from waitbound.bridge.settings import BridgeSettings
from waitbound.messaging.running import run_to_end
from waitbound.store import days

DATE = dt.date(2027, 1, 12)
EVENING = dt.datetime.fromisoformat("2027-01-11T18:00:00+01:00")
"""When `DATE` is due to close in Berlin."""


class Clock:
    """Runs at the real speed, from a time that a test sets."""

    def __init__(self, start=EVENING):
        self.set(start)

    def set(self, moment):
        self._offset = moment.timestamp() - time.monotonic()

    def advance(self, **span):
        self._offset += dt.timedelta(**span).total_seconds()

    def __call__(self):
        return dt.datetime.fromtimestamp(time.monotonic() + self._offset, dt.UTC)


def bridge_settings(site, database_url, **settings):
    """Settings for this site's topics, with short waits."""
    quick = {"quiet_seconds": 0, "ris_poll_seconds": 1, "http_port": free_port()}
    return BridgeSettings(
        kafka_bootstrap_servers=site.broker.plaintext,
        kafka_group_id=site.group,
        booking_topic=site.booking,
        notification_topic=site.notifications,
        dead_letter_topic=site.dead_letters,
        database_url=database_url,
        **{"ris": "test"} | quick | settings,
    )


def events(site, topic, type_=None):
    """The data of a topic's events, each with its `type`, by partition and offset."""
    found = (json.loads(record.value()) for record in site.read(topic))
    return [e["data"] | {"type": e["type"]} for e in found if type_ in (None, e["type"])]


class RunningBridge:
    """`policy` is YAML text or a `Policy`. Further arguments are settings."""

    def __init__(self, site, policy, connector, database_url, *, clock=None, **settings):
        self.policy = parse_settings(policy, Policy) if isinstance(policy, str) else policy
        self.settings = bridge_settings(site, database_url, **settings)
        self.connector, self.clock = connector, clock or Clock()
        self._started, self._ended = threading.Event(), Future()

    def __enter__(self):
        self.database = self.settings.open_database()
        threading.Thread(target=self._run, daemon=True).start()
        self._started.wait()
        self.until(lambda: self.get("/readyz")[0] == 200, "the bridge to be ready")
        return self

    def __exit__(self, *_):
        if not self._ended.done():
            self._loop.call_soon_threadsafe(self._stop.set)
        self.database.close()
        self._ended.result(120)

    def _run(self):
        async def main():
            self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
            self._started.set()
            await run_bridge(self.settings, self.policy, self.connector, self._stop, self.clock)

        try:
            self._ended.set_result(run_to_end(main()))
        except BaseException as error:
            self._ended.set_exception(error)

    def call(self, coroutine):
        """Run a coroutine, such as one of the connector's, on the bridge's loop."""
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(120)

    def until(self, condition, what, seconds=120):
        """Wait, but raise what the bridge raised if it has ended."""

        def met():
            if self._ended.done():
                self._ended.result()
            return condition()

        return until(met, what, seconds)

    def day(self, date, resource):
        """The `StoredDay`."""
        return self.database.transact(days.load, date, resource)

    def until_settled(self, date, resource, revision=1):
        """The day, once this revision or a later one is at rest."""

        def settled():
            day = self.day(date, resource)
            return day if day.state == "settled" and day.revision >= revision else None

        return self.until(settled, f"revision {revision} of {resource} to be settled")

    def close(self, date, **options):
        """As `waitbound close`."""
        unused = type(self.connector).__new__(type(self.connector))  # the running bridge acts
        self.until(lambda: self.metric("waitbound_bridge_acting"), "the bridge to act")
        return asyncio.run(
            close_date(self.settings, self.policy, unused, date, now=self.clock, **options)
        )

    def get(self, path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://127.0.0.1:{self.settings.http_port}{path}") as answer:
                return answer.status, answer.read().decode()
        except OSError as error:
            return getattr(error, "code", None), ""

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        named = [s for family in families for s in family.samples if s.name == name]
        return sum(s.value for s in named if labels.items() <= s.labels.items())
