"""The `fhir` connector's settings. Each comes from `WAITBOUND_` plus its name in capitals."""

from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from waitbound.messaging.settings import EnvironmentSettings, Name, Seconds, variable
from waitbound_adapters.common.loopback import is_loopback

_NEEDS = {
    "none": (),
    "bearer": ("fhir_token_file",),
    "client_credentials": ("fhir_client_secret_file", "fhir_client_id", "fhir_token_url"),
    "smart": ("fhir_private_key_file", "fhir_client_id", "fhir_token_url", "fhir_key_id"),
}
"""For each kind of authentication: its secret, and then the other settings that it needs."""
_LOWER = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


def _url(value: str) -> str:
    try:
        parts = urlsplit(value)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not value.isprintable() or " " in value or parts.fragment:
        raise ValueError("must be an http or https URL, such as https://ris.example/fhir")
    if "@" in parts.netloc:
        raise ValueError("must not hold a user or password; secrets come from files")
    return value


def _base(value: str) -> str:
    if "?" in value:
        raise ValueError(f"must have no query; search parameters go in {variable('fhir_search')}")
    return value.rstrip("/")


def _search(value: str) -> str:
    value = value.lstrip("?")
    try:
        names = {name for name, _ in parse_qsl(value, strict_parsing=True, keep_blank_values=True)}
    except ValueError:
        raise ValueError("must be search parameters, such as location=1&status=booked") from None
    if names & {"_elements", "_summary"}:
        raise ValueError("must not have _elements or _summary, which leave parts of a booking out")
    return value


Url = Annotated[str, AfterValidator(_url)]
Search = Annotated[str, AfterValidator(_search)]


class FhirSettings(EnvironmentSettings):
    """The FHIR server, how to log in to it, and what to ask it."""

    fhir_url: Annotated[Url, AfterValidator(_base)]
    """The server's base URL."""
    fhir_timeout_seconds: Seconds = 30
    """How long the server may stay silent during one request."""

    fhir_auth: Annotated[Literal["none", "bearer", "client_credentials", "smart"], _LOWER] = "none"
    """`none`, `bearer`, `client_credentials` (OAuth 2) or `smart` (SMART Backend Services)."""
    fhir_token_file: Path | None = None
    """For `bearer`: a file with the token. It is read for each request, so it can be replaced."""
    fhir_token_url: Url | None = None
    """For `client_credentials` and `smart`: the token endpoint."""
    fhir_client_id: Name | None = None
    """For `client_credentials` and `smart`: the client's id."""
    fhir_client_secret_file: Path | None = None
    """For `client_credentials`: a file with the client's secret."""
    fhir_client_secret_in: Annotated[Literal["header", "body"], _LOWER] = "header"
    """Where the token endpoint wants that secret: in a Basic `header`, or in the `body`."""
    fhir_private_key_file: Path | None = None
    """For `smart`: the PEM or JWK key that signs, RSA or EC P-384."""
    fhir_key_id: Name | None = None
    """For `smart`: the `kid` under which the server knows the public key."""
    fhir_scope: str | None = None
    """The scopes to ask for, separated by spaces. For `smart`, the default is `system/*.read`."""
    fhir_allow_http: bool = False
    """Whether credentials may go to another machine without TLS, as inside a service mesh."""

    fhir_ca_file: Path | None = None
    """PEM certificates that the server's must chain to. The system's, if not set."""
    fhir_cert_file: Path | None = None
    """The PEM client certificate, for mutual TLS."""
    fhir_key_file: Path | None = None
    """Its PEM private key, unless the certificate's file holds it."""
    fhir_key_password_file: Path | None = None
    """A file with the password of that key, if it is encrypted."""

    fhir_search: Search = (
        "_include=Appointment:actor&_include=Appointment:based-on&_include=Appointment:slot"
        "&_include:iterate=Slot:schedule&_include:iterate=Schedule:actor"
    )
    """Parameters for each search of Appointments. With `{resource}`, one search a resource."""
    fhir_slot_search: Search = "_include=Slot:schedule&_include:iterate=Schedule:actor"
    """The same for Slots."""
    fhir_encounter_search: Search = ""
    """The same for Encounters."""
    fhir_slots: bool = True
    """Whether to search Slots for blocked time."""
    fhir_encounters: bool = True
    """Whether to poll Encounters for the steps of visits."""
    fhir_page_size: Annotated[int, Field(ge=1, le=1000)] = 100
    """The `_count` of each search."""
    fhir_poll: Annotated[Literal["changes", "day", "off"], _LOWER] = "changes"
    """Follow the day by `changes` (needs `_lastUpdated`), by reading the whole `day`, or `off`."""
    fhir_poll_seconds: Seconds = 15
    """The pause between two polls."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        auth = variable("fhir_auth")
        for name in _NEEDS[self.fhir_auth]:
            if not getattr(self, name):
                raise ValueError(f"{auth}={self.fhir_auth} needs {variable(name)}")
        for kind, names in _NEEDS.items():
            if names and kind != self.fhir_auth and getattr(self, names[0]):
                raise ValueError(f"{variable(names[0])} is set, but {auth} is not {kind}")
        if self.fhir_key_file and not self.fhir_cert_file:
            raise ValueError(f"{variable('fhir_key_file')} needs {variable('fhir_cert_file')}")
        guarded = self.fhir_auth != "none" and not self.fhir_allow_http
        for name in ("fhir_url", "fhir_token_url") if guarded else ():
            url = urlsplit(getattr(self, name) or "")
            if url.scheme == "http" and not is_loopback(url.hostname or ""):
                raise ValueError(
                    f"{variable(name)} would carry credentials without TLS; "
                    f"use https, or set {variable('fhir_allow_http')}"
                )
        return self
