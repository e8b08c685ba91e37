"""Backtests through the real planner, with rooms and few moves."""

import pytest

from tests.support.histories import booked_table, policy, ranges, read
from waitbound.history.backtesting import Options, backtest
from waitbound.history.learning import RECOMMENDED, Method, learn
from waitbound.report.backtest import verdict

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


@pytest.mark.parametrize("booked", ["", "08:10"], ids=["add-on", "booked"])
@pytest.mark.parametrize("code", ["head", "ANY"])
def test_a_visit_without_a_code_is_replayed_but_shapes_no_range(code, booked):
    named = f"1,{code},08:00,08:00,6\n1,{code},08:20,09:10,8\n"
    header, site = "day,exam,booked_start,start,duration_minutes\n", {"max_moves": 0}
    site = policy(**RECOMMENDED | site, exams=ranges(**{code: (5, 9)}))
    history, clean = (read(header + named + more, site) for more in (f"1,,{booked},08:10,60", ""))
    assert history.left_out == ()
    found = {row.schedule: row.score for row in backtest(history, site, Options()).rows}
    assert found["as_booked"].kept == pytest.approx(2 / 3 if booked else 1 / 2)
    assert found["policy"].within_limit < 1
    plain = Method(percentiles=(5, 90))
    assert learn(history, site, plain).policy.exams == learn(clean, site, plain).policy.exams
    assert list(learn(history, site, Method()).policy.exams) == [code]


def test_a_row_that_packs_booked_days_says_so():
    history = read(booked_table(2, 30, size=5))
    found = backtest(history, policy(exams=EXAMS), Options())
    assert found.rows[1].label == "This policy, packed in booked order"
    assert "Without reordering" not in verdict(found)
    assert rows(history)["policy_in_booked_order"].label == "This policy, not reordered"
