"""A small crowded day for the bridge, a RIS that misbehaves on request, and a quick service."""

import datetime as dt
import threading

from confluent_kafka import Consumer, TopicPartition

from tests.support.bridge import DATE, events
from tests.support.kafka.site import PARTITIONS
from waitbound.booking.day import Booking, Day
from waitbound.booking.parsing.yaml_input import parse_settings
from waitbound.booking.policy import Policy
from waitbound.bridge.connector import RisError
from waitbound.bridge.simulated import SimulatedRis
from waitbound.messaging.records import Record
from waitbound.service.handler import RecordHandler
from waitbound.service.settings import Settings

POLICY = """
timezone: Europe/Berlin
notify: on_accept
max_wait_minutes: 10
objective: fewest_moves
max_earlier_minutes: 0
grid_minutes: 5
exams: {CT: {shortest_minutes: 10, longest_minutes: 20}}
resources: {CT-1: {}}
"""
CROWDED = {"A": "09:00", "B": "09:05", "C": "11:00", "D": "11:05"}
"""B and D could wait 15 minutes, so each is moved by five."""
PLANNED = CROWDED | {"B": "09:10", "D": "11:10"}


def policy(more=""):
    return parse_settings(POLICY + more, Policy)


def at(clock, date=DATE):
    return dt.datetime.fromisoformat(f"{date}T{clock}+01:00")


def booking(id_, start, **more):
    given = {"id": id_, "patient": f"P-{id_}", "exam": "CT", "start": start and at(start)}
    return Booking(**given | more)


class Ris(SimulatedRis):
    """`on_move` may give the verdict in the RIS's place; `silent` moves work but get no answer."""

    def __init__(self, times=CROWDED):
        super().__init__()
        self.down, self.silent, self.on_move = False, set(), lambda move: None
        self.put(Day(resource="CT-1", date=DATE, bookings=[booking(*b) for b in times.items()]))

    def set(self, id_, start, **more):
        self.book(DATE, "CT-1", booking(id_, start, **more))

    @property
    def held(self):
        bookings = self.days[DATE, "CT-1"].bookings
        return {each.id: f"{each.start:%H:%M}" for each in bookings if each.status == "booked"}

    async def read(self, date, known):
        if self.down:
            raise RisError("down")
        return await super().read(date, known)

    async def move(self, move):
        if verdict := self.on_move(move):
            self.moves.append(move)
            return verdict
        verdict = await super().move(move)
        if move.slot.booking in self.silent:
            raise TimeoutError
        return verdict


class Service:
    """The service's own handler on a thread, which starts at once and can be held up."""

    def __init__(self, site, rules):
        settings = Settings(
            kafka_bootstrap_servers=site.broker.plaintext,
            booking_topic=site.booking,
            notification_topic=site.notifications,
            notify_past=True,
        )
        self._site, self._handler = site, RecordHandler(settings, rules)
        self.holds_up, self._ended = lambda record: False, threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()

    def _serve(self):
        consumer = Consumer(self._site.client | {"group.id": "quick", "fetch.wait.max.ms": 20})
        consumer.assign([TopicPartition(self._site.booking, p, 0) for p in range(PARTITIONS)])
        producer = self._site.producer()
        while not self._ended.is_set():
            if (got := consumer.poll(0.1)) is None or got.error():
                continue
            record = Record(got.topic(), got.key(), got.value(), tuple(got.headers() or ()))
            while self.holds_up(record.value) and not self._ended.wait(0.05):
                pass
            for index in range(len(self._handler.open(record).tasks)):
                if isinstance(output := self._handler.run(index), Exception):
                    continue
                for each in filter(None, (output.plan, *output.withdrawals, *output.guarantees)):
                    producer.produce(each.topic, each.value, each.key, headers=list(each.headers))
                    producer.flush()
        consumer.close()


def words(site):
    """By booking, each message as its time, and its promise or the reason for having none."""
    found = {}
    for each in events(site, site.notifications):
        said = each.get("guaranteed_max_wait_minutes", each.get("reason"))
        found.setdefault(each["booking"], []).append((each["start"][11:16], said))
    return found


def promised(times, wait=10):
    return {name: [(start, wait)] for name, start in times.items()}
