"""The board, the display and the login, over HTTP and in a real browser."""

import asyncio
import datetime as dt
import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.browser import browser  # noqa: F401
from tests.support.visits import DATE, at, live_day, visit
from waitbound import InputError
from waitbound.booking.parsing.clock import zone
from waitbound.tracking.forecast import Forecaster
from waitbound.tracking.visits import Tally
from waitbound.web.board import board_routes, login
from waitbound.web.board.view import BoardView, MoveView, ResourceView
from waitbound.web.server import http_server
from waitbound.web.settings import BoardSettings

PASSWORD = "grüne Tür & more"
MARKUP = '<img src=x onerror="document.title=1"> {{ 7*7 }}'
VISITS = (
    visit("B-done", "08:20", arrived="08:10", started="08:21", finished="08:38"),
    visit("B-urgent", minutes=(60, 80), arrived="08:39", started="08:40"),
    visit("B-waits", "08:50", arrived="08:35"),
    visit("B-comes", "09:10"),
    *(visit(f"B-{hour}", f"{hour}:00") for hour in range(11, 16)),
)
expect.set_options(timeout=30_000)


def board(*visits, now="09:02", name="CT-1", **fields):
    day = live_day(*visits or VISITS, resource=name)
    patients = {booking: booking.replace("B-", "P-") for booking in day.visits}
    outlook = Forecaster().outlook(day, at(now))
    fields = {"language": "en", "patients": patients, "kept": Tally(200, 187)} | fields
    resource = ResourceView(name, zone("UTC"), outlook=outlook, **fields)
    return BoardView(at(now), "apply", 0.95, [resource], heard_at=at("08:40"))


class Site:
    """The routes on a port of 127.0.0.1, whatever address their settings name."""

    def __init__(self, **settings):
        self.view, self.settings = board(), BoardSettings(**settings)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"

    @contextmanager
    def running(self):
        up, stop = threading.Event(), threading.Event()
        routes = board_routes(self.settings, lambda: self.view)

        async def serve():
            async with http_server(BoardSettings(http_port=self.port), routes):
                up.set()
                await asyncio.to_thread(stop.wait)

        thread = threading.Thread(target=lambda: asyncio.run(serve()))
        thread.start()
        try:
            assert up.wait(30)
            yield self
        finally:
            stop.set()
            thread.join()

    def ask(self, path="/board", method="GET", **more):
        return httpx.request(method, self.url + path, trust_env=False, timeout=30, **more)


@pytest.fixture
def serve():
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(Site(**settings).running())


@pytest.fixture
def password_file(tmp_path):
    (tmp_path / "password").write_text(f"{PASSWORD}\r\n", encoding="utf-8")
    return tmp_path / "password"


@pytest.fixture
def page(browser):  # noqa: F811
    """A tablet. The test fails if a page asks another host, or its script or style is refused."""
    context, faults = browser.new_context(viewport={"width": 768, "height": 1024}), []
    page = context.new_page()
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    page.on("console", lambda m: "Security Policy" not in m.text or faults.append(m.text))
    page.on("pageerror", faults.append)
    yield page
    context.close()
    assert faults == []


def row(page, text):
    return page.locator("tr", has_text=text)


