"""The HTTP port, with `/healthz`, `/readyz` and `/metrics`."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager

import structlog
import uvicorn
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from waitbound.booking.errors import InputError
from waitbound.messaging.settings import variable
from waitbound.web.health import Health
from waitbound.web.metrics import ProcessMetrics
from waitbound.web.settings import WebSettings

log = structlog.get_logger()


def probe_routes(health: Health, metrics: ProcessMetrics) -> list[Route]:
    """The routes for Kubernetes and Prometheus. None of them changes anything."""

    def probe(path: str, why_not: Callable[[], str | None]) -> Route:
        async def answer(_: Request) -> Response:
            fault = why_not()
            return PlainTextResponse(f"{fault or 'ok'}\n", 503 if fault else 200)

        return Route(path, answer)

    async def scrape(_: Request) -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return [
        probe("/healthz", health.why_not_alive),
        probe("/readyz", health.why_not_ready),
        Route("/metrics", scrape),
    ]


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The probes must still answer while the service finishes its day."""
        yield


@asynccontextmanager
async def http_server(settings: WebSettings, routes: Sequence[BaseRoute]) -> AsyncIterator[None]:
    """Answer on these routes while the block runs. Raises `InputError` if the port is taken."""
    listener = _listen(settings.http_host, settings.http_port)
    config = uvicorn.Config(
        Starlette(routes=routes),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,  # the board's login goes by the address that really connects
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
