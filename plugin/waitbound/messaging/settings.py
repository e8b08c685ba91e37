"""Settings. Each comes from the variable `WAITBOUND_` plus its name in capitals."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    StringConstraints,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from waitbound.booking.errors import InputError

PREFIX = "WAITBOUND_"

Name = Annotated[str, StringConstraints(min_length=1, max_length=249)]
Topic = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9._-]{1,249}$")]
Seconds = Annotated[float, Field(gt=0, le=86_400)]
_Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
_Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]
CAPITALS = BeforeValidator(lambda value: value.strip().upper() if isinstance(value, str) else value)


def variable(name: str) -> str:
    """The environment variable of a setting."""
    return PREFIX + name.upper()


class EnvironmentSettings(BaseSettings):
    """The base of all settings."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_ignore_empty=True,
        frozen=True,
        str_strip_whitespace=True,
        use_attribute_docstrings=True,
    )

    @classmethod
    def load(cls) -> Self:
        """The settings in the environment. Raises `InputError`, which names the variable."""
        try:
            return cls()
        except ValidationError as error:
            first = error.errors(include_url=False, include_input=False)[0]
            cause = "is not set" if first["type"] == "missing" else first["msg"]
            place = variable(str(first["loc"][0])) if first["loc"] else ""
            raise InputError(cause.removeprefix("Value error, "), place) from None

    @classmethod
    def unknown_variables(cls) -> list[str]:
        """Variables that look like settings and are none: most likely misspelt."""
        known = {variable(name) for name in (*cls.model_fields, "policy")}
        return sorted(name for name in os.environ if name.startswith(PREFIX) and name not in known)


class KafkaSettings(EnvironmentSettings):
    """The brokers, the topics and the names of events."""

    kafka_bootstrap_servers: str
    """Brokers as `host:port`, separated by commas."""
    kafka_group_id: Name = "waitbound"
    """The consumer group. Its replicas share the booking topic's partitions."""
    kafka_client_id: Name = "waitbound"
    """The name in the brokers' logs and quotas."""

    kafka_security_protocol: Annotated[_Protocol, CAPITALS] = "PLAINTEXT"
    """`PLAINTEXT`, `SSL` (TLS, or mutual TLS), `SASL_PLAINTEXT` or `SASL_SSL`."""
    kafka_ca_file: Path | None = None
    """PEM certificates that the brokers' must chain to. The system's, if not set."""
    kafka_cert_file: Path | None = None
    """The PEM client certificate, for mutual TLS."""
    kafka_key_file: Path | None = None
    """Its PEM private key, unless the certificate's file holds it."""
    kafka_key_password_file: Path | None = None
    """A file with the password of that key, if it is encrypted."""
    kafka_sasl_mechanism: Annotated[_Mechanism, CAPITALS] = "SCRAM-SHA-512"
    """`PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`."""
    kafka_sasl_username: Name | None = None
    """The SASL user."""
    kafka_sasl_username_file: Path | None = None
    """A file with the SASL user, in place of the variable."""
    kafka_sasl_password_file: Path | None = None
    """A file with the SASL password."""

    kafka_session_timeout_seconds: Seconds = 10
    """How long after a replica dies its partitions move. Heartbeats go on during a solve."""
    kafka_max_poll_interval_seconds: Seconds | None = None
    """The most that one day may hold up its replica, and a rebalance. Derived, if not set."""
    kafka_compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = "none"
    """For plans and notifications: `none`, `gzip`, `snappy`, `lz4` or `zstd`."""
    kafka_max_record_bytes: Annotated[int, Field(ge=1024, le=2**30)] = 32 * 2**20
    """The largest record to offer a broker, before compression. Topics have their own limit."""
    publish_timeout_seconds: Seconds = 120
    """How long publishing or committing is retried, before the service exits uncommitted."""

    booking_topic: Topic = "booking"
    """Closed and accepted days come in here, and plans go out."""
    notification_topic: Topic = "patient-notifications"
    """Guarantees and withdrawals go out here."""
    dead_letter_topic: Topic = "booking-dead-letter"
    """Records that could not be served go here."""

    event_source: Name = "waitbound"
    """The CloudEvents `source` of published events."""
    event_type_closed: Name = "day-booking-closed"
    """The type of a day to plan."""
    event_type_scheduled: Name = "day-scheduled"
    """The type of a plan."""
    event_type_rejected: Name = "day-schedule-rejected"
    """The type of a rejection."""
    event_type_accepted: Name = "day-schedule-accepted"
    """The type of a plan that the booking system applied."""
    event_type_guarantee: Name = "wait-guarantee"
    """The type of a promise to a patient."""
    event_type_withdrawn: Name = "wait-guarantee-withdrawn"
    """The type of a promise's withdrawal."""
    event_type_visit: Name = "visit-updated"
    """The type of a step in a patient's visit, such as the arrival."""
    event_type_wait_update: Name = "wait-update"
    """The type of a warning to a patient that a promise is likely to break."""

    @field_validator("kafka_bootstrap_servers")
    @classmethod
    def _addresses(cls, value: str) -> str:
        # Kafka's own tools accept a listener's name in front, as in `PLAINTEXT://host:9092`.
        servers = [part.split("://")[-1] for part in value.replace(",", " ").split()]
        for host, _, port in (server.rpartition(":") for server in servers or [""]):
            if not (host and port.isdecimal() and 0 < int(port) < 2**16):
                raise ValueError("must be a list of host:port, separated by commas")
        return ",".join(servers)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # Credentials beside a protocol that ignores them would connect unprotected, silently.
        for part, names in (
            ("SSL", ("kafka_ca_file", "kafka_cert_file")),
            ("SASL", ("kafka_sasl_password_file",)),
        ):
            for name in names:
                if getattr(self, name) and part not in self.kafka_security_protocol:
                    protocol = variable("kafka_security_protocol")
                    raise ValueError(f"{variable(name)} is set, but {protocol} has no {part}")
        if self.kafka_key_file and not self.kafka_cert_file:
            raise ValueError(f"{variable('kafka_key_file')} needs {variable('kafka_cert_file')}")
        user = self.kafka_sasl_username or self.kafka_sasl_username_file
        if "SASL" in self.kafka_security_protocol and not (user and self.kafka_sasl_password_file):
            needed = variable("kafka_sasl_username"), variable("kafka_sasl_password_file")
            raise ValueError("SASL needs {} and {}".format(*needed))
        if self.dead_letter_topic in (self.booking_topic, self.notification_topic):
            raise ValueError(f"{variable('dead_letter_topic')} must be a topic of its own")
        types = [value for name, value in self if name.startswith("event_type_")]
        if len(set(types)) < len(types):
            raise ValueError(f"the {variable('event_type_')}* names must all differ")
        return self

    @property
    def topics(self) -> tuple[str, str, str]:
        """The topics that must exist."""
        return self.booking_topic, self.notification_topic, self.dead_letter_topic
