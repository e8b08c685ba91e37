"""Fitting a policy."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from tests.support.environment import shared
from tests.support.histories import booked_table, policy, ranges, read, table
from waitbound.booking.parsing.yaml_input import parse_settings
from waitbound.booking.policy import Policy
from waitbound.history.backtesting import Options, backtest
from waitbound.history.learning import RECOMMENDED, Method, learn
from waitbound.history.learning.calibration import Trial, calibrate
from waitbound.history.learning.policy_text import policy_text
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import replay
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.replay.vectorized import plan_in_booked_order
from waitbound.history.target import Target

pytestmark = pytest.mark.slow

HISTORY = read(table(250))


def learned(history=HISTORY, site=None, **method):
    return learn(history, site or Policy(), Method(**method))


def warnings(found):
    return " ".join(found.warnings)


@pytest.mark.parametrize("rate", [0.9, 0.99])
def test_on_average_the_keep_rate_holds_on_fresh_days_without_much_to_spare(rate):
    everything, broken = read(table(2500, seed=1)), []
    fresh = Trial(ResolvedPolicy(everything.select(range(1500, 2500)), Policy()), keep_order=False)
    for first in range(0, 1500, 250):
        past = everything.select(range(first, first + 250))
        trial = Trial(ResolvedPolicy(past, Policy()), keep_order=False)
        setting, _ = calibrate(trial, Lengths(past), Target(rate))
        broken.append(1 - fresh.run(setting).kept())
    assert 0.5 * (1 - rate) < np.mean(broken) <= 1 - rate


def test_a_minute_less_of_reserve_would_miss_the_target():
    setting, trial = learned().setting, Trial(ResolvedPolicy(HISTORY, Policy()), keep_order=False)
    assert Target().is_met(HISTORY, trial.run(setting))
    assert not Target().is_met(HISTORY, trial.run(replace(setting, reserve=setting.reserve - 1)))


def test_the_figures_that_learn_prints_are_those_of_a_backtest():
    found = learned()
    assert backtest(HISTORY, found.policy, Options()).rows[0].score == found.evidence.fitted


def test_the_trial_fit_never_sees_the_later_days():
    slower = replace(HISTORY, rows=HISTORY.rows.copy())
    slower.rows["seconds"][HISTORY.day_of >= 167] *= 1.4
    found = learned(slower)
    assert found.evidence.held_out.days == 83
    assert found.evidence.held_out.kept < 0.9 < 0.99 < found.evidence.fitted.kept
    assert "A trial fit kept only" in warnings(found)


def test_the_papers_method_reads_off_percentiles_and_holds_nothing_back():
    found = learned(site=policy(reserve_minutes=20), percentiles=(5, 90)).policy
    own = HISTORY.rows["seconds"][HISTORY.rows["exam"] == HISTORY.exams.index("head")] / 60
    head = found.exams["head"]
    expected = pytest.approx(np.percentile(own, [5, 90]), abs=0.005)
    assert [head.shortest_minutes, head.longest_minutes] == expected
    assert found.reserve_minutes == 0


def test_a_rare_exam_keeps_its_level_but_borrows_the_pools_spread():
    found = learned(read(table(100) + "100,biopsy,3600,\n" * 2), percentiles=(5, 90))
    biopsy = found.policy.exams["biopsy"]
    assert 20 < biopsy.shortest_minutes < 40
    assert 75 < biopsy.longest_minutes < 110
    assert "2 records; rare, so it borrows from the pool" in policy_text(found)


def test_no_shows_give_a_range_that_no_promise_counts_on():
    rate = learned(read(table(100, no_shows=0.1))).policy.no_show_rate
    assert rate.at_least == 0
    assert 0.15 < rate.at_most < 0.3
    assert "no_show_rate" not in policy_text(learned())


@pytest.mark.parametrize("days", [1, 2, 10])
def test_a_thin_history_is_called_thin_and_gets_cautious_ranges(days):
    found = learned(read(table(days)))
    assert "too thin" in warnings(found)
    assert found.setting.percentiles[1] >= 90
    assert "too thin" not in warnings(learned())


def test_a_mix_of_limits_is_reported_and_can_be_fitted_for_each():
    mixed, site = HISTORY.with_mix([(0.2, 10)]), policy(max_wait_minutes=40)
    overall, each = learned(mixed, site), learned(mixed, site, target=Target(each_limit=True))
    assert [group.max_wait_minutes for group in overall.evidence.fitted.by_limit] == [10, 40]
    assert "capped" in warnings(overall)
    assert "--each-limit" in warnings(overall)
    assert min(group.kept for group in each.evidence.fitted.by_limit) >= 0.99


def test_a_category_that_the_history_lacks_is_named_as_not_fitted_for():
    site = policy(categories={"child": {"max_wait_minutes": 15}})
    assert "limit of 15 minutes, but no past patient" in warnings(learned(site=site))


def test_a_policys_other_keys_are_kept_and_fitted_for():
    site = policy(
        timezone="Asia/Tokyo",
        latest_start="15:45",
        max_move_minutes=None,
        turnaround_minutes=2,
        exams=ranges(HEAD=(1, 2), knee=(4, 9)),
        resources={"0815": {"opens": "07:00"}},
        formats={"table": {"columns": {"id": "No"}}},
    )
    found = learned(site=site)
    again = parse_settings(policy_text(found), Policy)
    assert again == found.policy
    assert again.model_copy(update={"exams": site.exams, "reserve_minutes": 0}) == site
    assert list(again.exams) == ["cardiac", "HEAD", "knee", "thorax"]
    assert again.exams["knee"] == site.exams["knee"]
    assert again.exams["HEAD"].longest_minutes > 6


def test_any_exam_name_survives_as_text():
    names = [
        "0815",
        "N",
        "1e3",
        "~",
        "a: b # c",
        'say "x"',
        "Schädel",
        "x\ny",
        "\x1b[1m",
        "q" * 200,
    ]
    rows = ['1,"{}",9'.format(name.replace('"', '""')) for name in names]
    text = policy_text(learned(read("\n".join(["day,exam,duration_minutes", *rows]))))
    assert set(yaml.safe_load(text)["exams"]) == set(parse_settings(text, Policy).exams) == {*names}


def test_hours_are_learned_for_each_scanner_but_a_zone_is_never_invented():
    rows = ["A,07:02,07:20", "A,14:40,14:52", "B,09:58,10:20", "B,17:40,17:59"]
    text = "\n".join(["day,exam,resource,start,end", *(f"1,ct,{row}" for row in rows)])
    found = learned(read(text)).policy
    hours = [(str(s.opens), str(s.closes)) for s in map(found.for_resource, "AB")]
    assert hours == [("07:00:00", "15:00:00"), ("10:00:00", "18:00:00")]
    assert found.timezone is None
    assert learned(read(text), policy(opens="06:00")).policy.for_resource("B").opens.hour == 6


def test_on_real_durations_the_fit_keeps_its_promise_for_a_third_less_idle_time_than_the_paper():
    earlier, later = read(shared("data/outpatient-durations.csv").read_bytes()).split()
    ours, papers = (
        backtest(later, learned(earlier, percentiles=given).policy, Options()).rows[0].score
        for given in (None, (5, 90))
    )
    assert ours.kept >= 0.99
    assert ours.idle_minutes < papers.idle_minutes * 2 / 3


@pytest.mark.parametrize("rooms", [1, 3])
def test_ranges_from_roomy_bookings_still_hold_on_overbooked_days(rooms):
    site = policy(**RECOMMENDED, rooms=rooms)
    found = learned(read(booked_table(150, 30, rooms)), site)
    assert found.evidence.fitted.mean_promise_minutes == 30
    assert "at their booked times" in policy_text(found)
    full = ResolvedPolicy(read(booked_table(400, 4, rooms, seed=1)), found.policy)
    reserves = full.reserves(found.policy.reserve_minutes)
    outcome = replay(full, plan_in_booked_order(full, *full.ranges(), reserves))
    assert outcome.promises.max() > 30 * 60
    assert outcome.kept() > 0.985


def test_a_resources_own_range_is_named_if_the_history_contradicts_it():
    rows = [f"{d},{name},{exam},20" for d in range(3) for name in "ABC" for exam in ("ct", "mr")]
    own = {"a": ranges(ct=(2, 4), mr=(15, 25)), "b": ranges(mr=(40, 50)), "C": ranges(ct=(9, 22))}
    site = policy(resources={name: {"exams": exams} for name, exams in own.items()})
    history = read("\n".join(["day,resource,exam,duration_minutes", *rows]), site)
    first, second = (w for w in learn(history, site, Method()).warnings if "own ranges" in w)
    assert ": ct (usually 20 minutes). Correct or remove them under resources.a.exams" in first
    assert second.startswith("b has")
