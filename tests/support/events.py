"""Synthetic days, the events that carry them, and what must come of them."""

import json
import random

POLICY = """
timezone: Europe/Berlin
resources:
  ON-ACCEPT: {notify: on_accept}
"""


def day(resource="CT-1", size=4, date="2027-01-12", **fields):
    """A day that a rule solves: no booked times, and ranges in whole minutes."""
    chance = random.Random(f"{resource} {date}")
    bookings = [
        {
            "id": f"{resource}-{date}-{number}",
            "patient": f"P{number}",
            "shortest_minutes": chance.randint(4, 8),
            "longest_minutes": chance.randint(9, 14),
        }
        for number in range(size)
    ]
    named = {"resource": resource, "date": date, "timezone": "Europe/Berlin"}
    return named | {"bookings": bookings} | fields


def impossible_day(resource="CT-1", **fields):
    """Two patients are pinned to one time, and neither may wait."""
    pinned = {"start": "09:00", "pinned": True, "max_wait_minutes": 0}
    bookings = [booking | pinned for booking in day(resource, 2)["bookings"]]
    return day(resource, bookings=bookings, **fields)


def event(data, type="day-booking-closed", **attributes):
    envelope = {"specversion": "1.0", "type": type, "source": "ris", "id": "event-1"}
    return envelope | ({} if data is None else {"data": data}) | attributes


def table(*rows):
    """A CSV with a row for each (id, resource, start)."""
    lines = [f"{id_},P-{id_},{resource},CT-HEAD,{start},15" for id_, resource, start in rows]
    return "\n".join(["id,patient,resource,exam,start,minutes", *lines, ""])


def published(site, topic, type, resource=None):
    """The records of one type that waitbound has put on a topic, each with its event."""
    ours = (r for r in site.read(topic) if b'"source":"waitbound"' in (r.value() or b"")[:200])
    events = ((record, json.loads(record.value())) for record in ours)
    return [
        (record, body)
        for record, body in events
        if body["type"] == type and resource in (None, body["data"]["resource"])
    ]


def plans(site, resource=None):
    return [body["data"] for _, body in published(site, site.booking, "day-scheduled", resource)]


def guarantees(site, resource=None):
    found = published(site, site.notifications, "wait-guarantee", resource)
    return [body["data"] for _, body in found]


def dead_letters(site, key=None):
    """Each dead letter's value, and its headers as text."""
    return [
        (record.value(), {name: value.decode(errors="replace") for name, value in record.headers()})
        for record in site.read(site.dead_letters)
        if key in (None, record.key())
    ]


def assert_served(site, *days, once=True):
    """Each day has one plan and a matching promise for each booking; repeated or not."""
    all_plans, all_guarantees = plans(site), guarantees(site)
    for each in days:
        named = {"resource": each["resource"], "date": each["date"]}.items()
        own = [plan for plan in all_plans if named <= plan.items()]
        told = [promise for promise in all_guarantees if named <= promise.items()]
        assert own, f"no plan for {dict(named)}"
        assert all(plan == own[0] for plan in own)
        slots = {(own[0]["plan_id"], slot["booking"], slot["start"]) for slot in own[0]["slots"]}
        assert {booking for _, booking, _ in slots} == {b["id"] for b in each["bookings"]}
        assert {(p["plan_id"], p["booking"], p["start"]) for p in told} == slots
        if once:
            assert (len(own), len(told)) == (1, len(slots))
