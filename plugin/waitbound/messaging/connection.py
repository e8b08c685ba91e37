"""Reaching the brokers: TLS, SASL, and telling a fault of ours from a broker that is not up."""

import asyncio
import ssl
from collections.abc import Sequence
from functools import partial
from typing import Any

import aiokafka.client
import structlog
from aiokafka import errors
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from waitbound.booking.errors import InputError
from waitbound.messaging.errors import UnreachableError
from waitbound.messaging.secret_files import read_secret, tls_context
from waitbound.messaging.settings import KafkaSettings, variable

log = structlog.get_logger()

METADATA_MAX_AGE_MS = 5_000
"""How long an added partition can go unseen. aiokafka's default is five minutes."""
_CONNECT_MS = 10_000
_SASL_AUTHENTICATION_FAILED = 58

# aiokafka lets a broker create any topic that it asks about, and has no option against that. A
# deleted topic would come back with the broker's default retention, replicas and partitions.
_metadata_request = partial(MetadataRequest, allow_auto_topic_creation=False)
aiokafka.client.MetadataRequest = _metadata_request


def security_options(settings: KafkaSettings) -> dict[str, Any]:
    """TLS and SASL as aiokafka's clients take them. Reads the secret files."""
    protocol = settings.kafka_security_protocol
    options: dict[str, Any] = {"security_protocol": protocol}
    if "SSL" in protocol:
        options["ssl_context"] = tls_context(settings, "kafka")
    if "SASL" in protocol:
        user = read_secret(settings, "kafka_sasl_username_file") or settings.kafka_sasl_username
        options |= {
            "sasl_mechanism": settings.kafka_sasl_mechanism,
            "sasl_plain_username": user,
            "sasl_plain_password": read_secret(settings, "kafka_sasl_password_file"),
        }
    return options


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """The arguments that aiokafka's producer and consumer share."""
    return {
        "bootstrap_servers": settings.kafka_bootstrap_servers,
        "client_id": settings.kafka_client_id,
        "metadata_max_age_ms": METADATA_MAX_AGE_MS,
        **security_options(settings),
    }


async def wait_for_topics(settings: KafkaSettings) -> None:
    """Wait until the brokers serve all topics. Raises `InputError` for what waiting cannot cure."""
    pause = 0.5
    while True:
        try:
            return await check_topics(settings, settings.topics)
        except UnreachableError as error:
            log.warning("waiting for Kafka", cause=str(error))
        await asyncio.sleep(pause)
        pause = min(2 * pause, 5)


async def check_topics(settings: KafkaSettings, topics: Sequence[str]) -> None:
    """Raises `InputError` for what waiting cannot cure, and otherwise `UnreachableError`."""
    for patience in (0.5, 1, 0):  # a topic that was just created takes a moment to show
        faults = await _topic_faults(settings, topics)
        if not faults:
            return
        await asyncio.sleep(patience)
    for error, cause in (
        (errors.UnknownTopicOrPartitionError, "no such topic"),
        (errors.TopicAuthorizationFailedError, "the brokers' ACLs deny this user the topic"),
    ):
        if names := sorted(name for name, code in faults.items() if code == error.errno):
            raise InputError(f"{cause}: {', '.join(names)}", "Kafka")
    raise UnreachableError(f"topics are not available yet: {', '.join(sorted(faults))}")


async def _topic_faults(settings: KafkaSettings, topics: Sequence[str]) -> dict[str, int]:
    # aiokafka's clients report a wrong password as "unable to bootstrap". A bare connection says.
    options = security_options(settings) | {"client_id": settings.kafka_client_id}
    request = _metadata_request(sorted(set(topics)))
    problems = []
    for host, port, _ in collect_hosts(settings.kafka_bootstrap_servers):
        try:
            connection = await create_conn(host, port, request_timeout_ms=_CONNECT_MS, **options)
            try:
                metadata = await connection.send(request)
            finally:
                connection.close()
        except (OSError, errors.KafkaError) as error:
            if cause := _refusal(error):
                raise InputError(cause, f"Kafka at {host}:{port}") from None
            problems.append(f"{host}:{port} {_silence(error)}")
        else:
            return {name: code for code, name, *_ in metadata.topics if code}
    raise UnreachableError("; ".join(problems))


def _refusal(error: BaseException) -> str | None:
    if getattr(error, "errno", None) == _SASL_AUTHENTICATION_FAILED:
        return "authentication failed: wrong SASL user or password"
    if isinstance(error, errors.UnsupportedSaslMechanismError):
        return f"the broker does not offer this {variable('kafka_sasl_mechanism')}"
    if isinstance(error, errors.IllegalSaslStateError):
        return f"this listener does not use SASL; check {variable('kafka_security_protocol')}"
    if isinstance(error, ssl.SSLCertVerificationError):
        hint = variable("kafka_ca_file")
        return f"the broker's certificate is not trusted ({error.verify_message}); check {hint}"
    if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError):
        hint = f"{variable('kafka_cert_file')} and {variable('kafka_security_protocol')}"
        return f"the TLS handshake was refused ({error.reason}); check {hint}"
    return _refusal(error.__cause__) if error.__cause__ else None


def _silence(error: Exception) -> str:
    if isinstance(error, errors.KafkaError | ConnectionResetError):
        return f"hung up; if that lasts, check {variable('kafka_security_protocol')}"
    return f"cannot be reached ({type(error).__name__})"
