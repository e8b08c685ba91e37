"""From a table of past exams to days."""

import datetime as dt
import io

import openpyxl
import pytest

from tests.support.histories import left_out, minutes, policy, read
from waitbound.booking.errors import InputError
from waitbound.history.past import PastDay

DATE = dt.date(2026, 3, 24)


@pytest.mark.parametrize(
    "text",
    [
        "exam,start,end\nct,2026-03-24T08:00,2026-03-24T08:12:30",
        "exam,start,end\nct,2026-03-24T07:00Z,2026-03-24T08:12:30+01:00",
        "Date;Procedure;Start time;End time\n24.03.2026;ct;8:00;8:12:30",
        "day,exam,start,end\n2026-03-24,ct,23:55,00:07:30",
        "day,exam,duration_seconds\n2026-03-24,ct,750",
        "day;exam;Duration (minutes)\n2026-03-24;ct;12,5",
        "day,exam,duration_seconds\n2026-03-24,ct,0:12:30",
        "Report\n\nday\texam\tduration_minutes\n2026-03-24\t ct \t12.5 min\n\n".encode("utf-16"),
    ],
)
def test_every_way_to_write_an_exam_gives_the_same_history(text):
    history = read(text)
    assert (history.days, history.exams) == ((PastDay(DATE, None),), ("ct",))
    assert (minutes(history), history.left_out) == ([12.5], ())


@pytest.mark.parametrize("column", ["duration_minutes", "duration_seconds"])
@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("15:45 02:15 7:30", [15.75, 2.25, 7.5]),
        ("04:15 03:45", [4.25, 3.75]),
        ("15:45:00 02:15:00 7:30:00", [15.75, 2.25, 7.5]),
        ("0:17 00:45 1:12", [17, 45, 72]),
        ("1:15 1:30", [75, 90]),
        ("0:15:45 0:02:00", [15.75, 2]),
    ],
)
def test_durations_with_a_colon_have_one_reading_in_a_table(column, cells, expected):
    history = read("\n".join([f"day,exam,{column}", *(f"1,ct,{c}" for c in cells.split())]))
    assert (minutes(history), history.left_out) == (expected, ())
    assert any("minutes and seconds" in note for note in history.notes) == (expected[1] % 1 > 0)


def test_a_workbook_is_read_with_the_sites_own_headings():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Leistung", "Von", "Bis"])
    book.active.append(["ct", dt.datetime(2026, 3, 24, 8), dt.datetime(2026, 3, 24, 8, 9)])
    book.save(file)
    columns = {"exam": "Leistung", "start": "Von", "end": "Bis"}
    site = policy(formats={"table": {"history_columns": columns}})
    assert minutes(read(file.getvalue(), site)) == [9]


def test_bad_records_are_counted_and_placed_and_never_used():
    good = ["1,ct,600,completed"] * 6
    bad = ["1,ct,0,", "1,ct,-60,", "1,ct,2,", "1,ct,86400,", "1,ct,9000,", "1,ct,,", "1,,600,"]
    bad += ["1,ct,soon,", "1,ct,300,DISCONTINUED", "1,ct,,cancelled", "1,ct,600,XY", ",ct,600,"]
    history = read("\n".join(["day,exam,duration_seconds,status", *good, *bad]))
    assert minutes(history) == [10] * 6
    assert sum(left_out(history).values()) == len(bad)
    found = {each.reason: (each.records, each.first) for each in history.left_out}
    assert found["absurdly long"] == (2, "h.csv: row 11")
    assert found["zero length"] == (1, "h.csv: row 8")
    assert found["negative duration"] == (1, "h.csv: row 9")
    assert found["duration_seconds: is not a number"] == (1, "h.csv: row 15")
    assert found["discontinued"] == (1, "h.csv: row 16")


def test_a_long_exam_is_believed_if_its_kind_is_long():
    text = "\n".join(["day,exam,duration_minutes", *["1,xray,3"] * 20, *["1,mri,150"] * 5])
    assert left_out(read(text)) == {}
    assert left_out(read(text, max_exam_minutes=120)) == {"absurdly long": 5}


def test_an_end_before_its_start_is_negative_and_not_the_next_day():
    history = read("day,exam,start,end\n1,ct,09:20,09:10\n1,ct,10:00,10:10")
    assert left_out(history) == {"negative duration": 1}


def test_an_exam_across_a_clock_change_takes_its_real_time():
    text = "exam,start,end\nct,2026-03-29 01:55,2026-03-29 03:05"
    assert minutes(read(text, policy(timezone="Europe/Berlin"))) == [10]


