"""A day with an emergency, on Apache Kafka, with the real bridge and `waitbound serve`."""

import datetime as dt
import json

import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from tests.support.bridge import DATE, Clock, RunningBridge, events
from tests.support.browser import browser  # noqa: F401
from waitbound.booking.day import Booking
from waitbound.bridge.connector import VisitEvent
from waitbound.bridge.simulated import SimulatedRis
from waitbound.cli.app import app

POLICY = """
timezone: Europe/Berlin
notify: on_accept
max_wait_minutes: 20
exams:
  CT: {shortest_minutes: 10, longest_minutes: 20}
  TRAUMA: {shortest_minutes: 50, longest_minutes: 70}
resources: {CT-1: {}}
"""


def at(time):
    return dt.datetime.fromisoformat(f"{DATE}T{time}+01:00")


def publish(site, booking, state, time, **more):
    data = {"resource": "ct-1", "date": str(DATE), "booking": booking, "state": state, "at": time}
    site.send({"specversion": "1.0", "type": "visit-updated", "id": "1", "data": data | more})


@pytest.mark.browser
def test_an_emergency_is_seen_told_once_and_audited(site, tmp_path, browser):  # noqa: F811
    site.serve(POLICY)
    ris, clock, url = SimulatedRis(), Clock(), f"sqlite:///{tmp_path}/waitbound.db"
    for name, time, language in (("A", "08:30", "en"), ("B", "09:00", "de"), ("C", "13:00", "en")):
        booking = Booking(
            id=name, patient=f"P-{name}", exam="CT", start=at(time), language=language
        )
        ris.book(DATE, "CT-1", booking)

    def running():
        return RunningBridge(site, POLICY, ris, url, clock=clock, bridge_mode="promise")

    def updates():
        return events(site, site.notifications, "wait-update")

    def open_row(bridge, text):
        page.goto(f"http://127.0.0.1:{bridge.settings.http_port}/board")
        return page.locator("tr", has_text=text)

    expect.set_options(timeout=60_000)
    with browser.new_page() as page:
        with running() as bridge:
            bridge.until_settled(DATE, "CT-1")
            clock.set(at("08:55"))
            row = open_row(bridge, "P-B")
            expect(page.get_by_role("alert")).to_contain_text("The feed is stale")
            publish(site, "A", "finished", "08:48")
            publish(site, "A", "teleported", "08:49")
            publish(site, "E", "started", at("08:50").isoformat(), exam="TRAUMA")
            for _ in range(2):
                publish(site, "A", "Started", f"{DATE}T08:32")
            bridge.call(ris.report(VisitEvent("arrived", at("08:52"), patient="P-B")))
            expect(row).to_contain_text("Likely to break by 09:20 · patient told")
            [update] = bridge.until(updates, "the warning")
            assert (update["booking"], update["patient"]) == ("B", "P-B")
            assert update["expected_start"] == at("09:50").isoformat()
            assert "gegen 09:50 Uhr" in update["message"]
            assert bridge.metric("waitbound_bridge_visit_events_total", outcome="unreadable") == 1
            bridge.until(lambda: bridge.metric("waitbound_bridge_wait_updates_total"), "the count")

        with running() as bridge:
            row = open_row(bridge, "P-B")
            bridge.until(lambda: bridge.metric("waitbound_bridge_acting"), "the bridge to act")
            publish(site, "E", "arrived", "08:49")
            clock.set(at("09:10"))
            expect(row).to_contain_text("Waiting 10 min")
            clock.set(at("09:51"))
            publish(site, "B", "started", "09:51")
            expect(row).to_contain_text("Broken")
            expect(page.locator("dl")).to_contain_text("50% 1 of 2")
            assert bridge.metric("waitbound_bridge_kept_rate", resource="CT-1") == 0.5

            def audited():
                result = CliRunner().invoke(
                    app, ["audit", "--json"], env={"WAITBOUND_DATABASE_URL": url}
                )
                found = json.loads(result.stdout)
                return (found["visits"], found["owed"], found["kept"]) == (3, 2, 1)

            bridge.until(audited, "the audit to count the day")
    assert updates() == [update]