@pytest.mark.browser
def test_the_board_says_in_words_how_the_day_stands_and_updates_itself(serve, page):
    site = serve()
    start = dt.datetime(2027, 1, 13, 9, 0)
    move = MoveView(
        "CT-1", start.date(), "T1", "P-moved", start, start.replace(minute=25), "granted"
    )
    call = move._replace(patient="P-call", verdict="unknown", date=DATE)
    site.view = replace(site.view, moves=[move], calls=[call])
    page.goto(f"{site.url}/board")
    for words in ("Waiting 12 min", "Next", "~09:50", "Likely to break", "by 09:20"):
        expect(row(page, "P-waits")).to_contain_text(words)
    expect(row(page, "P-urgent")).to_contain_text("Add-on")
    expect(row(page, "P-moved")).to_contain_text("09:00 09:25 ✓ Moved")
    expect(page.locator("#calls")).to_contain_text("P-call")
    expect(page.locator("dl")).to_contain_text("93.5% 187 of 200, ▼ below the target of 95%")
    expect(page.locator("footer")).to_contain_text("Forecast from the plan")
    assert page.evaluate("document.documentElement.scrollWidth") <= 768

    expect(row(page, "P-15")).to_be_hidden()
    page.get_by_text("2 later").click()
    begun = replace(VISITS[2], started=at("09:25"))
    site.view = replace(board(*VISITS, begun, now="09:27"), moves=[move])
    expect(row(page, "P-waits")).to_contain_text("In exam 2 min")
    expect(row(page, "P-waits")).to_contain_text("Broken")
    expect(row(page, "P-15")).to_be_visible()
    expect(page.locator("#calls")).to_have_count(0)


@pytest.mark.browser
def test_a_stale_feed_and_a_lost_bridge_are_said_and_no_forecast_is_shown(page):
    site = Site()
    with site.running():
        page.goto(f"{site.url}/board")
        expect(page.get_by_text("Not updating")).to_be_hidden()
        site.view = board(stale=True)
        expect(page.get_by_role("alert")).to_contain_text(
            "stale. Nothing has been heard since 08:40"
        )
        assert "~" not in page.inner_text("main")
        assert "Likely" not in page.inner_text("main")
    expect(page.get_by_text("Not updating")).to_be_visible()
    site.view = board()
    with site.running():
        expect(page.get_by_role("alert")).to_have_count(0)
        expect(row(page, "P-waits")).to_contain_text("~09:50")


@pytest.mark.browser
def test_the_display_needs_no_login_and_shows_the_delay_and_no_patient(serve, page, password_file):
    site = serve(board_password_file=password_file)
    page.goto(f"{site.url}/display/ct-1")
    expect(page.locator("main")).to_contain_text("about 60 minutes")
    assert [text for text in ("B-", "P-", "08:50") if text in page.content()] == []
    for view, words in (
        (board(VISITS[0], VISITS[3]), "Running on time"),
        (board(stale=True), "No current information"),
        (board(language="de-ch"), "etwa 60 Minuten"),
    ):
        site.view = view
        expect(page.locator("main")).to_contain_text(words)
    site.view = None
    expect(page.locator("main")).to_be_hidden()
    expect(page.locator("aside")).to_contain_text("Keine aktuellen Angaben")


@pytest.mark.browser
def test_staff_log_in_and_the_patients_leave_the_screen_with_the_session(
    serve, page, password_file
):
    site = serve(board_password_file=password_file, http_host="0.0.0.0")
    page.goto(f"{site.url}/board?resource=CT-1")
    for password in ("wrong", PASSWORD):
        assert "P-waits" not in page.content()
        page.get_by_label("Password").fill(password)
        with page.expect_navigation():
            page.get_by_role("button").click()
    expect(row(page, "P-waits")).to_be_visible()
    assert page.url.endswith("/board?resource=CT-1")
    assert page.evaluate("document.cookie") == ""
    page.context.clear_cookies()
    expect(page.get_by_label("Password")).to_be_visible()


@pytest.mark.browser
def test_text_from_the_ris_stays_text(serve, page):
    site, name = serve(), "MR 1/2 <b>&"
    page.goto(f"{site.url}/board")
    site.view = board(replace(VISITS[2], id=MARKUP, exam=MARKUP), VISITS[1], name=name)
    expect(row(page, "Waiting")).to_contain_text(f"{MARKUP} · {MARKUP}")
    assert page.locator("img").count() == 0
    page.get_by_role("link", name=name).click()
    expect(page.get_by_role("link", name="All resources")).to_be_visible()
    page.goto(f"{site.url}/display/MR%201%2F2%20%3Cb%3E%26")
    expect(page.get_by_role("heading")).to_have_text(name)


