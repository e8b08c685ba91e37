"""Requests to the FHIR server. None of them ever goes to another origin."""

import asyncio
import contextlib
import datetime as dt
import json
import re
import ssl
from collections.abc import Iterable, Sequence
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, urlencode

import httpx

from waitbound.bridge.connector import RisError
from waitbound.messaging.secret_files import tls_context
from waitbound.messaging.settings import variable
from waitbound_adapters.common.loopback import is_loopback
from waitbound_adapters.fhir import FHIR_JSON
from waitbound_adapters.fhir.bundles import literal
from waitbound_adapters.fhir.connector.credentials import Credentials
from waitbound_adapters.fhir.connector.settings import FhirSettings
from waitbound_adapters.fhir.elements import Json, child, dumps, objects, text

Query = Sequence[tuple[str, str]]

MAX_SEARCH_BYTES = 128 * 2**20
"""The most that one answer may hold, or all pages of a search."""
_MAX_PAGES, _MAX_REDIRECTS, _AT_ONCE = 10_000, 5, 4
_HEADERS = {"Accept": FHIR_JSON, "Content-Type": FHIR_JSON, "Cache-Control": "no-cache"}
_ID = re.compile(r"(?!\.+$)[^/?#]+")
_LEADS_TO = ("participant", "actor", "slot", "schedule", "basedOn", "subject")


class Answer(NamedTuple):
    """What the server said."""

    status: int
    body: Json
    """Empty unless it is a JSON object."""
    size: int
    headers: httpx.Headers


def between(name: str, begins: dt.datetime, ends: dt.datetime) -> Query:
    """A search by two instants. A bare date would be taken in the server's time zone."""
    return [(name, f"ge{begins.isoformat()}"), (name, f"lt{ends.isoformat()}")]


def resources(pages: Iterable[Json], kind: str | None = None) -> list[Json]:
    """The resources on the pages of a search, or those of one type."""
    found = (child(entry, "resource") for page in pages for entry in objects(page, "entry"))
    return [each for each in found if each and kind in (None, text(each, "resourceType"))]


def address(resource: Json) -> str:
    """The resource's type and id, such as `Slot/7`."""
    return f"{text(resource, 'resourceType')}/{text(resource, 'id')}"


