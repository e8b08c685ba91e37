"""Inputs that hold several kinds of record at once, shuffled and damaged."""

import random

import pytest

from tests.adapters.common.test_blocked_time import SCHEDULE, s23, slot
from tests.adapters.hl7v2.test_orders import group, order
from tests.adapters.test_contract import mutated, outcomes
from tests.support.writers import FULL_SIU, Visit, appointment, bundle, listing, siu
from waitbound.booking.registry import detect_adapter

LATER = Visit("A1", "2027-01-13T09:00:00+01:00", minutes=40)
OWN_TIME = {"start": "2027-01-13T09:20:00+01:00", "end": LATER.end}
MIXED = {
    "hl7v2": (
        FULL_SIU
        + siu(Visit("A2", patient="P2"))
        + siu(Visit("A2", LATER.start, "P2"), trigger="S13")
        + s23("121000", "131000", "AIG|1||CT-1")
        + order(*group("1"), *group("2", start="202701131100"), patient="P3")
    ).encode(),
    "fhir": bundle(
        appointment(),
        appointment(
            LATER,
            meta={"versionId": "2"},
            participant=[{"actor": {"reference": "Device/CT-1"}, "period": OWN_TIME}],
        ),
        appointment(Visit("A2"), meta=None, slot=[{"reference": "Slot/week0800"}]),
        SCHEDULE,
        slot("08:00", "08:10", "busy"),
        slot("09:00", "09:30"),
    ),
    "table": (
        b"id,scanner,date,time,exam,status,Note\n"
        b"1,CT,2027-01-11T23:00:00Z,8:00-8:20,HEAD,arrived,\n"
        b"2,CT,2027-01-12,1899-12-30 09:00,HEAD,rescheduled,x\n"
        b",CT,2027-01-12,10:00 CET,,,\n,CT,2027-01-12,11:00-12:00,,blocked,\nTotal,,,,2,,\n"
    ),
}


@pytest.mark.parametrize("form", MIXED)
def test_a_mutated_input_gives_a_plan_or_a_clear_refusal(form):
    chance, original = random.Random(form), MIXED[form]
    inputs = (mutated(original, chance) for _ in range(200))
    assert outcomes(inputs, detect_adapter(original)) == {"plan", "refusal"}


@pytest.mark.parametrize("form", ["hl7v2", "fhir"])
def test_a_shuffled_history_is_planned_on_its_last_day_and_withdrawn_from_the_others(form):
    chance = random.Random(form)
    for _ in range(40):
        states = [
            Visit(id_, f"2027-01-1{chance.choice('23')}T08:00:00+01:00", id_, chance.choice("XY"))
            for id_ in chance.choices("AB", k=6)
        ]
        expected = {(v.resource, v.start[8:10], v.id): "moved" for v in states}
        last = {v.id: v for v in states}.values()
        expected |= {(v.resource, v.start[8:10], v.id): "booked" for v in last}
        turns = [*enumerate(states, 1), *chance.sample([*enumerate(states, 1)], 2)]
        chance.shuffle(turns)
        if form == "fhir":
            data = bundle(*(appointment(v, meta={"versionId": str(n)}) for n, v in turns))
        else:
            texts = ((n, siu(v, trigger="S13", sent=f"2027010{n}0800")) for n, v in turns)
            data = "".join(text.replace("|1|P|", f"|M{n}|P|") for n, text in texts)
        rows = map(str.split, listing(data))
        assert {(name, date, id_): status for name, date, _, id_, status in rows} == expected
