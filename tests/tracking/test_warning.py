"""Who is warned, when, and in what words."""

import datetime as dt
import json

import pytest

from examples.gateway import DayAtTheGateway
from schemas.generate import HERE, SETTINGS
from tests.support.visits import at, live_day, visit
from waitbound import Policy
from waitbound.booking.notification import WaitUpdate
from waitbound.booking.notifier.delays import worded
from waitbound.booking.parsing.clock import zone
from waitbound.messaging.events import wait_update_record
from waitbound.tracking.forecast import Forecaster
from waitbound.tracking.queue import Reports
from waitbound.tracking.warning import warnings_due

EMERGENCY = visit("E", minutes=(80, 100), arrived="08:55", started="09:00")
FRENCH = {"subject": "RDV", "guarantee": "Oui.", "cancelled": "Annulé.", "withdrawn": "Maintenu."}


def warned(*visits, now="09:05", told=None, reports=(True, True, True)):
    outlook = Forecaster(Reports(*reports)).outlook(live_day(*visits), at(now))
    return [each.id for each, _ in warnings_due(outlook, told or {})]


def test_only_those_owed_a_promise_and_due_within_the_hour_are_warned():
    assert warned(
        EMERGENCY,
        visit("waits", "09:00", arrived="08:50"),
        visit("came late", "08:50", arrived="08:55"),
        visit("absent", "08:55"),
        visit("cancelled", "09:10", cancelled="08:00"),
        visit("no promise", "09:15", promise=None, arrived="09:00"),
        visit("long promise", "09:20", promise=240, arrived="09:00"),
        visit("add-on", arrived="09:00"),
        visit("coming", "10:00"),
        visit("far off", "10:10"),
    ) == ["waits", "coming"]


@pytest.mark.parametrize(
    ("heard", "times", "again"),
    [("10:30", 1, False), ("10:15", 1, False), ("10:10", 1, True), ("10:50", 2, True), ("9", 3, 0)],
)
def test_another_warning_needs_a_large_change(heard, times, again):
    told = {"A": (at(heard.zfill(2)), times)}
    assert warned(EMERGENCY, visit("A", "09:00", arrived="08:50"), told=told) == ["A"] * again


def test_nobody_is_warned_at_a_resource_that_reports_no_starts():
    assert warned(visit("A", "08:00", arrived="07:50"), reports=(True, False, False)) == []
    assert warned(visit("A", "08:00", arrived="07:50")) == ["A"]


def example(name):
    return json.loads((HERE / f"examples/{name}.json").read_text())


def update(**fields):
    return WaitUpdate(**example("wait-update")["data"] | fields)


@pytest.mark.parametrize(
    ("language", "site", "template", "spoken", "words"),
    [
        (
            "en",
            "en",
            None,
            "en",
            "at about 08:45. It may be sooner, so please still be here at 08:",
        ),
        ("de", "en", None, "de", "voraussichtlich gegen 08:45 Uhr"),
        ("fr", "de", None, "de", "voraussichtlich gegen 08:45 Uhr"),
        ("fr", "fr", None, "en", "at about 08:45"),
        ("fr", "en", "Vers {{ expected_time }}.", "fr", "Vers 08:45."),
    ],
)
def test_the_template_is_optional_in_a_sites_own_language(language, site, template, spoken, words):
    french = FRENCH | {"delayed": template}
    policy = Policy(language=site, notifications={"templates": {"fr": french}})
    in_utc = dt.datetime(2027, 1, 12, 7, 45, tzinfo=dt.UTC)
    given = update(language=language, arrived=False, expected_start=in_utc)
    found = worded(given, policy, zone("Europe/Berlin"))
    assert found.language == spoken
    assert words in found.message


def test_a_gateway_sends_each_update_once_and_only_while_the_promise_holds():
    first, second = (
        json.loads(wait_update_record(update(number=n), SETTINGS).value) for n in (1, 2)
    )
    third = json.loads(wait_update_record(update(number=3), SETTINGS).value)
    assert len({first["id"], second["id"], third["id"]}) == 3
    gateway = DayAtTheGateway()
    assert gateway.take(first) == []
    gateway.take(example("wait-guarantee"))
    assert [len(gateway.take(event)) for event in (second, second, first)] == [1, 0, 0]
    assert list(gateway.promises()) == [first["data"]["booking"]]
    withdrawal = example("wait-guarantee-withdrawn")
    gateway.take(withdrawal)
    assert gateway.take(third) == []


def test_a_patient_whom_several_have_overtaken_hears_no_more():
    lost, told = visit("A", "08:00", arrived="07:50"), {"A": (at("08:35"), 1)}
    later = [visit(t, t, started=t) for t in ("08:30", "09:00")]
    assert warned(lost, later[1], told=told) == ["A"]
    assert warned(lost, *later, told=told) == warned(lost, *later) == []