def test_days_are_sorted_and_split_by_resource_and_ordered_by_start():
    history = read(
        "day,resource,exam,start,end\n"
        "10,B,ct,08:00,08:01\n9,b,ct,09:00,09:02\n9,A,CT,08:00,08:03\n9,B,ct,08:00,08:04"
    )
    assert history.days == (PastDay(9, "A"), PastDay(9, "B"), PastDay(10, "B"))
    assert (minutes(history), history.exams) == ([3, 4, 2, 1], ("ct",))


def test_a_night_shift_is_one_day():
    rows = "ct,2026-03-25 00:30,2026-03-25 00:32\nct,2026-03-24 23:00,2026-03-24 23:01"
    history = read(f"exam,start,end\n{rows}", policy(opens="22:00", closes="06:00"))
    assert (history.days, minutes(history)) == ((PastDay(DATE, None),), [1, 2])


def test_overlapping_exports_count_each_exam_once():
    history = read("exam,start,end\n" + "ct,2026-03-24 08:00,2026-03-24 08:10\n" * 2)
    assert (minutes(history), left_out(history)) == ([10], {"repeats an earlier record": 1})


def test_a_no_show_without_any_time_stays_with_its_neighbours():
    history = read(
        "exam,start,end,status\nct,2026-03-24 08:00,2026-03-24 08:10,done\nct,-,-,No Show\n"
        "ct,,,NE\nct,2026-03-24 09:00,2026-03-24 09:05,X",
        policy(statuses={"NE": "skipped", "X": "booked"}),
    )
    assert history.rows["came"].tolist() == [True, False, False, True]
    assert len(history.days) == 1


def test_a_history_without_days_is_cut_into_days_and_says_so():
    text = "exam,duration_minutes\n" + "ct,10\n" * 50
    assert read(text).sizes.tolist() == [20, 20, 10]
    assert "--per-day" in read(text).notes[0]
    assert read(text, per_day=30).sizes.tolist() == [30, 20]


def test_several_scanners_without_a_resource_column_are_suspected():
    rows = [f"1,ct,08:{m:02},08:{m + 20:02}" for m in range(10)]
    text = "\n".join(["day,exam,start,end", *rows])
    assert "set rooms in the policy: 10 or more" in read(text).notes[0]
    assert "resource column" in read(text, policy(rooms=5)).notes[0]
    assert read(text, policy(rooms=10)).notes == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "h.csv: is empty"),
        ("exam,duration\nct,5", "duration_minutes"),
        ("exam,duration_minutes\n", "no exam that can be used"),
        ("exam,duration_minutes\nct,900", "absurdly long: 1, first at h.csv: row 2"),
        ("day,exam,duration_minutes\n01/02/2026,ct,5", "h.csv: row 2: day: could be day-first"),
        ("exam,duration_minutes\nct,1:12\nct,2:41", "row 2: duration_minutes: could be hours"),
        ("exam,duration_minutes\n" + "".join(f"e{n},5\n" for n in range(5001)), "right column"),
    ],
    ids=range(7),
)
def test_a_history_that_cannot_be_used_is_refused_with_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_from_and_to_choose_days_and_keep_the_earlier_ones_apart():
    history = read("day,exam,duration_minutes\n2,ct,2\n4,ct,4\n10,ct,10\n12,ct,12")
    earlier, chosen = history.between("3", "10")
    assert (minutes(earlier), minutes(chosen)) == ([2], [4, 10])
    with pytest.raises(InputError, match="from day 2 to 12"):
        history.between("13", None)
    with pytest.raises(InputError, match="--to: must be a day"):
        history.between(None, "May")


def test_unknown_statuses_are_named_in_the_place_and_not_in_the_reason():
    rows = [f"1,ct,9,{word}" for word in ("done", "QX", "zz top", "QX")]
    [found] = read("\n".join(["day,exam,duration_minutes,status", *rows])).left_out
    assert (found.records, found.first) == (3, "h.csv: row 3; unknown: 'QX', 'zz top'")
    assert "QX" not in found.reason
    rows += [f"1,ct,9,Q{i}" for i in range(50)]
    [found] = read("\n".join(["day,exam,duration_minutes,status", *rows])).left_out
    assert found.first.endswith("'Q5' and more")


def test_a_date_counts_once_however_many_resources_worked_on_it():
    history = read("day,resource,exam,duration_minutes\n1,A,ct,9\n1,B,ct,9\n2,A,ct,9")
    assert history.days_in_words() == "2 days at 2 resources"