class FhirClient:
    """One FHIR server. Its methods raise `RisError` when there is no whole answer."""

    def __init__(self, settings: FhirSettings) -> None:
        self._settings, self._base = settings, httpx.URL(settings.fhir_url)
        self._http = httpx.AsyncClient(
            verify=tls_context(settings, "fhir"),
            timeout=settings.fhir_timeout_seconds,
            trust_env=not is_loopback(self._base.host),  # a proxy has another loopback
        )
        self._credentials = Credentials(settings, self._http)
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self.time: dt.datetime | None = None
        """The server's own time, at its last answer."""

    async def close(self) -> None:
        """End the connections."""
        await self._http.aclose()

    async def search(
        self, kind: str, query: Query, own: str = "", names: Iterable[str] = ()
    ) -> list[Json]:
        """Every page of a search, with the site's `own` parameters.

        Where those hold `{resource}`, there is one search for each of the names.
        """
        given = parse_qsl(own, keep_blank_values=True)
        each = any("{resource}" in value for _, value in given)
        count = [] if "_count" in dict(given) else [("_count", str(self._settings.fhir_page_size))]
        pages = []
        for name in names if each else [""]:
            escaped = re.sub(r"([\\|,$])", r"\\\1", name)
            site = [(key, value.replace("{resource}", escaped)) for key, value in given]
            encoded = urlencode([*query, *count, *site], quote_via=quote, safe=":/")
            pages += await self._pages(
                kind, httpx.URL(f"{self._settings.fhir_url}/{kind}?{encoded}")
            )
        return pages

    async def read(self, kind: str, id_: str, absent: Sequence[int] = (404, 410)) -> Json | None:
        """One resource. None if the server answers with one of the `absent` codes."""
        if not _ID.fullmatch(id_):
            return None
        url = f"{self._settings.fhir_url}/{kind}/{quote(id_, safe='', errors='replace')}"
        answer = await self._get(httpx.URL(url))
        if answer.status in absent:
            return None
        resource = _expect(answer, kind, f"reading one {kind}")
        if tag := re.fullmatch(r'(?:W/)?"(.+)"', answer.headers.get("ETag", "")):
            resource["meta"] = {"versionId": tag[1]} | child(resource, "meta")
        return resource

    async def referred_to(
        self, resource: Json, held: set[str], skip: Sequence[str] = ()
    ) -> list[Json]:
        """What a search would have included with an Appointment, but for what is `held`."""
        found, pending = list[Json](), [resource]
        while pending and len(found) < 100:
            part = pending.pop()
            pending += (inner for key in _LEADS_TO for inner in objects(part, key))
            target = self.local(part)
            kind, _, id_ = target.partition("/")
            if target and target not in held and kind not in skip:
                held.add(target)
                if other := await self.read(kind, id_, absent=(403, 404, 410)):
                    found.append(other)
                    pending += [other] * (kind in ("Slot", "Schedule"))
        return found

    def local(self, reference: Json) -> str:
        """The type and id that a reference names, or a blank if that is not on this server."""
        target = text(reference, "reference").removeprefix(f"{self._settings.fhir_url}/")
        kind, id_ = literal(target)
        return f"{kind}/{id_}" if kind and target.startswith(f"{kind}/") else ""

    async def transact(self, bundle: Json) -> Answer:
        """Send a transaction, and give the answer whatever its status."""
        return await self._send("POST", self._base, dumps(bundle).encode())

    async def _pages(self, kind: str, url: httpx.URL) -> list[Json]:
        what, pages, seen, size, total = f"the search for {kind}", list[Json](), {url}, 0, 0.0
        while True:
            answer = await self._get(url)
            page, size = _expect(answer, "Bundle", what), size + answer.size
            if size > MAX_SEARCH_BYTES or len(pages) > _MAX_PAGES:
                raise RisError(f"{what} gives too much; narrow it with the site's parameters")
            total = max(total, float(stated) if (stated := text(page, "total")).isdecimal() else 0)
            pages.append(
                {key: page[key] for key in ("resourceType", "meta", "entry") if key in page}
            )
            links = {text(link, "relation"): text(link, "url") for link in objects(page, "link")}
            if not links.get("next"):
                break
            url = self._on_this_server(url, links["next"], f"the next link of {what}")
            if url in seen:
                raise RisError(f"the next links of {what} go in a circle")
            seen.add(url)
        # Paging by offset skips a result when another is booked or cancelled between two pages.
        if total > (count := len({address(each) for each in resources(pages, kind)})):
            raise RisError(f"{what} gave {count} of its {total:.0f} results")
        return pages

    async def _get(self, url: httpx.URL) -> Answer:
        for _ in range(_MAX_REDIRECTS):
            answer = await self._send("GET", url)
            if answer.status not in (301, 302, 303, 307, 308):
                return answer
            url = self._on_this_server(url, answer.headers.get("Location", ""), "a redirect")
        raise RisError("the server keeps redirecting")

    def _on_this_server(self, current: httpx.URL, link: str, what: str) -> httpx.URL:
        with contextlib.suppress(httpx.InvalidURL, ValueError):
            url, base = current.join(link), self._base
            if (url.scheme, url.netloc, url.userinfo) == (base.scheme, base.netloc, b""):
                return url
        raise RisError(
            f"{what} names another origin than {variable('fhir_url')}, and is not followed; "
            "behind a proxy, the server must be told its public address"
        )

    async def _send(self, method: str, url: httpx.URL, content: bytes | None = None) -> Answer:
        try:
            async with self._turns:
                login = await self._credentials.headers()
                answer = await self._exchange(method, url, content, login)
                if answer.status == 401 and login != (
                    new := await self._credentials.headers(login)
                ):
                    answer = await self._exchange(method, url, content, new)
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise RisError(_fault(error)) from None
        with contextlib.suppress(ValueError):
            self.time = parsedate_to_datetime(answer.headers.get("Date", "")).replace(tzinfo=dt.UTC)
        return answer

    async def _exchange(
        self, method: str, url: httpx.URL, content: bytes | None, login: dict[str, str]
    ) -> Answer:
        data = bytearray()
        async with self._http.stream(method, url, content=content, headers=_HEADERS | login) as got:
            async for chunk in got.aiter_bytes():
                data += chunk
                if len(data) > MAX_SEARCH_BYTES:
                    raise RisError(f"an answer is larger than {MAX_SEARCH_BYTES // 2**20} MiB")
        body: Any = None
        with contextlib.suppress(ValueError, RecursionError):
            body = json.loads(data)
        return Answer(got.status_code, body if type(body) is dict else {}, len(data), got.headers)


def _expect(answer: Answer, kind: str, what: str) -> Json:
    """The server's own words are left out, since they can quote a patient."""
    if answer.status != 200:
        hint = f"; check {variable('fhir_auth')} and its scopes" * (answer.status in (401, 403))
        raise RisError(f"{what} was answered with HTTP {answer.status}{hint}")
    if text(answer.body, "resourceType") != kind:
        raise RisError(f"{what} did not give a {kind} in JSON; check {variable('fhir_url')}")
    return answer.body


def _fault(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        hint = variable("fhir_ca_file")
        return f"the server's certificate is not trusted ({cause.verify_message}); check {hint}"
    return f"the FHIR server or its token endpoint gave no answer ({type(error).__name__})"
