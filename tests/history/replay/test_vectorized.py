"""What `learn` tries must be what `plan` publishes."""

import random

import numpy as np
import pytest

from tests.support.histories import policy, ranges, read, table
from waitbound.history.backtesting.planning import plan_past_days
from waitbound.history.replay import replay, worst_waits
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.replay.vectorized import quick_plan

EXAMS = ranges(head=(3.1, 9), thorax=(5.2, 14), cardiac=(11.5, 30))


def both(history, site):
    resolved = ResolvedPolicy(history, site)
    quick = quick_plan(resolved, *resolved.ranges(), resolved.reserves(site.reserve_minutes))
    return (
        resolved,
        quick,
        plan_past_days(resolved, history.rows["seconds"], time_limit=1).timetable,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_quick_plan_is_the_planners_where_its_rule_applies(seed):
    rng = random.Random(seed)
    history = read(table(8, seed, sizes=(1, 30))).with_mix([(0.2, 10), (0.1, 0)], seed)
    site = policy(
        exams=EXAMS,
        opens=rng.choice(["07:05", "22:00"]),
        closes=rng.choice(["06:00", "12:00"]),
        max_wait_minutes=rng.randint(5, 60),
        reserve_minutes=rng.randint(0, 40),
        turnaround_minutes=rng.randint(0, 3),
        overtime_cost=rng.choice([0.5, 1.25, 3]),
    )
    _, quick, planned = both(history, site)
    assert quick.order.tolist() == planned.order.tolist()
    assert quick.times.tolist() == planned.times.tolist()


def test_with_no_shows_planned_for_the_quick_plan_is_close():
    site = policy(exams=EXAMS, reserve_minutes=25, no_show_rate={"at_most": 0.2})
    resolved, *timetables = both(read(table(150, no_shows=0.08)), site)
    quick, planned = (replay(resolved, timetable) for timetable in timetables)
    assert quick.kept() == pytest.approx(planned.kept(), abs=0.004)
    assert quick.idle.mean() == pytest.approx(planned.idle.mean(), rel=0.05)


def test_both_keep_every_promise_around_a_break_when_all_take_their_longest():
    history = read(table(3, sizes=(6, 8)))
    longest = np.array([EXAMS[name]["longest_minutes"] for name in history.exams])
    history.rows["seconds"] = 60 * longest[history.rows["exam"]]
    pause = {"start": "08:45", "minutes": 20, "may_slip_minutes": 15}
    site = policy(exams=EXAMS, grid_minutes=5, opens="08:02", max_wait_minutes=12, breaks=[pause])
    resolved, *timetables = both(history, site)
    for timetable in timetables:
        assert 0 < replay(resolved, timetable).waits.max() <= 12 * 60
        assert not ((timetable.times + 120) % 300).any()


@pytest.mark.parametrize("seed", range(12))
def test_with_rooms_the_quick_plan_keeps_every_limit_and_uses_them_all(seed):
    rng = random.Random(seed)
    rooms = rng.randint(2, 4)
    pause = {"start": "08:45", "minutes": 20, "rooms": rng.choice([None, 1, 2])}
    site = policy(exams=EXAMS, rooms=rooms, max_wait_minutes=12, breaks=[pause])
    resolved = ResolvedPolicy(read(table(5, seed, sizes=(15, 40))).with_mix([(0.2, 0)], seed), site)
    timetable = quick_plan(resolved, *resolved.ranges(), resolved.reserves(0))
    waits = worst_waits(resolved, timetable, resolved.ranges()[1])
    assert waits.max() == 12 * 60
    assert (waits <= resolved.limits[timetable.order]).all()
    assert not timetable.times[resolved.history.positions < rooms].any()
