"""The token that goes with each request: from a file, by OAuth 2, or by SMART Backend Services."""

import asyncio
import json
import math
import re
import time
from urllib.parse import quote

import httpx
from authlib.oauth2.rfc7523 import private_key_jwt_sign
from joserfc.errors import JoseError
from joserfc.jwk import ECKey, RSAKey

from waitbound.booking.errors import InputError
from waitbound.bridge.connector import RisError
from waitbound.messaging.secret_files import read_secret
from waitbound.messaging.settings import variable
from waitbound_adapters.fhir.connector.settings import FhirSettings

_JWT_BEARER = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
_ASSERTION_SECONDS = 240
"""SMART allows five minutes, and the server's clock may be behind."""
_TOKEN = re.compile(r"[!-~]+")
_OAUTH_ERROR = re.compile(r"(?:invalid|unauthorized|unsupported)_[a-z_]{1,20}")


class Credentials:
    """Gets tokens and renews them. Secrets are read when they are used, so they can be replaced."""

    def __init__(self, settings: FhirSettings, http: httpx.AsyncClient) -> None:
        """Raises `InputError` if a secret's file is missing or faulty."""
        self._settings, self._http = settings, http
        self._token, self._renew_at, self._lock = "", 0.0, asyncio.Lock()
        if settings.fhir_auth == "bearer":
            self._from_file()
        elif settings.fhir_auth != "none":
            self._token_request()

    async def headers(self, refused: dict[str, str] | None = None) -> dict[str, str]:
        """The Authorization header, if any. `refused` is one that the server has turned down."""
        if self._settings.fhir_auth == "none":
            return {}
        try:
            async with self._lock:
                if self._settings.fhir_auth == "bearer":
                    self._token = self._from_file()
                elif time.monotonic() >= self._renew_at or refused == self._header():
                    await self._renew()
        except InputError as error:  # the file is being replaced, or will be
            raise RisError(error.redacted) from None
        return self._header()

    def _header(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self._token}"}

    def _from_file(self) -> str:
        token = str(read_secret(self._settings, "fhir_token_file")).strip().removeprefix("Bearer ")
        if not _TOKEN.fullmatch(token):
            raise InputError("must hold the token alone, on one line", variable("fhir_token_file"))
        return token

    async def _renew(self) -> None:
        form, basic = self._token_request()
        asked_at = time.monotonic()
        response = await self._http.post(
            str(self._settings.fhir_token_url),
            data=form,
            auth=basic or httpx.USE_CLIENT_DEFAULT,
            headers={"Accept": "application/json"},
        )
        try:
            answer = dict(response.json())
            seconds = float(answer.get("expires_in") or math.inf)
        except (TypeError, ValueError):
            answer, seconds = {}, 0
        token = answer.get("access_token")
        if not (response.is_success and isinstance(token, str) and _TOKEN.fullmatch(token)):
            error = _OAUTH_ERROR.fullmatch(str(answer.get("error")))
            said = f"{response.status_code} {error[0] if error else 'with no token'}"
            raise RisError(f"{variable('fhir_token_url')} answered {said}")
        self._token, self._renew_at = token, asked_at + 0.8 * seconds

    def _token_request(self) -> tuple[dict[str, str], tuple[str, str] | None]:
        """The form for the token endpoint, and any user and password for a Basic header."""
        settings, client = self._settings, str(self._settings.fhir_client_id)
        form = {"grant_type": "client_credentials"}
        if settings.fhir_scope:
            form["scope"] = settings.fhir_scope
        if settings.fhir_auth == "smart":
            proof = {"client_assertion_type": _JWT_BEARER, "client_assertion": self._assertion()}
            return {"scope": "system/*.read"} | form | proof, None
        secret = str(read_secret(settings, "fhir_client_secret_file"))
        if settings.fhir_client_secret_in == "body":
            return form | {"client_id": client, "client_secret": secret}, None
        return form, (quote(client, safe=""), quote(secret, safe=""))  # as in RFC 6749, 2.3.1

    def _assertion(self) -> str:
        settings = self._settings
        text = str(read_secret(settings, "fhir_private_key_file")).strip()
        for kind, algorithm in ((RSAKey, "RS384"), (ECKey, "ES384")):
            try:
                key = kind.import_key(json.loads(text) if text.startswith("{") else text)
                signed = private_key_jwt_sign(
                    key,
                    settings.fhir_client_id,
                    settings.fhir_token_url,
                    algorithm,
                    header={"kid": settings.fhir_key_id, "typ": "JWT"},
                    expires_in=_ASSERTION_SECONDS,
                )
            except (JoseError, ValueError, TypeError, KeyError, AttributeError):
                continue
            return str(signed)
        cause = "is not a private key, RSA or EC P-384, as a JWK or as PEM with no password"
        raise InputError(cause, variable("fhir_private_key_file"))
