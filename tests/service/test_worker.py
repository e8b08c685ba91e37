"""The worker's process, without a broker. No day may get another day's answer, or its fault."""

import asyncio
import json
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from tests.support.events import day
from tests.support.scripts import HeldDay, install_adapter, scripted
from waitbound.booking.policy import Policy
from waitbound.messaging.consumer_group import LeavingError
from waitbound.messaging.errors import SetAsideError
from waitbound.messaging.records import Record
from waitbound.service.metrics import Metrics
from waitbound.service.settings import Settings
from waitbound.service.worker import Worker


@pytest.fixture
def place(tmp_path, monkeypatch):
    for name, value in install_adapter(tmp_path).items():
        monkeypatch.setenv(name, value)
    return SimpleNamespace(directory=tmp_path, leaving=False)


@asynccontextmanager
async def worker_in(place):
    async def checkpoint():
        if place.leaving:
            raise LeavingError

    settings = Settings.model_construct(kafka_bootstrap_servers="127.0.0.1:1", worker_attempts=2)
    worker = Worker(settings, Policy(), None, Metrics(Policy()), checkpoint)
    try:
        yield worker
    finally:
        await worker.stop()


def record(*days):
    return Record("booking", None, json.dumps(scripted(*days)).encode(), ())


async def planned(worker, given):
    """The resource of each plan that answers the record."""
    tasks = (await worker.open(given)).tasks
    outputs = [await worker.run(given, index, 30) for index in range(len(tasks))]
    return [json.loads(output.plan.value)["data"]["resource"] for output in outputs]


def test_a_record_that_is_left_half_done_answers_no_other(place):
    async def run():
        async with worker_in(place) as worker:
            await worker.open(left := record(day("A"), day("LEFT")))
            await worker.run(left, 0, 30)
            assert await planned(worker, record(day("B"), day("C"))) == ["B", "C"]

    asyncio.run(run())


def test_a_record_that_kills_the_worker_alone_takes_the_blame(place):
    async def run():
        attempts = place.directory / "attempts"
        deadly = record(day("DEADLY", script={"crash": True, "attempts": str(attempts)}))
        async with worker_in(place) as worker:
            assert await planned(worker, record(day("A"))) == ["A"]
            with pytest.raises(SetAsideError, match="status 70, in attempt 2 of 2"):
                await planned(worker, deadly)
            assert await planned(worker, record(day("B"))) == ["B"]
        assert len(attempts.read_text().split()) == 2

    asyncio.run(run())


def test_after_the_reading_a_rebalance_need_not_wait_for_the_solve_too(place):
    async def run():
        held = HeldDay(place)
        async with worker_in(place) as worker:
            await worker.open(given := record(held.day))
            place.leaving = True
            with pytest.raises(LeavingError):
                await worker.run(given, 0, 30)
            await asyncio.sleep(0.2)
        assert held.workers == []

    asyncio.run(run())
