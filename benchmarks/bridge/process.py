"""A bridge process for the synthetic RIS. Its clock runs ahead by the seconds in a file."""

import datetime as dt
import os
import time
from functools import lru_cache
from pathlib import Path

import httpx

from waitbound.booking.day import Day
from waitbound.booking.policy import load_policy
from waitbound.bridge.app import run_bridge
from waitbound.bridge.connector import Connector, RisError, Snapshot
from waitbound.bridge.days import plans
from waitbound.bridge.settings import BridgeSettings
from waitbound.messaging.running import run_to_end, until_signalled
from waitbound.web.logs import configure_logs


class HttpConnector(Connector):
    async def open(self):
        self._client = httpx.AsyncClient(base_url=os.environ["RIS"], trust_env=False, timeout=30)

    async def read(self, date, known):
        found = await self._ask("/read", date=str(date), known=list(known))
        days = [
            Day(resource=name, date=date, bookings=[_booking(*each) for each in held.items()])
            for name, held in found["days"].items()
        ]
        return Snapshot(days, cancelled=set(found["cancelled"]))

    async def move(self, move):
        plan, slot = move.plan, move.slot
        where = {"date": str(plan.date), "resource": plan.resource, "booking": slot.booking}
        times = {"old": slot.booked_start.timestamp(), "new": slot.start.timestamp()}
        return await self._ask("/move", id=move.id, **where, **times)

    async def _ask(self, path, **question):
        try:
            return (await self._client.post(path, json=question)).json()
        except httpx.HTTPError as error:
            raise RisError(type(error).__name__) from None


def _booking(id_, start):
    at = dt.datetime.fromtimestamp(start, dt.UTC)
    return {"id": id_, "patient": f"P-{id_}", "exam": id_.partition("/")[0], "start": at}


@lru_cache(maxsize=1)
def _offset(_tenth_of_a_second):
    return float(Path(os.environ["CLOCK"]).read_text())


def _now():
    return dt.datetime.fromtimestamp(time.time() + _offset(int(10 * time.time())), dt.UTC)


def _plant_a_fault():
    """Trust the RIS to have made every move, and skip the reading back."""
    ask = HttpConnector.move

    async def move(self, move):
        await ask(self, move)
        return "granted"

    HttpConnector.move, plans.holds_as_planned = move, lambda *_: True


if __name__ == "__main__":
    if os.environ.get("PLANT"):
        _plant_a_fault()
    settings, policy = BridgeSettings.load(), load_policy(os.environ["WAITBOUND_POLICY"])
    configure_logs("INFO")
    run_to_end(until_signalled(lambda s: run_bridge(settings, policy, HttpConnector(), s, _now)))
