"""Who may see the board: those whom a trusted proxy names, and those who know the password."""

import hashlib
import hmac
import time
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import parse_qs

import structlog
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from waitbound.messaging.secret_files import read_secret
from waitbound.web.board.pages import html, notice, render
from waitbound.web.settings import BoardSettings

log = structlog.get_logger()

COOKIE = "waitbound_board"
SESSION_SECONDS = 16 * 3600
TRIES_A_MINUTE = 10
_LONGEST_FORM = 4096
_OFF = (
    "The board is off, since it shows patient data and has no login. Set "
    "WAITBOUND_BOARD_PASSWORD_FILE, or WAITBOUND_BOARD_USER_HEADER and "
    "WAITBOUND_BOARD_TRUSTED_PROXIES."
)


class Login:
    """The board's guard. A session is a signed cookie, so it holds on every replica."""

    def __init__(self, settings: BoardSettings) -> None:
        self._header, self._proxies = settings.board_user_header, settings.trusted_networks
        self._on_loopback = _is_loopback(settings.http_host)
        self._password = (read_secret(settings, "board_password_file") or "").encode()
        # Slow to derive, so that a stolen cookie is of little help in guessing the password.
        self._key = self._password and hashlib.scrypt(
            self._password, salt=COOKIE.encode(), n=2**14, r=8, p=1
        )
        self._failures: list[tuple[float, str]] = []
        self.board_is_on = bool(self._password or self._header or self._on_loopback)
        if not self.board_is_on:
            log.warning("board_off", cause=_OFF)

    def refusal(self, request: Request) -> Response | None:
        """The answer to someone who may not see the board, or else None."""
        if self._named_by_proxy(request) or self._has_session(request):
            return None
        if self._password:
            return html(render("login.html", fault=None), 401)
        if self._header:
            return notice(403, "Open the board through your hospital's single sign-on.")
        # The name is checked too: a web page can make its own name resolve to this machine.
        local = self._on_loopback and _is_loopback(request.url.hostname or "")
        return None if local else notice(403, _OFF)

    async def submit(self, request: Request) -> Response:
        """Answer the login form."""
        form = b""
        async for chunk in request.stream():
            form += chunk
            if len(form) > _LONGEST_FORM:
                return notice(413, "This is too long for a password.")
        if not self._password:
            return notice(405, "The board changes nothing, and has no password.")
        now, client = time.monotonic(), request.client.host if request.client else ""
        self._failures = [each for each in self._failures if each[0] > now - 60]
        if sum(who == client for _, who in self._failures) >= TRIES_A_MINUTE:
            return html(render("login.html", fault="Too many tries. Wait a minute."), 429)
        given = parse_qs(form.decode(errors="replace")).get("password", [""])[0]
        if not hmac.compare_digest(given.encode(), self._password):
            self._failures.append((now, client))
            log.warning("board_login_failed", client=client)
            return html(render("login.html", fault="That is not the password."), 401)
        # Relative, so that it also works behind a proxy that adds a prefix.
        response = RedirectResponse(f"board?{request.url.query}".rstrip("?"), 303)
        response.set_cookie(
            COOKIE,
            self._signed(str(int(time.time()) + SESSION_SECONDS)),
            max_age=SESSION_SECONDS,
            httponly=True,
            secure=request.headers.get("x-forwarded-proto", "").startswith("https"),
        )
        return response

    def _named_by_proxy(self, request: Request) -> bool:
        if not (self._header and request.headers.get(self._header, "").strip() and request.client):
            return False
        address = _address(request.client.host)
        return address is not None and any(address in network for network in self._proxies)

    def _has_session(self, request: Request) -> bool:
        cookie = request.cookies.get(COOKIE, "")
        expires = cookie.partition(".")[0]
        genuine = self._key and hmac.compare_digest(cookie.encode(), self._signed(expires).encode())
        return bool(genuine) and int(expires) > time.time()

    def _signed(self, expires: str) -> str:
        return f"{expires}.{hmac.new(self._key, expires.encode(), 'sha256').hexdigest()}"


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(host.strip("[]"))
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"
