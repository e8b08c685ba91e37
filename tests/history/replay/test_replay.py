"""Replaying a day, and the rival schedules, on days small enough to follow by hand."""

import numpy as np
import pytest

from tests.support.histories import one_day, policy, ranges, read, table
from waitbound.history.backtesting import Options, backtest, least_padding
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import Timetable, baselines, replay
from waitbound.history.replay.metrics import Score
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.replay.vectorized import as_booked
from waitbound.history.target import Target, standard_error


def played(history, times, **keys):
    timetable = Timetable(np.arange(len(times)), np.array(times) * 60.0)
    return replay(ResolvedPolicy(history, policy(**keys)), timetable)


def test_a_day_is_scored_as_by_hand():
    history = one_day(25, 6, 5, 10)
    # Starts at 0, 25, 31 and 50; the scanner idles from 36 to 50, and ends at 60.
    score = Score.of(history, played(history, [0, 10, 21, 50], max_wait_minutes=10, closes="08:55"))
    assert [each.mean_wait_minutes for each in score.by_position] == [0, 15, 10, 0]
    assert [each.kept for each in score.by_position] == [1, 0, 1, 1]
    assert (score.kept, score.kept_last_third, score.mean_wait_minutes) == (0.75, 1, 6.25)
    assert (score.idle_minutes, score.overtime_minutes, score.day_length_minutes) == (14, 5, 60)


def test_no_shows_take_no_time_and_hold_no_promise():
    history = one_day(50, None, 10, None)
    score = Score.of(history, played(history, [0, 10, 55, 90], turnaround_minutes=2))
    assert (score.patients, score.kept) == (2, 1)
    assert (score.idle_minutes, score.day_length_minutes) == (3, 67)


@pytest.mark.parametrize(("first", "wait", "idle"), [(15, 0, 5), (26, 6, 0)])
def test_a_break_is_not_idle_and_is_as_long_when_it_starts_late(first, wait, idle):
    outcome = played(one_day(first, 10), [0, 50], breaks=[{"start": "08:20", "minutes": 30}])
    assert (outcome.waits[1] / 60, outcome.idle[0] / 60) == (wait, idle)


def test_a_patients_own_limit_comes_before_the_categorys_and_the_resources():
    history = read(
        "day,resource,exam,duration_minutes,category,max_wait_minutes\n"
        "1,A,ct,9,,\n1,A,ct,9,Child,\n1,A,ct,9,child,5\n1,B,ct,9,,"
    )
    site = policy(
        categories={"child": {"max_wait_minutes": 15}}, resources={"B": {"max_wait_minutes": 45}}
    )
    assert (ResolvedPolicy(history, site).limits / 60).tolist() == [30, 15, 5, 45]


def test_slots_and_bailey_welch_are_as_defined():
    resolved, means = ResolvedPolicy(one_day(1, 1, 1, 1), policy()), np.array([600.0])
    assert (baselines.fixed_slots(resolved, means, 1.24).times / 60).tolist() == [0, 12, 25, 37]
    assert (baselines.bailey_welch(resolved, means).times / 60).tolist() == [0, 0, 10, 20]


def test_slots_keep_to_the_grid_and_out_of_breaks():
    site = policy(grid_minutes=5, breaks=[{"start": "08:20", "minutes": 30}])
    slots = baselines.fixed_slots(ResolvedPolicy(one_day(1, 1, 1, 1), site), np.array([660.0]), 1)
    assert (slots.times / 60).tolist() == [0, 10, 50, 65]


def test_booked_times_are_replayed_in_booked_order_with_walk_ins_when_they_came():
    history = read(
        "day,exam,booked_start,start,end\n"
        "1,ct,08:30,08:00,08:10\n1,ct,08:00,08:10,08:30\n1,ct,walk-in,08:40,08:45"
    )
    booked = as_booked(ResolvedPolicy(history, policy()))
    assert (booked.order.tolist(), (booked.times / 60).tolist()) == ([1, 0, 2], [0, 30, 40])


