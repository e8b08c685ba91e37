"""The settings of the HTTP port, the logs and the board's login."""

from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from waitbound.messaging.settings import CAPITALS, EnvironmentSettings, Name, variable


class WebSettings(EnvironmentSettings):
    """Where a process answers its probes, and how much it logs."""

    http_host: Name = "127.0.0.1"
    """The address of `/healthz`, `/readyz` and `/metrics`."""
    http_port: Annotated[int, Field(ge=0, le=65535)] = 8080
    """Their port. With 0, a free one is taken and logged."""
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], CAPITALS] = "INFO"
    """`DEBUG`, `INFO`, `WARNING` or `ERROR`. No level logs patient data."""


class BoardSettings(WebSettings):
    """Who may see the board. With no login, it is served only while the port is on loopback."""

    board_password_file: Path | None = None
    """A file with the password that staff enter to see the board."""
    board_user_header: Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")] | None = None
    """The header in which a single-sign-on proxy names the user, such as `X-Forwarded-User`."""
    board_trusted_proxies: str = ""
    """The addresses or networks from which that header is believed, separated by commas."""

    @property
    def trusted_networks(self) -> list[IPv4Network | IPv6Network]:
        """`board_trusted_proxies` as networks."""
        return _networks(self.board_trusted_proxies)

    @field_validator("board_trusted_proxies")
    @classmethod
    def _some_addresses(cls, value: str) -> str:
        try:
            networks = _networks(value)
        except ValueError:
            raise ValueError("must be IP addresses, or networks such as 10.2.0.0/24") from None
        if any(network.prefixlen == 0 for network in networks):
            raise ValueError("would believe anyone: name the proxy's own addresses")
        return value

    @model_validator(mode="after")
    def _header_and_proxies_together(self) -> Self:
        if bool(self.board_user_header) != bool(self.trusted_networks):
            names = variable("board_user_header"), variable("board_trusted_proxies")
            raise ValueError("{} and {} must be set together".format(*names))
        return self


def _networks(text: str) -> list[IPv4Network | IPv6Network]:
    return [ip_network(part, strict=False) for part in text.replace(",", " ").split()]
