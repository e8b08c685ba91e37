"""Messages count in the order in which they were sent, and repeats once."""

from itertools import permutations

from tests.support.writers import Visit, listing, only_day, siu


def sent(hour, trigger, at, control="1"):
    text = siu(Visit("A1", f"2027-01-12T{hour}:00:00+01:00"), trigger=trigger, sent=at)
    return text.replace("|1|P|", f"|{control}|P|")


def test_any_order_and_repetition_of_a_feed_gives_the_same_booking():
    feed = [
        sent("08", "S12", "202701050900"),
        sent("09", "S13", "20270105083000+0000"),
        sent("10", "S13", "2027-01-05T09:45:00"),
    ]
    for shuffled in permutations([*feed, feed[0]]):
        assert listing("".join(shuffled)) == ["CT-1 12 10:00 A1 booked"]


def test_a_repeat_with_a_new_time_is_known_by_its_control_id():
    booked, again = (sent("08", "S12", at, "M1") for at in ("20270105090000", "20270107090000"))
    source = only_day(booked + sent("08", "S15", "20270106090000", "M2") + again)
    assert source.day.bookings[0].status == "cancelled"
    assert source.skipped[0].reason == "a repeat of message 1"


def test_a_control_id_that_never_changes_shows_no_repeat():
    feed = (sent(hour, "S13", f"2027010{n}0900") for n, hour in enumerate(("08", "09", "08"), 1))
    assert listing("".join(feed)) == ["CT-1 12 08:00 A1 booked"]


def test_the_inputs_order_counts_where_the_time_does_not_tell():
    for at in ("", "20270105", "202701050900", "20270105090030"):
        data = sent("08", "S12", "20270105090030") + sent("09", "S13", at)
        assert listing(data) == ["CT-1 12 09:00 A1 booked"]
