"""What release 0.1.0 read and wrote must mean the same today.

The events and the plan in `stored/` are that release's own output for the synthetic policy and day
beside them. Never generate them again.
"""

import json
import re
from pathlib import Path

import pytest

from waitbound.booking.plan import Plan
from waitbound.booking.policy import load_policy
from waitbound.messaging.records import Record
from waitbound.service.handler import RecordHandler
from waitbound.service.settings import Settings

STORED = Path(__file__).with_name("stored")


def answer(name):
    """The plan's event, if any, and the patients' events that the service gives for a file."""
    handler = RecordHandler(
        Settings.model_construct(notify_past=True), load_policy(STORED / "policy.yaml")
    )
    headers = (("type", b"day-booking-closed"),) if name == "day.json" else ()
    contents = handler.open(Record("booking", b"CT-2", (STORED / name).read_bytes(), headers))
    assert (len(contents.tasks), contents.faults) == (1, ())
    output = handler.run(0)
    told = [json.loads(record.value) for record in (*output.withdrawals, *output.guarantees)]
    return output.plan and json.loads(output.plan.value), told


def like(old, new):
    """`new`, without the fields that were added since `old` was written."""
    if isinstance(old, dict):
        return {key: like(value, new[key]) for key, value in old.items()}
    if isinstance(old, list):
        return [like(*pair) for pair in zip(old, new, strict=True)]
    return new


def with_uid_for_calendar(event):
    event["data"]["ics"] = re.search(r"\r\nUID:(\S+)\r\n", event["data"]["ics"])[1]
    return event


def test_a_stored_plan_opens_whole():
    stored = json.loads((STORED / "plan.json").read_bytes())
    assert like(stored, Plan.model_validate(stored).model_dump(mode="json")) == stored


@pytest.mark.parametrize("name", ["day.json", "day-booking-closed.json"])
def test_the_same_day_and_policy_give_the_same_plan(name):
    stored = json.loads((STORED / "day-scheduled.json").read_bytes())
    plan, _ = answer(name)
    assert like(stored, plan) == stored


def test_a_stored_plan_is_accepted_and_gives_the_same_messages_and_calendar_uids():
    lines = (STORED / "notifications.jsonl").read_bytes().splitlines()
    stored = [with_uid_for_calendar(json.loads(line)) for line in lines]
    _, told = answer("day-schedule-accepted.json")
    assert len(stored) == 6
    assert like(stored, [with_uid_for_calendar(event) for event in told]) == stored
