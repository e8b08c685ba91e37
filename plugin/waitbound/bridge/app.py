"""The bridge, wired together: start up, stand by or act until told to stop, shut down."""

import asyncio
import datetime as dt
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any, NoReturn

import structlog

from waitbound.booking.errors import InputError
from waitbound.booking.plugins import load_plugin
from waitbound.booking.policy import Policy
from waitbound.bridge.connector import CONNECTORS, Connector
from waitbound.bridge.context import Bridge, Clock, utc_now
from waitbound.bridge.days.schedule import Schedule
from waitbound.bridge.following import Follower
from waitbound.bridge.host import BridgeHost
from waitbound.bridge.metrics import BridgeMetrics
from waitbound.bridge.settings import BridgeSettings
from waitbound.bridge.topics import Topics
from waitbound.messaging.connection import wait_for_topics
from waitbound.messaging.errors import GiveUpError, without_message
from waitbound.messaging.producer import Producer
from waitbound.messaging.running import run_to_end, until_first, until_signalled
from waitbound.messaging.settings import variable
from waitbound.store import days, feed, visits
from waitbound.store.database import StoreError
from waitbound.store.lease import Lease, LeaseLostError
from waitbound.web.board import board_routes
from waitbound.web.health import Health
from waitbound.web.logs import configure_logs
from waitbound.web.server import http_server, probe_routes

log = structlog.get_logger()

_PURGE_SECONDS = 3600


def connector_for(settings: BridgeSettings) -> Connector:
    """The connector that `WAITBOUND_RIS` names. Raises `InputError`."""
    connector = load_plugin(CONNECTORS, settings.ris, "connector", variable("ris"))
    if not isinstance(connector, Connector):
        raise InputError("names a class that is no subclass of Connector", variable("ris"))
    return connector


def bridge_until_signalled(settings: BridgeSettings, policy: Policy) -> None:
    """Run the bridge as a program. Raises as `run_bridge` does, and never quotes a booking."""
    configure_logs(settings.log_level)
    connector = connector_for(settings)
    theirs = connector.settings_class.unknown_variables()
    if unknown := [name for name in settings.unknown_variables() if name in theirs]:
        log.warning("unknown settings are ignored", variables=unknown)
    try:
        run_to_end(until_signalled(lambda stop: run_bridge(settings, policy, connector, stop)))
    except (InputError, GiveUpError):
        raise
    except Exception as error:
        raise GiveUpError(f"internal error: {without_message(error)}") from None


async def run_bridge(
    settings: BridgeSettings,
    policy: Policy,
    connector: Connector,
    stop: asyncio.Event,
    now: Clock = utc_now,
) -> None:
    """Run a bridge until `stop` is set. Raises `InputError` for a wrong setting or policy."""
    async with AsyncExitStack() as closing:
        bridge = await closing.enter_async_context(assembled(settings, policy, connector, now))
        health = Health(patience=0)
        routes = [
            *probe_routes(health, bridge.metrics),
            *board_routes(settings, bridge.follower.view),
        ]
        await closing.enter_async_context(http_server(settings, routes))

        async def work() -> None:
            await _migrate(bridge)
            async with opened(bridge):
                # Ready without Kafka too, since the RIS's messages can be stored meanwhile.
                health.serving = health.broker_up = True
                log.info("ready", ris=settings.ris, mode=settings.bridge_mode)
                following = _repeat(bridge, "following the day", bridge.follower.follow)
                learning = _repeat(bridge, "learning the forecast", bridge.follower.learn)
                await until_first(_watch(bridge), _take_turns(bridge), following, learning)

        await until_first(work(), stop.wait())
        health.serving = False
    log.info("stopped")


def _duties(bridge: Bridge) -> list[Coroutine[Any, Any, object]]:
    """What only the acting bridge does. Each runs until it is cancelled."""
    topics = Topics(bridge)
    closing = [Schedule(bridge, topics).run()] if bridge.connector.closes_days else []
    warn = partial(bridge.follower.warn, topics.caught_up, bridge.send)
    return [topics.run(), *closing, _purge(bridge), _repeat(bridge, "warning patients", warn)]


