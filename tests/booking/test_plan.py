import datetime as dt
import json

import pytest

from tests.support.days import booking, day, planned, policy
from waitbound.booking.errors import InputError
from waitbound.booking.notifier import notifications_for
from waitbound.booking.plan import Plan, check_plan_id, plan_id_of


@pytest.fixture(scope="module")
def plan():
    return planned(
        day(
            booking("A", "09:00", (6.1, 14.3), exam="HEAD", language="de"),
            booking("B", "09:01", max_wait_minutes=12.5),
            booking("C", "10:00", status="cancelled"),
            breaks=[{"start": "12:00", "minutes": 30}],
            revision=2,
        )
    )


def respelled(value):
    """As another system might store and return it."""
    if isinstance(value, dict):
        kept = {k: respelled(v) for k, v in reversed(value.items()) if v not in (None, [])}
        return kept | {"x-row-version": 7}
    if isinstance(value, list):
        return [respelled(item) for item in value]
    if isinstance(value, str) and value.startswith("2027-01-12T"):
        return f"{dt.datetime.fromisoformat(value).astimezone(dt.UTC):%Y-%m-%dT%H:%M:%S}.000Z"
    return float(value) if type(value) is int else value


def test_a_respelled_echo_passes_and_gives_the_same_notifications(plan):
    given = respelled(json.loads(plan.model_dump_json()))
    echo = Plan.model_validate(given | {"reply": {"content_type": "text/csv", "body": "x"}})
    check_plan_id(echo)
    sent = [[n.model_dump_json() for n in notifications_for(p, policy())] for p in (plan, echo)]
    assert sent[0] == sent[1]
    assert len(sent[0]) == 3


@pytest.mark.parametrize(
    "change",
    [
        lambda p: p["slots"][0].update(start="2027-01-12T09:00:01+01:00"),
        lambda p: p["slots"][0].update(start=p["slots"][0]["start"].replace("+01", "+02")),
        lambda p: p["slots"][0].update(guaranteed_max_wait_minutes=29.9),
        lambda p: p["slots"][0].update(patient="someone else"),
        lambda p: p["slots"][0].update(moved_minutes=5),
        lambda p: p["slots"].pop(),
        lambda p: p["slots"].reverse(),
        lambda p: p["withdrawn"].clear(),
        lambda p: p.update(revision=3),
        lambda p: p.update(timezone="Europe/London"),
        lambda p: p.update(resource="CT-2"),
    ],
)
def test_a_changed_echo_fails(plan, change):
    echo = json.loads(plan.model_dump_json())
    change(echo)
    with pytest.raises(InputError, match="plan_id"):
        check_plan_id(Plan.model_validate(echo))


def test_a_stored_plan_keeps_its_id_in_every_release():
    slot = {
        "booking": "A1",
        "start": "2027-01-12T08:00:00+01:00",
        "end": "2027-01-12T08:15:00+01:00",
        "guaranteed_max_wait_minutes": 30,
        "worst_case_wait_minutes": 2.5,
    }
    stored = {"plan_id": "?", "resource": "CT-1", "date": "2027-01-12", "revision": 1}
    stored |= {"status": "optimal", "method": "rule", "slots": [slot]}
    assert plan_id_of(Plan.model_validate(stored)) == "cff983db2e39884f113cc05daf250a89"


def test_whole_minutes_are_written_without_a_fraction(plan):
    text = plan.model_dump_json()
    assert '"guaranteed_max_wait_minutes":30,' in text
    assert '"guaranteed_max_wait_minutes":12.5,' in text
