"""The MLLP listener: who may connect, for how long, and with how much."""

import asyncio
import contextlib
import socket
from ipaddress import ip_address
from typing import Any

import structlog

from waitbound.booking.errors import InputError
from waitbound.messaging.secret_files import tls_context
from waitbound.messaging.settings import variable
from waitbound_adapters.hl7v2.connector.intake import Intake
from waitbound_adapters.hl7v2.connector.mllp import FrameTooLargeError, framed, read_frame
from waitbound_adapters.hl7v2.connector.settings import MllpSettings

log = structlog.get_logger()

_HANDSHAKE_SECONDS = 10
_LINGER_SECONDS = 2


class Listener:
    """Takes each sender's messages one after another, and answers each once it is stored."""

    def __init__(self, settings: MllpSettings, intake: Intake) -> None:
        self._settings, self._intake = settings, intake
        self._connections: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Listen until cancelled. Raises `InputError` if the port or a certificate is at fault."""
        settings = self._settings
        if settings.mllp_cert_file:
            tls_context(settings, "mllp", server=True)
        try:
            server = await asyncio.start_server(
                self._admit, *settings.mllp_listen, limit=settings.mllp_max_frame_bytes + 1
            )
        except OSError as error:
            raise InputError(f"cannot listen: {error.strerror}", variable("mllp_listen")) from None
        log.info("listening for MLLP", port=server.sockets[0].getsockname()[1])
        try:
            await asyncio.Future()
        finally:
            server.close()
            for task in self._connections:
                task.cancel()
            await asyncio.gather(*self._connections, return_exceptions=True)

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """This comes before TLS, so that a stranger costs no handshake."""
        sender = (writer.get_extra_info("peername") or ["::"])[0]
        allowed = self._settings.mllp_allowed_senders
        if allowed and not any(ip_address(sender) in network for network in allowed):
            setting = "mllp_allowed_senders"
        elif len(self._connections) >= self._settings.mllp_max_connections:
            setting = "mllp_max_connections"
        else:
            task = asyncio.create_task(self._attend(reader, writer, sender))
            self._connections.add(task)
            task.add_done_callback(self._connections.discard)
            return
        log.warning("MLLP sender turned away", sender=sender, setting=variable(setting))
        writer.transport.abort()

    async def _attend(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, sender: str
    ) -> None:
        try:
            # A sender that lost its network must not hold a connection for all of the idle time.
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            if self._settings.mllp_cert_file:
                await self._secure(writer)
            await self._converse(reader, writer)
        except TimeoutError:
            log.info("idle MLLP connection closed", sender=sender)
        except InputError as error:
            log.warning("MLLP sender turned away", sender=sender, cause=error.redacted)
        except OSError as error:
            cause = getattr(error, "reason", None) or type(error).__name__
            log.info("MLLP connection lost", sender=sender, cause=cause)
        finally:
            # Closing would wait without end for a peer that reads nothing.
            if writer.transport.get_write_buffer_size():
                writer.transport.abort()
            writer.close()

    async def _secure(self, writer: asyncio.StreamWriter) -> None:
        # The files are read each time, so that a renewed certificate needs no restart.
        context = tls_context(self._settings, "mllp", server=True)
        await writer.start_tls(context, ssl_handshake_timeout=_HANDSHAKE_SECONDS)
        wanted = {name.lower() for name in self._settings.mllp_client_names}
        if wanted and wanted.isdisjoint(_names(writer.get_extra_info("peercert"))):
            raise InputError("has no name of the sender's", variable("mllp_client_names"))

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            try:
                async with asyncio.timeout(self._settings.mllp_idle_seconds):
                    await writer.drain()
                    data = await read_frame(reader)
            except FrameTooLargeError as error:
                if answer := self._intake.too_large(error.head):
                    writer.write(framed(answer))
                return await _linger(reader)
            if data is None:
                return None
            if answer := await self._intake.receive(data):
                writer.write(framed(answer))


async def _linger(reader: asyncio.StreamReader) -> None:
    """Closing with data unread would reset the connection, and the answer could be lost."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_LINGER_SECONDS):
            while await reader.read(2**16):
                pass


def _names(certificate: dict[str, Any]) -> set[str]:
    subject = (pair for part in certificate.get("subject", ()) for pair in part)
    pairs = (*subject, *certificate.get("subjectAltName", ()))
    return {value.lower() for kind, value in pairs if kind in ("commonName", "DNS")}