@asynccontextmanager
async def assembled(
    settings: BridgeSettings, policy: Policy, connector: Connector, now: Clock = utc_now
) -> AsyncIterator[Bridge]:
    """A bridge's parts, not yet connected. Raises `InputError` for a policy that is unsafe."""
    _check(policy)
    metrics = BridgeMetrics(settings.bridge_mode)
    metrics.last_heard.set(now().timestamp())
    producer = Producer(settings, on_retry=metrics.publish_retries.inc)
    database = settings.open_database()
    lease = Lease(database, settings.lease_seconds)
    follower = Follower(settings, policy, database, lease, metrics, now)
    bridge = Bridge(settings, policy, connector, now, database, lease, producer, metrics, follower)
    connector.host = BridgeHost(bridge)
    try:
        yield bridge
    finally:
        await producer.close()
        await asyncio.to_thread(database.close)


@asynccontextmanager
async def opened(bridge: Bridge) -> AsyncIterator[None]:
    """Keep the connector open. Raises `InputError` if it cannot serve the mode."""
    await bridge.connector.open()
    try:
        if bridge.settings.bridge_mode == "apply" and not bridge.connector.can_move:
            cause = "is apply, but this connector cannot move bookings with these settings"
            raise InputError(cause, variable("bridge_mode"))
        yield
    finally:
        await bridge.connector.close()


async def act(bridge: Bridge, *duties: Coroutine[Any, Any, object]) -> None:
    """Keep the lease that was just taken until a duty ends, or until the lease is lost."""
    bridge.metrics.acting.set(1)
    try:
        await until_first(bridge.lease.keep(), *duties)
    except LeaseLostError:
        log.warning("the lease is lost")
    finally:
        bridge.metrics.acting.set(0)
        await bridge.producer.close()
        with suppress(StoreError, TimeoutError):
            await asyncio.wait_for(bridge.lease.release(), 3)


def _check(policy: Policy) -> None:
    if not policy.resources:
        raise InputError(
            "names none; the bridge plans the resources listed here", "policy: resources"
        )
    for name in policy.resources:
        site = policy.for_resource(name)
        if site.notify != "on_accept":
            cause = "must be on_accept, or patients would be told times that the RIS does not hold"
            raise InputError(cause, "notify", f"resource {name}").within("policy")
        if site.timezone is None:
            cause = "is needed, to know when days close"
            raise InputError(cause, "timezone", f"resource {name}").within("policy")


async def _migrate(bridge: Bridge) -> None:
    while True:
        try:
            return await asyncio.to_thread(bridge.database.migrate)
        except StoreError as error:
            bridge.report("reaching the database", error)
        await asyncio.sleep(2)


async def _watch(bridge: Bridge) -> NoReturn:
    while True:
        try:
            await bridge.connector.watch()
            await asyncio.Future()  # it has nothing to watch
        except InputError:
            raise
        except Exception as error:  # a site's own connector can fail in any way
            bridge.report("watching", error)
        await asyncio.sleep(2)


async def _repeat(bridge: Bridge, name: str, step: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        try:
            await step()
        except LeaseLostError:  # `act` sees to that
            await asyncio.sleep(0.1)
        except Exception as error:  # the board must not stop the closing of days
            bridge.report(name, error)
            await asyncio.sleep(2)


async def _take_turns(bridge: Bridge) -> NoReturn:
    await wait_for_topics(bridge.settings)
    bridge.metrics.broker_up.set(1)
    while True:
        try:
            if await bridge.lease.take():
                log.info("acting")
                await act(bridge, *_duties(bridge))
        except StoreError as error:
            bridge.report("taking the lease", error)
        await asyncio.sleep(min(1, bridge.settings.lease_seconds / 8))


async def _purge(bridge: Bridge) -> NoReturn:
    while True:
        before = bridge.now() - dt.timedelta(days=bridge.settings.retention_days)
        try:
            for purge in (days.purge, feed.purge):
                await bridge.database.run(purge, before)
            oldest = bridge.now() - dt.timedelta(days=bridge.settings.history_days)
            await bridge.database.run(visits.purge, before.date(), oldest.date())
        except StoreError as error:
            bridge.report("purging", error)
        await asyncio.sleep(_PURGE_SECONDS)