def test_padding_is_the_least_that_meets_the_target():
    history = read(table(60))
    resolved, means = ResolvedPolicy(history, policy()), Lengths(history).means
    factor = least_padding(resolved, means, Target(0.98, margin=0))
    kept = [
        replay(resolved, baselines.fixed_slots(resolved, means, f)).kept()
        for f in (factor - 0.01, factor)
    ]
    assert kept[0] < 0.98 <= kept[1]


def test_promises_broken_on_one_day_are_less_certain_than_as_many_spread_out():
    def error(lengths):
        rows = [f"{i // 10},ct,{length}" for i, length in enumerate(lengths)]
        history = read("\n".join(["day,exam,duration_minutes", *rows]))
        outcome = played(history, list(range(0, 100, 10)) * 9)
        assert outcome.broken.sum() == 9
        return standard_error(history, outcome, outcome.came)

    assert error([45] + [10] * 89) > 2 * error(([10] * 8 + [45, 10]) * 9)


def test_the_next_patient_takes_the_first_free_room_and_rooms_are_summed():
    # One room serves 0-30 and 40-70; the other 0-10, 10-35 and 50-65.
    outcome = played(one_day(30, 10, 25, 30, 15), [0, 0, 5, 40, 50], rooms=2, closes="09:00")
    assert (outcome.waits / 60).tolist() == [0, 0, 5, 0, 0]
    assert [each[0] / 60 for each in (outcome.idle, outcome.overtime, outcome.length)] == [
        25,
        15,
        70,
    ]


@pytest.mark.parametrize(("blocked", "waits"), [(None, [35, 35]), (2, [35, 35]), (1, [5, 15])])
def test_a_break_waits_for_all_rooms_unless_it_blocks_only_some(blocked, waits):
    pause = {"start": "08:20", "minutes": 30, "rooms": blocked}
    outcome = played(one_day(10, 25, 10, 10), [0, 0, 20, 20], rooms=2, breaks=[pause])
    assert (outcome.waits[2:] / 60).tolist() == waits


def test_each_resource_has_its_own_number_of_rooms():
    history = read("day,resource,exam,duration_minutes\n" + "1,A,ct,10\n1,B,ct,10\n" * 3)
    outcome = played(history, [0] * 6, resources={"B": {"rooms": 2}})
    assert (outcome.waits / 60).tolist() == [0, 10, 20, 0, 0, 10]


def test_slots_fill_every_room():
    resolved, means = ResolvedPolicy(one_day(*[1] * 6), policy(rooms=2)), np.array([600.0])
    assert (baselines.fixed_slots(resolved, means, 1.5).times / 60).tolist() == [
        0,
        0,
        15,
        15,
        30,
        30,
    ]
    assert (baselines.bailey_welch(resolved, means).times / 60).tolist() == [0, 0, 0, 0, 10, 10]


LATE_AND_ADDED = (
    "day,exam,booked_start,arrived,start,duration_minutes\n"
    "1,ct,08:00,08:12,08:20,10\n1,ct,08:10,07:50,08:10,10\n"
    "1,ct,,07:30,08:31,40\n1,ct,08:40,08:40,09:11,10"
)


def test_late_patients_and_add_ons_are_played_as_they_happened_and_owed_nothing():
    resolved = ResolvedPolicy(read(LATE_AND_ADDED), policy())
    outcome = replay(resolved, as_booked(resolved))
    assert (outcome.waits / 60).tolist() == [0, 8, 0, 31]
    assert outcome.owed.tolist() == [True, False, False, True]
    assert (outcome.kept(), outcome.idle[0] / 60) == (0.5, 11)


def test_no_schedule_knows_of_an_add_on():
    site = policy(exams=ranges(ct=(10, 10)), max_move_minutes=0)
    rows = backtest(read(LATE_AND_ADDED), site, Options(paddings=(1,))).rows
    scores = {row.schedule: row.score for row in rows}
    assert scores["policy"] == scores["policy_in_booked_order"] == scores["as_booked"]
    assert (scores["policy"].patients, scores["policy"].owed) == (4, 2)
    slots = baselines.fixed_slots(ResolvedPolicy(read(LATE_AND_ADDED), site), np.array([600.0]), 1)
    assert slots.order.tolist() == [1, 0, 3, 2]
