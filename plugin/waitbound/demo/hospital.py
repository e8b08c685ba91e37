"""A simulated RIS, the bridge, the service and a patients' gateway, on an embedded broker."""

import asyncio
import datetime as dt
import json
import logging
import socket
import tempfile
from collections.abc import Callable, Coroutine, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import confluent_kafka
from aiokafka import AIOKafkaConsumer
from pydantic import SecretStr

from waitbound.booking import sample
from waitbound.booking.notification import WaitGuarantee, WaitUpdate
from waitbound.booking.plan import Plan
from waitbound.booking.policy import ExamRange, ResourcePolicy, load_policy
from waitbound.booking.reading import read_days
from waitbound.bridge.app import run_bridge
from waitbound.bridge.days.calendar import times_of
from waitbound.bridge.settings import BridgeSettings
from waitbound.bridge.simulated import SimulatedRis
from waitbound.demo.visits import EMERGENCY_EXAM
from waitbound.messaging.dead_letters import CAUSE
from waitbound.messaging.errors import GiveUpError
from waitbound.messaging.records import Record
from waitbound.messaging.running import until_first
from waitbound.service.app import serve
from waitbound.service.settings import Settings

_PATIENCE_SECONDS = 300


class Hospital:
    """The sample day's hospital, on the evening before. Its time stands until `now` is set."""

    def __init__(self) -> None:
        policy = load_policy(sample.POLICY)
        [self.day] = read_days(sample.DAY, policy)
        exams = {EMERGENCY_EXAM: ExamRange(shortest_minutes=30, longest_minutes=45)}
        resources = {self.day.resource: ResourcePolicy(exams=exams)}
        self.policy = policy.model_copy(update={"notify": "on_accept", "resources": resources})
        self.now: dt.datetime = times_of(self.day.date, self.policy).due
        self.ris = SimulatedRis()
        self.ris.put(self.day)
        self.port = _free_port()
        """The bridge's HTTP port."""
        self.plans: list[Plan] = []
        self.guarantees: dict[str, WaitGuarantee] = {}
        self.updates: list[WaitUpdate] = []
        """These three hold what has appeared on the topics so far."""

    async def run(self, story: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Run the hospital until the story ends. Raises `GiveUpError` if a part fails."""
        # Constructed, not loaded, so that variables meant for a real cluster do not reach them.
        # The sample's date is fixed, and the service goes by the real clock.
        service = Settings.model_construct(http_port=0, notify_past=True)
        with tempfile.TemporaryDirectory() as folder, _embedded_broker(service.topics) as address:
            service = service.model_copy(update={"kafka_bootstrap_servers": address})
            bridge = BridgeSettings.model_construct(
                kafka_bootstrap_servers=address,
                ris="simulated",
                bridge_mode="apply",
                database_url=SecretStr(f"sqlite:///{folder}/waitbound.db"),
                http_port=self.port,
            )
            stop = asyncio.Event()
            processes = [
                asyncio.create_task(serve(service, self.policy, stop)),
                asyncio.create_task(
                    run_bridge(bridge, self.policy, self.ris, stop, lambda: self.now)
                ),
            ]
            ended = asyncio.wait(processes, return_when=asyncio.FIRST_COMPLETED)
            try:
                await until_first(ended, self._listen(service), story())
            finally:
                stop.set()
                await asyncio.wait(processes)
            for process in processes:
                process.result()

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for something to happen. Raises `GiveUpError` if it takes minutes."""
        for _ in range(_PATIENCE_SECONDS * 20):
            if condition():
                return
            await asyncio.sleep(0.05)
        raise GiveUpError(f"nothing has happened for {_PATIENCE_SECONDS} seconds")

    async def _listen(self, settings: Settings) -> None:
        consumer = AIOKafkaConsumer(
            *settings.topics,
            bootstrap_servers=settings.kafka_bootstrap_servers,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=50,
        )
        async with consumer:
            async for received in consumer:
                if received.topic == settings.dead_letter_topic:
                    cause = Record.of(received).header(CAUSE)
                    raise GiveUpError(f"the day was set aside: {cause}")
                self._note(json.loads(received.value), settings)

    def _note(self, event: dict[str, Any], settings: Settings) -> None:
        if event["type"] in (settings.event_type_scheduled, settings.event_type_rejected):
            self.plans.append(Plan.model_validate(event["data"]))
        elif event["type"] == settings.event_type_guarantee:
            self.guarantees[event["data"]["booking"]] = WaitGuarantee.model_validate(event["data"])
        elif event["type"] == settings.event_type_wait_update:
            self.updates.append(WaitUpdate.model_validate(event["data"]))


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def _embedded_broker(topics: Iterable[str]) -> Iterator[str]:
    """The address, on a free loopback port, of a broker that has these topics.

    It is librdkafka's in-process cluster, which speaks the protocol and keeps nothing.
    """
    host = confluent_kafka.Producer(
        {"test.mock.num.brokers": 1, "log_level": 0}, logger=logging.getLogger(__name__)
    )
    for topic in topics:
        host.list_topics(topic, timeout=30)  # asking for a topic creates it
    [broker] = host.list_topics(timeout=30).brokers.values()
    try:
        yield f"{broker.host}:{broker.port}"
    finally:
        del host  # the cluster lives as long as this client
