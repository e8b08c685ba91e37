"""The settings of the HTTP port and the logs."""

from typing import Annotated, Literal

from pydantic import Field

from waitbound.messaging.settings import CAPITALS, EnvironmentSettings, Name


class WebSettings(EnvironmentSettings):
    """Where a process answers its probes, and how much it logs."""

    http_host: Name = "127.0.0.1"
    """The address of `/healthz`, `/readyz` and `/metrics`."""
    http_port: Annotated[int, Field(ge=0, le=65535)] = 8080
    """Their port. With 0, a free one is taken and logged."""
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], CAPITALS] = "INFO"
    """`DEBUG`, `INFO`, `WARNING` or `ERROR`. No level logs patient data."""
