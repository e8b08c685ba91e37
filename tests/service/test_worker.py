"""The worker begins the next record early. No day may get another day's answer, or its fault."""

import asyncio
import json
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from tests.service.days import day
from tests.service.scripts import HeldDay, install_adapter, scripted
from waitbound.booking.policy import Policy
from waitbound.service.membership import LeavingError
from waitbound.service.metrics import Metrics
from waitbound.service.outcomes import SetAsideError
from waitbound.service.record import Record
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


async def planned(worker, given, then=None):
    """The resource of each plan that answers the record."""
    tasks = (await worker.open(given)).tasks
    outputs = [await worker.do(given, index, 30, then=then) for index in range(len(tasks))]
    return [json.loads(output.plan.value)["data"]["resource"] for output in outputs]


def test_the_next_record_is_begun_after_the_last_day_and_planned_once(place):
    async def run():
        held = HeldDay(place)
        first, second = record(day("A"), day("B")), record(held.day, day("C"))
        async with worker_in(place) as worker:
            assert await planned(worker, first, then=second) == ["A", "B"]
            held.until_attempt()
            held.release()
            assert await planned(worker, second) == ["HELD", "C"]
        assert len(held.workers) == 1

    asyncio.run(run())


def test_a_record_whose_turn_never_comes_answers_no_other_whether_it_is_quick_or_hangs(place):
    async def run():
        dropped = [record(day("DROPPED")), record(), record(HeldDay(place).day)]
        async with worker_in(place) as worker:
            for each in dropped:
                assert await planned(worker, record(day("A")), then=each) == ["A"]
                assert await planned(worker, record(day("B"))) == ["B"]

    asyncio.run(run())


def test_a_next_record_that_kills_the_worker_alone_takes_the_blame(place):
    async def run():
        attempts = place.directory / "attempts"
        deadly = record(day("DEADLY", script={"crash": True, "attempts": str(attempts)}))
        async with worker_in(place) as worker:
            assert await planned(worker, record(day("A")), then=deadly) == ["A"]
            await asyncio.sleep(0.5)  # so that it has died before its turn
            with pytest.raises(SetAsideError, match="status 70, in attempt 2 of 2"):
                await planned(worker, deadly, then=(last := record(day("B"))))
            assert await planned(worker, last) == ["B"]
        assert len(attempts.read_text().split()) == 2

    asyncio.run(run())


def test_after_a_slow_reading_a_rebalance_need_not_wait_for_the_solve_too(place):
    async def run():
        held = HeldDay(place)
        held.day["script"]["sleep_reading"] = 0.2
        async with worker_in(place) as worker:
            await worker.open(given := record(held.day))
            place.leaving = True
            with pytest.raises(LeavingError):
                await worker.do(given, 0, 30)
            await asyncio.sleep(0.2)
        assert held.workers == []

    asyncio.run(run())
