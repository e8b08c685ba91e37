"""`/healthz`, `/readyz` and `/metrics`. No other route exists, and none changes anything."""

import asyncio
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

import structlog
import uvicorn
from faststream.asgi import AsgiResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from waitbound.booking.errors import InputError
from waitbound.service.health import Health
from waitbound.service.metrics import Metrics
from waitbound.service.settings import Settings, variable

log = structlog.get_logger()


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The probes must still answer while the service finishes its day."""
        yield


@asynccontextmanager
async def probes(settings: Settings, health: Health, metrics: Metrics) -> AsyncIterator[None]:
    listener = _listen(settings.http_host, settings.http_port)
    config = uvicorn.Config(
        _routes(health, metrics),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    log.info("listening", host=settings.http_host, port=listener.getsockname()[1])
    try:
        yield
    finally:
        server.should_exit = True
        await serving


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host.strip("[]"), port), family=family)
    except (OSError, TypeError) as error:
        cause = f"cannot listen on {host}:{port}: {str(error).partition(' (while')[0]}"
        raise InputError(cause, f"{variable('http_host')} and {variable('http_port')}") from None


def _routes(health: Health, metrics: Metrics) -> Callable[[Any, Any, Any], Awaitable[None]]:
    checks = {"/healthz": health.why_not_alive, "/readyz": health.why_not_ready}

    def respond(method: str, path: str) -> AsgiResponse:
        if path != "/metrics" and path not in checks:
            return _text("not found", 404)
        if method not in ("GET", "HEAD"):
            return _text("only GET is allowed", 405)
        if path == "/metrics":
            headers = {"content-type": CONTENT_TYPE_PLAIN_0_0_4}
            return AsgiResponse(generate_latest(metrics.registry), 200, headers)
        fault = checks[path]()
        return _text(fault, 503) if fault else _text("ok", 200)

    async def app(scope: Any, receive: Any, send: Any) -> None:
        await respond(scope["method"], scope["path"])(scope, receive, send)

    return app


def _text(body: str, status: int) -> AsgiResponse:
    return AsgiResponse(f"{body}\n".encode(), status, {"content-type": "text/plain"})
