"""Backtests through the real planner, with rooms and few moves."""

import pytest

from tests.support.histories import booked_table, policy, ranges, read
from waitbound.history.backtesting import Options, backtest
from waitbound.history.learning import RECOMMENDED

EXAMS = ranges(head=(3, 9), thorax=(5, 9))


def rows(history, **keys):
    site = policy(**RECOMMENDED | {"exams": EXAMS, "reserve_minutes": 20} | keys)
    return {row.schedule: row for row in backtest(history, site, Options()).rows}


@pytest.mark.parametrize("allowance", [0, 5, 40])
@pytest.mark.parametrize("rooms", [1, 3])
def test_without_moves_the_fits_replay_is_the_planners(rooms, allowance):
    history = read(booked_table(3, 5, rooms))
    found = rows(history, rooms=rooms, max_moves=0, allowance_minutes=allowance)
    planned, quick = found["policy"], found["policy_in_booked_order"]
    assert planned.replay.promises.tolist() == quick.replay.promises.tolist()
    # Among those who are booked together, the planner chooses the order.
    assert planned.score.mean_wait_minutes == pytest.approx(quick.score.mean_wait_minutes, abs=0.5)
    assert found["policy"].score.mean_promise_minutes > 30
    assert found["policy"].score.within_limit == found["as_booked"].score.kept


def test_moves_shorten_the_promises_that_hold_as_booked():
    found = rows(read(booked_table(2, 5, rooms=2, size=10)), rooms=2)
    own, as_booked = found["policy"], found["policy_in_booked_order"]
    assert 0 < own.settings["moved"] <= 2 * 6
    assert own.score.mean_promise_minutes == 30 < as_booked.score.mean_promise_minutes
    assert own.score.kept == 1
