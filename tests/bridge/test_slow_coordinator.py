"""Over SASL and TLS, the group's coordinator is often found later than the topics' partitions."""

import asyncio

from aiokafka.client import AIOKafkaClient

from waitbound.booking.policy import Policy
from waitbound.bridge.app import assembled
from waitbound.bridge.settings import BridgeSettings
from waitbound.bridge.topics import Topics
from waitbound_adapters.no_ris import NoConnector

POLICY = Policy(timezone="UTC", notify="on_accept", resources={"CT-1": {}})


def test_the_topics_are_read_without_a_fault(site, tmp_path, monkeypatch):
    look_up = AIOKafkaClient.coordinator_lookup

    async def slowly(*arguments):
        await asyncio.sleep(1)
        return await look_up(*arguments)

    monkeypatch.setattr(AIOKafkaClient, "coordinator_lookup", slowly)
    variables = site.environment(ris="none", database_url=f"sqlite:///{tmp_path}/waitbound.db")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)

    async def faults():
        async with assembled(BridgeSettings(lease_seconds=300), POLICY, NoConnector()) as bridge:
            bridge.database.migrate()
            assert await bridge.lease.take()
            topics = Topics(bridge)
            reading = asyncio.create_task(topics.run())
            for _ in range(3):
                await topics.caught_up()
            reading.cancel()
            await asyncio.wait([reading])
            value = bridge.metrics.registry.get_sample_value
            return value("waitbound_bridge_errors_total", {"source": "kafka"})

    assert asyncio.run(faults()) == 0
