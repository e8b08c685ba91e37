"""Which days and scanners a block holds for, in each format's own way of stating one."""

import pytest

from tests.support.writers import (
    Visit,
    appointment,
    as_csv,
    blocks,
    bundle,
    message,
    only_day,
    read,
    refusal,
    siu,
)

BOOKED = "id,resource,start,minutes,status\nA,CT,2027-01-12 08:00,10,\n"
SCHEDULE = {"resourceType": "Schedule", "id": "week", "actor": [{"reference": "Device/CT-1"}]}


def s23(start, end, *resources, id_="B1", trigger="S23"):
    return message(
        f"SCH||{id_}", f"TQ1|||||||202701{start}|202701{end}", *resources, trigger=trigger
    )


def slot(start, end, status="busy-unavailable", schedule="week"):
    times = {"start": f"2027-01-12T{start}:00+01:00", "end": f"2027-01-12T{end}:00+01:00"}
    named = {
        "id": f"{schedule}{start[:2]}{start[3:]}",
        "schedule": {"reference": f"Schedule/{schedule}"},
    }
    return {"resourceType": "Slot", "status": status, **named, **times}


def each_day(data, **keys):
    reading = read(data, **keys)
    for source in reading.days:
        assert [again.day for again in read(source.payload, **keys).days] == [source.day]
    return [blocks(source) for source in reading.days]


def test_a_block_over_several_days_holds_for_its_part_of_each():
    visits = (Visit(f"A{n}", f"2027-01-{n}T08:00:00+01:00") for n in (12, 13, 14, 15))
    data = "".join(map(siu, visits)) + s23("121400", "140600", "AIG|1||CT-1")
    assert each_day(data) == [[("12 14:00", 600)], [("13 00:00", 1440)], [("14 00:00", 360)], []]


def test_a_night_shift_has_the_blocks_after_its_midnight():
    data = siu(Visit("A", "2027-01-12T23:00:00+01:00")) + s23("130100", "130130", "AIG|1||CT-1")
    assert each_day(data, opens="22:00", closes="06:00") == [[("13 01:00", 30)]]


@pytest.mark.parametrize(
    ("resources", "held"),
    [
        (["AIG|1||CT-1"], [True, False]),
        (["AIG|1||CT-1", "AIL|1||RAD"], [True, False]),
        (["AIG|1||CT-1", "AIG|2||CT-2"], [True, True]),
        (["AIL|1||RAD"], [True, True]),
        (["AIP|1||7^Grey"], [False, False]),
        ([], [True, True]),
    ],
)
def test_a_block_holds_for_the_scanners_that_it_names_or_their_location(resources, held):
    booked = "".join(siu(Visit(name, resource=name)) + "AIL|1||RAD\r" for name in ("CT-1", "CT-2"))
    assert list(map(bool, each_day(booked + s23("120900", "121000", *resources)))) == held


def test_a_lifted_block_is_free_and_withdraws_nothing():
    block = ("120900", "121000", "AIG|1||CT-1")
    source = only_day(siu() + s23(*block) + s23(*block, trigger="S24"))
    assert (blocks(source), len(source.day.bookings)) == ([], 1)
    assert source.skipped[0].reason == "block lifted"


def test_blocks_that_overlap_are_one_for_a_scanner_and_take_a_room_each_otherwise():
    data = BOOKED + ",CT,2027-01-12 09:00,60,blocked\n,CT,2027-01-12 09:30,60,blocked\n"
    assert each_day(data) == [[("12 09:00", 90)]]
    assert each_day(data, rooms=3) == [[("12 09:00", 60), ("12 09:30", 60)]]


def test_a_block_takes_as_many_rooms_as_it_names():
    booked = message("SCH||A", "TQ1|||||||202701120800", "AIL|1||RAD^R1")
    rooms = [
        only_day(booked + s23("120900", "121000", *named), rooms=3).day.blocked[0].rooms
        for named in (["AIL|1||RAD^R2"], ["AIL|1||RAD^R2", "AIL|2||RAD^R3"])
    ]
    assert rooms == [None, 2]
    assert each_day(booked + s23("120900", "121000", "AIL|1||RAD^R2")) == [[]]


def test_a_block_without_a_length_refuses_its_day():
    assert "row 3: blocked time has no length" in refusal(BOOKED + "B,CT,2027-01-12 09:00,,blocked")
    native = '{"resource": "CT", "date": "2027-01-12", "bookings": [%s]}'
    assert "no length" in refusal(native % '{"id": "B", "status": "blocked", "start": "09:00"}')


def test_a_block_alone_makes_no_day():
    reading = read(as_csv([Visit("B", status="blocked")]))
    assert (reading.days, reading.skipped[0].reason) == ((), "blocked")


def test_a_run_of_unavailable_slots_is_one_block():
    times = [f"{hour}:{minute:02}" for hour in range(10, 17) for minute in range(0, 60, 5)]
    slots = map(slot, times, times[1:])
    assert each_day(bundle(appointment(), SCHEDULE, *slots)) == [[("12 10:00", 415)]]


def test_a_busy_slot_is_kept_free_only_if_no_appointment_accounts_for_it():
    slots = [slot("08:00", "08:10", "busy"), slot("09:00", "09:10", "busy")]
    data = bundle(appointment(), SCHEDULE, *slots, slot("10:00", "10:10", "free"))
    assert each_day(data) == [[("12 09:00", 10)]]


def test_a_slot_finds_its_scanner_without_its_schedule():
    own = appointment(slot=[{"reference": "Slot/week0800"}])
    taken, closed = slot("08:00", "08:10", "busy"), slot("09:00", "09:30")
    other = slot("11:00", "11:30", schedule="other")
    assert each_day(bundle(own, taken, closed, other)) == [[("12 09:00", 30)]]
    source = only_day(bundle(appointment(), closed))
    assert (blocks(source), "kept free on all" in source.warnings[0]) == ([("12 09:00", 30)], True)


def test_a_doctors_absence_blocks_no_scanner():
    doctor = SCHEDULE | {"actor": [{"reference": "Practitioner/9"}]}
    assert each_day(bundle(appointment(), doctor, slot("09:00", "09:30"))) == [[]]
