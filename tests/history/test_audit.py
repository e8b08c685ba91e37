"""How long patients really waited."""

import datetime as dt
import random

import pytest

from tests.support.histories import left_out, minutes, policy, read
from waitbound.booking.errors import InputError
from waitbound.history.audit import audit
from waitbound.history.records import File, Record
from waitbound.history.sources import read_records


def audited(*texts, **keys):
    site, files = policy(**keys), {f"{i}.csv": text.encode() for i, text in enumerate(texts)}
    return audit(read_records(list(files), lambda name: File(name, files[name]), site), site)


def overall(*texts, **keys):
    (resource,) = audited(*texts, **keys).resources
    return resource.overall


def test_a_day_is_counted_as_by_hand():
    waits = overall(
        "day,booked_start,arrived,start,guaranteed_max_wait_minutes,status\n"
        "1,08:00,07:40,07:50,,\n"  # seen early: no wait
        "1,08:00,08:00,08:30,,\n"  # punctual, and seen just in time
        "1,08:10,,08:41,,\n"
        "1,08:20,08:00,09:05,45,\n"
        "1,08:30,08:36,09:20,,\n"  # late, so owed nothing
        "1,walk-in,09:00,09:30,,\n"
        "1,09:00,,,,no-show\n1,09:10,,,,cancelled\n"
    )
    assert (waits.visits, waits.owed, waits.kept) == (6, 4, 3)
    assert (waits.with_arrival, waits.late, waits.mean_late_minutes) == (4, 1, 6)
    assert waits.mean_wait_minutes == (0 + 30 + 31 + 45 + 44 + 30) / 6


@pytest.mark.parametrize("seed", range(5))
def test_records_from_anywhere_agree_with_counting_one_by_one(seed):
    rng, visits = random.Random(seed), []
    for i in range(rng.randint(50, 400)):
        booked = dt.datetime(2026, 1, 20, 7) + dt.timedelta(rng.randrange(40), rng.randrange(9999))
        arrived, start = (booked + dt.timedelta(0, rng.randint(-900, n)) for n in (300, 4000))
        times = {"booked_start": booked, "arrived": arrived, "start": start}
        visits.append(Record("store", str(i), id=str(i), resource=rng.choice("AB"), **times))
    found = audit(visits, policy(resources={"B": {"max_wait_minutes": 45}})).resources
    for each, limit in zip(found, (30, 45), strict=True):
        own = [v for v in visits if v.resource == each.resource]
        groups = [(own, each.overall)]
        for spelling, by in (
            ("%H:00", each.by_hour),
            ("%A", each.by_weekday),
            ("%Y-%m", each.by_month),
        ):
            groups += [([v for v in own if f"{v.booked_start:{spelling}}" == k], by[k]) for k in by]
        assert sum(len(group) for group, _ in groups) == 4 * len(own)
        for group, waits in groups:
            punctual = [v for v in group if v.arrived <= v.booked_start]
            owed = [(v.start - v.booked_start).total_seconds() / 60 for v in punctual]
            kept = [sum(wait <= promise for wait in owed) for promise in range(70)]
            assert (waits.visits, waits.owed, waits.kept) == (len(group), len(owed), kept[limit])
            assert waits.shortest_promise_minutes == {
                share: next(m for m, count in enumerate(kept) if 100 * count >= share * len(owed))
                for share in ((90, 95, 99) if owed else ())
            }


@pytest.mark.parametrize(
    "text",
    [
        "booked_start,start\n2026-03-24 23:50,2026-03-25 00:10",
        "Date;Scheduled;Check-in time;Start time\n24.03.2026;23:50;23:30;0:10",
        "day,booked_start,arrived,start\n2026-03-25,00:05,23:55,00:25",
        "booked_start,start\n2026-03-29 01:50,2026-03-29 03:10",
        "booked_start,start\n2026-03-24T08:00+01:00,2026-03-24T07:20Z",
        "booked_start,arrived,start\n2026-03-24 08:00,1,2026-03-24 08:20",
        "exam,booked_start,start,end\nct,08:00,08:20,08:20",
        "exam,booked_start,start,end,status\n,08:00,08:20,-,in progress",
    ],
)
def test_a_wait_is_real_time_whatever_else_the_row_lacks(text):
    waits = overall(text, timezone="Europe/Berlin")
    assert (waits.owed, waits.mean_wait_minutes) == (1, 20)


def test_patients_with_the_same_times_both_count_but_a_repeated_visit_counts_once():
    twins = "day,booked_start,start\n1,08:00,08:10\n1,08:00,08:10"
    assert overall(twins).visits == overall(twins, twins).visits == 2
    assert overall("id,day,booked_start,start\n" + "A,1,8:00,8:10\nB,1,8:00,8:10\n" * 2).visits == 2


def test_waits_of_days_count_and_are_doubted():
    found = audited("booked,start\n2026-03-01 10:00,2026-03-24 08:20")
    assert found.resources[0].overall.kept == 0
    assert "time when it was made" in found.warnings[0]


def test_a_history_without_booked_times_is_refused():
    with pytest.raises(InputError, match="needs a booked_start and a start"):
        audited("day,exam,start,end\n1,ct,08:00,08:10")


def test_for_a_fit_a_resource_needs_lengths_only_if_most_of_its_visits_have_one():
    rows = ["A,08:00,08:01,08:11", "A,08:10,08:11,08:16", "A,08:20,08:21,"]
    rows += ["B,08:00,08:01,08:11", "B,08:10,08:11,", "B,08:20,08:21,"]
    history = read("\n".join(["day,resource,booked_start,start,end", *(f"1,{r}" for r in rows)]))
    assert (history.sizes.tolist(), left_out(history)) == ([2, 3], {"no duration": 1})
    assert minutes(history.with_lengths()) == [10, 5]


def test_no_shows_are_counted_aloud_like_cancellations():
    rows = "1,08:00,08:10,done\n1,08:20,,no-show\n1,08:40,,no-show\n1,09:00,,cancelled"
    found = audited(f"day,booked_start,start,status\n{rows}")
    assert left_out(found) == {"no-show": 2, "cancelled": 1}
