"""The `hl7v2` connector's settings. Each comes from `WAITBOUND_` plus its name in capitals."""

import re
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator
from pydantic_settings import NoDecode

from waitbound.messaging.settings import CAPITALS, EnvironmentSettings, Seconds, variable
from waitbound_adapters.common.loopback import is_loopback


class Address(NamedTuple):
    """A host and a port."""

    host: str
    port: int


def _address(value: object) -> object:
    if not isinstance(value, str):
        return value
    found = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):(\d{1,5})", value.strip())
    if not found or int(found[3]) >= 2**16:
        raise ValueError("must be host:port, such as 127.0.0.1:2575 or [::1]:2575")
    return Address(found[1] or found[2], int(found[3]))


def _listed(value: object) -> object:
    return re.findall(r"[^,\s](?:[^,]*[^,\s])?", value) if isinstance(value, str) else value


def _networks(value: object) -> object:
    if not isinstance(value, str):
        return value
    try:
        return [ip_network(part, strict=False) for part in value.replace(",", " ").split()]
    except ValueError:
        raise ValueError("must be addresses or networks, such as 10.1.2.3,10.4.0.0/16") from None


_Code = Annotated[str, StringConstraints(pattern=r"^[A-Z][A-Z0-9]{2}$"), CAPITALS]
_Codes = Annotated[tuple[_Code, ...], NoDecode, BeforeValidator(_listed)]


class MllpSettings(EnvironmentSettings):
    """Where the feed comes in, who may send it, and where moves go."""

    mllp_listen: Annotated[Address, NoDecode, BeforeValidator(_address)] = Address(
        "127.0.0.1", 2575
    )
    """Where the feed comes in. Off loopback it needs client certificates or allowed senders."""
    mllp_allowed_senders: Annotated[
        tuple[IPv4Network | IPv6Network, ...], NoDecode, BeforeValidator(_networks)
    ] = ()
    """The addresses or networks that may connect, separated by commas."""
    mllp_cert_file: Path | None = None
    """The listener's PEM certificate. It turns TLS on."""
    mllp_key_file: Path | None = None
    """Its PEM private key, unless the certificate's file holds it."""
    mllp_key_password_file: Path | None = None
    """A file with the password of that key, if it is encrypted."""
    mllp_ca_file: Path | None = None
    """PEM certificates that a sender's must chain to. It makes client certificates compulsory."""
    mllp_client_names: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_listed)] = ()
    """The common or DNS names that a client certificate may have, separated by commas."""
    mllp_max_frame_bytes: Annotated[int, Field(ge=1024, le=2**26)] = 2**20
    """The largest message."""
    mllp_max_connections: Annotated[int, Field(ge=1, le=1000)] = 20
    """The most senders that may be connected at once."""
    mllp_idle_seconds: Seconds = 3600
    """How long a connection may go without a whole message."""
    mllp_catch_up_seconds: Annotated[float, Field(ge=0, le=100)] = 20
    """How long after a start to wait for queued messages. Set it above the sender's retry time."""

    mllp_keep: _Codes = ()
    """Segments to store whole and repeat in a move, such as `PID,PV1`, if the RIS needs them."""
    mllp_arrival_events: _Codes = ("A04", "A10")
    """The ADT events that mean that a patient has arrived."""
    mllp_booked_ahead_days: Annotated[int, Field(ge=0, le=3650)] = 365
    """How far ahead the site books. With no first export, dates are incomplete for this long."""
    mllp_export_as: Annotated[Literal["SIU", "ORM"], CAPITALS] = "SIU"
    """Whether the bookings of a first export that is not HL7 are appointments or orders."""

    mllp_send: Annotated[Address | None, NoDecode, BeforeValidator(_address)] = None
    """Where moves go. `apply` mode needs it."""
    mllp_send_tls: bool = False
    """Whether to use TLS for moves."""
    mllp_send_ca_file: Path | None = None
    """PEM certificates that the receiver's must chain to. The system's, if not set."""
    mllp_send_cert_file: Path | None = None
    """The PEM client certificate for moves."""
    mllp_send_key_file: Path | None = None
    """Its PEM private key, unless the certificate's file holds it."""
    mllp_send_key_password_file: Path | None = None
    """A file with the password of that key, if it is encrypted."""
    mllp_timeout_seconds: Seconds = 30
    """How long to wait for a move's verdict, before it is sent again."""
    mllp_trust_repeats: bool = False
    """Whether the RIS never denies the repeat of a request that it has granted."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, needed in (
            ("mllp_key_file", "mllp_cert_file"),
            ("mllp_ca_file", "mllp_cert_file"),
            ("mllp_client_names", "mllp_ca_file"),
            ("mllp_send_key_file", "mllp_send_cert_file"),
            ("mllp_send_cert_file", "mllp_send_tls"),
            ("mllp_send_ca_file", "mllp_send_tls"),
        ):
            if getattr(self, name) and not getattr(self, needed):
                raise ValueError(f"{variable(name)} needs {variable(needed)}")
        restricted = self.mllp_ca_file or self.mllp_allowed_senders
        if not (restricted or is_loopback(self.mllp_listen.host)):
            raise ValueError(
                f"{variable('mllp_listen')} is open to other machines, so it needs "
                f"{variable('mllp_ca_file')} or {variable('mllp_allowed_senders')}"
            )
        return self
