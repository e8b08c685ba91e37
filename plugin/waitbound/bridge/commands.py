"""What an operator asks for beside a running bridge: closing, loading, and whom to call."""

import asyncio
import datetime as dt
import json
from contextlib import closing
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.policy import Policy
from waitbound.bridge.app import act, assembled, opened
from waitbound.bridge.connector import Connector
from waitbound.bridge.context import Bridge, Clock, utc_now
from waitbound.bridge.days.schedule import Schedule
from waitbound.bridge.settings import BridgeSettings
from waitbound.bridge.topics import Topics
from waitbound.messaging.connection import check_topics
from waitbound.messaging.errors import GiveUpError
from waitbound.messaging.settings import variable
from waitbound.store import days, requests
from waitbound.store.requests import CloseRequest


async def close_date(
    settings: BridgeSettings,
    policy: Policy,
    connector: Connector,
    date: dt.date,
    *,
    trust_ris: bool = False,
    now: Clock = utc_now,
) -> list[dict[str, Any]]:
    """Have the acting bridge close a date, or close it here if none acts.

    Returns an object for each resource, with `revision`, `bookings` and `warning`, or `error`.
    """
    if not connector.closes_days:
        raise InputError("this connector leaves closing days to the site", variable("ris"))
    patience = 3 * settings.ris_timeout_seconds + settings.lease_seconds
    async with assembled(settings, policy, connector, now) as bridge:
        await asyncio.to_thread(bridge.database.migrate)
        id_ = await bridge.database.run(requests.ask_to_close, date, trust_ris, now())
        try:
            async with asyncio.timeout(patience):
                while not (answer := await bridge.database.run(requests.answer_to, id_)):
                    await _stand_in(bridge, CloseRequest(id_, date, trust_ris))
        except TimeoutError:
            raise GiveUpError(f"the bridge gave no answer for {patience:g} s") from None
        finally:
            await bridge.database.run(requests.forget, id_)
    return list(json.loads(answer))


async def _stand_in(bridge: Bridge, request: CloseRequest) -> None:
    if not await bridge.lease.take():
        return await asyncio.sleep(0.2)
    topics = Topics(bridge)

    async def close() -> None:
        await check_topics(bridge.settings, bridge.settings.topics)
        async with opened(bridge):
            await Schedule(bridge, topics).answer(request)

    return await act(bridge, topics.run(), close())


async def load_export(
    settings: BridgeSettings,
    policy: Policy,
    connector: Connector,
    data: bytes,
    now: Clock = utc_now,
) -> int:
    """Give the connector the site's first export, and return its size. Raises `InputError`."""
    async with assembled(settings, policy, connector, now) as bridge:
        await asyncio.to_thread(bridge.database.migrate)
        async with opened(bridge):
            return await connector.load(data)


def whom_to_call(settings: BridgeSettings, policy: Policy) -> list[dict[str, Any]]:
    """The patients whose move has no verdict, or who have not been told of it yet."""
    with closing(settings.open_database(create=False)) as database:
        found = database.transact(days.open_moves)
    calls = []
    for date, resource, move in found:
        zone = clock.zone(policy.for_resource(resource).timezone)
        calls.append(
            {
                "resource": resource,
                "date": date.isoformat(),
                "booking": move.booking,
                "patient": move.patient,
                "booked_start": move.start.astimezone(zone).isoformat(),
                "start": move.target.astimezone(zone).isoformat(),
                "verdict": move.verdict,
            }
        )
    return calls