def test_without_a_login_the_board_is_only_for_this_machine(serve):
    local, exposed = serve(), serve(http_host="0.0.0.0")
    assert "P-waits" in local.ask().text
    assert local.ask(headers={"host": "board.example"}).status_code == 403
    assert exposed.ask().status_code == 403
    assert "WAITBOUND_BOARD_PASSWORD_FILE" in exposed.ask().text
    assert exposed.ask("/display/CT-1").status_code == 200


def test_the_board_takes_no_change_and_names_an_unknown_resource(serve):
    site = serve()
    assert {site.ask(method=method).status_code for method in ("POST", "PUT", "DELETE")} == {405}
    assert {site.ask(path).status_code for path in ("/display/X", "/board?resource=X")} == {404}
    assert site.ask(headers={"if-none-match": site.ask().headers["etag"]}).status_code == 304


def test_the_users_header_counts_only_from_the_proxy(serve):
    near, far = (
        serve(board_user_header="X-User", board_trusted_proxies=proxies)
        for proxies in ("10.0.0.0/8, 127.0.0.1", "10.0.0.0/8")
    )
    named = {"x-user": "ada", "x-forwarded-for": "10.1.1.1"}
    assert near.ask(headers=named).status_code == 200
    assert near.ask().status_code == near.ask(headers={"x-user": ""}).status_code == 403
    assert far.ask(headers=named).status_code == 403


def test_a_session_holds_on_a_replica_until_it_ends_or_the_password_changes(serve, password_file):
    first, second = (serve(board_password_file=password_file) for _ in range(2))
    cookie = first.ask(method="POST", data={"password": PASSWORD}).cookies[login.COOKIE]

    def status(site, value):
        return site.ask(headers={"cookie": f"{login.COOKIE}={value}"}).status_code

    assert status(second, cookie) == 200
    ended = login.Login(first.settings)._signed(str(int(time.time()) - 1))
    assert {status(second, value) for value in (ended, f"9{cookie}", "", "x.y")} == {401}
    password_file.write_text("another")
    assert status(serve(board_password_file=password_file), cookie) == 401


def test_wrong_passwords_are_limited_and_so_is_their_length(serve, password_file):
    site = serve(board_password_file=password_file)
    tries = ["x" * 5000, *["wrong"] * login.TRIES_A_MINUTE, PASSWORD]
    found = [site.ask(method="POST", data={"password": each}).status_code for each in tries]
    assert found == [413, *[401] * login.TRIES_A_MINUTE, 429]


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"USER_HEADER": "X-User"}, "must be set together"),
        ({"USER_HEADER": "X-User", "TRUSTED_PROXIES": "0.0.0.0/0"}, "would believe anyone"),
        ({"USER_HEADER": "X-User", "TRUSTED_PROXIES": "proxy"}, "must be IP addresses"),
        ({"PASSWORD_FILE": "no-such-file"}, "WAITBOUND_BOARD_PASSWORD_FILE"),
    ],
)
def test_a_login_that_cannot_work_stops_the_start(variables, words, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"WAITBOUND_BOARD_{name}", value)
    with pytest.raises(InputError, match=words):
        board_routes(BoardSettings.load(), board)


def test_the_ports_root_leads_to_the_board_only_if_that_is_on(serve):
    assert "Waiting board" in serve().ask("/", follow_redirects=True).text
    assert serve(http_host="192.0.2.1").ask("/").status_code == 404


def test_staff_still_see_a_patient_who_was_overtaken_but_the_display_does_not(serve):
    site = serve()
    later = (visit(t, t, started=t, finished=f"{t[:4]}9") for t in ("08:20", "08:40"))
    site.view = board(visit("B-lost", "08:00", arrived="07:50"), *later)
    assert "Overtaken, waiting 62" in site.ask().text
    assert "Running on time" in site.ask("/display/CT-1").text
