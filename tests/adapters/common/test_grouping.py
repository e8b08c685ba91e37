"""How entries become days: zones, resources and the reach of a fault."""

import pytest

from tests.support.writers import Visit, as_csv, as_fhir, as_hl7, only_day, read, refusal
from waitbound.booking.parsing.limits import MAX_BOOKINGS

HEADER = "id,resource,start\n"
FOUR_DAYS = HEADER + "".join(
    f"{r}{d},{r},2027-01-{d} 08:00\n" for r in ("CT", "MR") for d in (12, 13)
)


def names(reading):
    return [f"{source.day.resource}{source.day.date.day}" for source in reading.days]


@pytest.mark.parametrize(
    ("row", "left"),
    [
        ("X,CT,soon", ["MR12", "MR13"]),
        ("X,CT,", ["MR12", "MR13"]),
        ("X,,2027-01-12 09:00", ["CT13", "MR13"]),
        ("X,CT,2027-01-12 25:00", ["MR12", "CT13", "MR13"]),
        ("X,,", []),
        ("X,CT,2027-01-12,09:00", []),
    ],
)
def test_a_faulty_booking_refuses_every_day_that_it_may_be_on(row, left):
    reading = read(FOUR_DAYS + row)
    assert names(reading) == left
    assert [error.place[:5] for error in reading.refused] == ["row 6"] * (4 - len(left))


def test_a_utc_time_belongs_to_its_local_date():
    source = only_day(as_fhir([Visit("A", "2027-01-13T01:00:00Z")]), timezone="America/Denver")
    assert str(source.day.date) == "2027-01-12"
    assert source.day.bookings[0].start.isoformat() == "2027-01-12T18:00:00-07:00"


@pytest.mark.parametrize(
    ("time", "cause"), [("2027-03-28 02:30", "does not exist"), ("2027-10-31 02:30", "twice")]
)
def test_a_local_time_in_a_clock_change_gets_a_message(time, cause):
    assert cause in refusal(f"{HEADER}A,CT,{time}")


def test_a_night_shift_is_one_day():
    source = only_day(
        f"{HEADER}A,CT,2027-01-12 23:00\nB,CT,2027-01-13 01:00", opens="22:00", closes="06:00"
    )
    assert (str(source.day.date), len(source.day.bookings)) == ("2027-01-12", 2)


def test_each_resource_has_its_own_zone():
    reading = read(FOUR_DAYS, resources={"MR": {"timezone": "Europe/London"}})
    assert [s.day.bookings[0].start.isoformat()[-6:] for s in reading.days[:2]] == [
        "+01:00",
        "+00:00",
    ]


def test_without_a_zone_offsets_tell_the_day_and_local_times_do_not():
    source = only_day(as_hl7([Visit("A")]), timezone=None)
    assert (str(source.day.date), source.day.timezone) == ("2027-01-12", None)
    assert "set timezone" in refusal(f"{HEADER}A,CT,2027-01-12 08:00", timezone=None)


def test_without_a_zone_utc_midnight_never_cuts_a_day_in_two():
    visits = [Visit("A", "2027-01-12T23:00:00Z"), Visit("B", "2027-01-13T00:30:00Z")]
    reading = read(as_fhir(visits), timezone=None)
    assert not reading.days
    assert "set timezone" in str(reading.refused[0])


def test_default_resource_serves_a_file_that_names_none():
    data = "id,start\nA,2027-01-12 08:00"
    assert only_day(data, default_resource="CT-9").day.resource == "CT-9"
    assert "default_resource" in refusal(data)


def test_a_scanners_name_in_another_case_is_the_same_scanner():
    source = only_day(as_csv([Visit("A"), Visit("B", resource="ct-1")]))
    assert (source.day.resource, len(source.day.bookings)) == ("CT-1", 2)


def test_an_exact_repeat_counts_once_and_two_bookings_cannot_share_an_id():
    source = only_day(as_csv([Visit("A"), Visit("A")]))
    assert len(source.day.bookings) == 1
    assert "more than once" in source.warnings[0]
    assert "same id as row 2" in refusal(as_csv([Visit("A"), Visit("A", patient="P2")]))


def test_a_name_that_the_policy_lacks_is_spelled_the_same_in_any_order():
    visits = [Visit("A", resource="ct-1"), Visit("B")]
    assert [only_day(as_csv(visits[::way])).day.resource for way in (1, -1)] == ["CT-1"] * 2


def test_two_names_that_differ_only_in_a_hyphen_are_a_warning():
    reading = read(as_csv([Visit("A"), Visit("B", resource="CT 1")]))
    assert "CT-1 is also named" in reading.days[0].warnings[0]
    rooms = read(as_csv([Visit("A", resource="1-11"), Visit("B", resource="11-1")]))
    assert [source.warnings for source in rooms.days] == [(), ()]


def test_an_id_that_is_both_cancelled_and_booked_is_a_warning():
    source = only_day(as_csv([Visit("A"), Visit("A", status="cancelled")]))
    assert "also listed as cancelled" in source.warnings[0]


def test_each_day_lists_a_bounded_part_of_what_the_input_skips():
    reading = read(FOUR_DAYS + "# a note\n" * 80)
    assert len(reading.skipped) == 80
    assert {(len(s.skipped), s.skipped[-1].booking) for s in reading.days} == {(51, "30 more")}


def test_reading_stops_once_a_day_is_far_past_the_limit():
    rows = "".join(f"{n},CT,2027-01-12 08:00\n" for n in range(11 * MAX_BOOKINGS))
    assert refusal(HEADER + rows + '"never closed').startswith("row 5002: a day has more than")
