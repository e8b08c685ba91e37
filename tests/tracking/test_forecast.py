"""The queue and the forecast at one moment."""

import copy
import random
from dataclasses import replace

import numpy as np
import pytest

from tests.support.visits import DATE, at, clinic_day, clinic_days, live_day, visit
from waitbound.tracking.forecast import Forecaster
from waitbound.tracking.learning import Learner
from waitbound.tracking.queue import Reports, Stage
from waitbound.tracking.regression import fit_quantile
from waitbound.tracking.visits import BreakInterval

KINDS = ("arrived", "started", "finished")
PLAN = Forecaster(Reports(True, True, True))


def without(day, kind):
    return replace(day, visits={k: replace(v, **{kind: None}) for k, v in day.visits.items()})


@pytest.fixture(scope="module")
def learned():
    return Learner().learn(clinic_days(30), DATE)


def test_without_past_visits_the_forecast_follows_the_plan_and_says_so():
    day = live_day(
        visit("A", "08:00", arrived="07:50", started="08:10"),
        visit("B", "08:15", arrived="08:00"),
        visit("C", "08:30"),
        visit("D", "10:00"),
    )
    found = Learner().learn([], DATE).outlook(day, at("08:15")).forecasts
    assert found == {
        "B": (at("08:25"), at("08:30"), False),
        "C": (at("08:40"), at("08:50"), False),
        "D": (at("10:00"), at("10:05"), False),
    }


def test_a_break_holds_up_the_queue_and_a_second_room_does_not():
    visits = visit("A", "08:00", started="08:00"), visit("B", "08:05", arrived="08:00")
    lunch = BreakInterval(at("08:15"), at("08:45"), 1)
    for fields, expected in (({"breaks": (lunch,)}, "08:45"), ({"rooms": 2}, "08:05")):
        outlook = PLAN.outlook(live_day(*visits, **fields), at("08:05"))
        assert outlook.forecasts["B"].expected_start == at(expected)


def test_events_in_any_order_and_repeated_give_the_same_visits():
    whole = clinic_day(DATE)
    events = [(v.id, kind, getattr(v, kind)) for v in whole.visits.values() for kind in KINDS]
    for seed in range(20):
        rng, day = random.Random(seed), copy.deepcopy(whole)
        for kind in KINDS:
            day = without(day, kind)
        again = [(name, kind, time + rng.choice((0, 7200))) for name, kind, time in events]
        mixed = events + rng.sample(again, 40)
        rng.shuffle(mixed)
        for name, kind, time in mixed:
            day.visits[name].record(kind, time)
        assert day == whole


@pytest.mark.parametrize(
    ("times", "stage"),
    [
        ({}, Stage.LATE),
        ({"arrived": "08:20", "no_show": "08:15"}, Stage.WAITING),
        ({"arrived": "07:50", "no_show": "08:15"}, Stage.NO_SHOW),
        ({"arrived": "07:50", "cancelled": "08:15"}, Stage.CANCELLED),
        ({"no_show": "08:15", "started": "08:25"}, Stage.IN_EXAM),
        ({"finished": "08:25"}, Stage.DONE),
        ({"arrived": "07:50", "started": "08:40"}, Stage.WAITING),
        ({"arrived": "07:50", "lead": 60}, Stage.PREPARING),
    ],
)
def test_where_a_patient_is_at_half_past_eight(times, stage):
    day = live_day(visit("A", "08:00", **times))
    assert PLAN.outlook(day, at("08:30")).queue.stages["A"] is stage


def test_later_events_change_no_forecast(learned):
    whole = clinic_day(DATE)
    for now in np.arange(at("07:00"), at("17:00"), 1111):
        known = copy.deepcopy(whole)
        for each in known.visits.values():
            for kind in KINDS:
                if getattr(each, kind) > now:
                    setattr(each, kind, None)
        for forecaster in (learned, Forecaster()):
            assert (
                forecaster.outlook(known, now).forecasts == forecaster.outlook(whole, now).forecasts
            )


@pytest.mark.parametrize("missing", [None, *KINDS])
def test_a_site_that_never_sends_one_kind_still_gets_useful_forecasts(missing):
    def as_sent(day):
        return without(day, missing) if missing else day

    forecaster = Learner().learn([*map(as_sent, clinic_days(30))], DATE)
    errors, as_booked, covered = [], [], []
    for seed in range(15):
        whole = clinic_day(DATE, seed)
        for now in np.arange(at("08:00"), at("16:00"), 1500):
            for name, forecast in forecaster.outlook(as_sent(whole), now).forecasts.items():
                truth = whole.visits[name]
                assert now <= forecast.expected_start < forecast.likely_by
                if now < truth.started and truth.due < now + 1800:
                    errors.append(abs(truth.started - forecast.expected_start))
                    as_booked.append(abs(truth.started - max(now, truth.due)))
                    covered.append(truth.started <= forecast.likely_by)
    assert np.mean(errors) < 0.9 * np.mean(as_booked)
    assert np.mean(covered) > 0.75


def test_a_learned_forecast_sees_an_emergency(learned):
    waiting = [visit(f"A{i}", f"09:{i * 20:02}", arrived="08:50") for i in range(3)]
    before = visit("Z", "08:40", arrived="08:30", started="08:41", finished="08:55")
    emergency = visit("E", minutes=(60, 80), arrived="08:56", started="08:57")
    calm, taken = (
        learned.outlook(live_day(before, *waiting, *more), at("09:00"))
        for more in ([], [emergency])
    )
    assert all(forecast.learned for forecast in taken.forecasts.values())
    assert calm.delay < 15 * 60
    assert taken.delay > 45 * 60


def test_nobody_is_forecast_to_start_while_an_emergency_must_hold_the_room():
    blind = Forecaster(PLAN.reports, {"waiting": np.zeros((2, 20)), "coming": np.zeros((2, 9))})
    day = live_day(
        visit("E", minutes=(60, 80), started="08:55"),
        visit("A", "09:00", arrived="08:45"),
        visit("B", "09:20"),
        visit("C", "09:40"),
        visit("D", "11:00"),
    )
    found = blind.outlook(day, at("09:00")).forecasts
    assert [found[name].expected_start for name in "ABCD"] == [
        *map(at, ("09:55", "10:05", "10:15", "11:00"))
    ]


@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_the_regression_finds_the_quantile_despite_a_constant_sign(quantile):
    rng = np.random.default_rng(0)
    signs = np.c_[np.ones(4000), rng.uniform(0, 30, 4000), np.zeros(4000)]
    minutes = 2 * signs[:, 1] + rng.exponential(10, 4000)
    found = fit_quantile(signs, minutes, quantile, np.ones(4000))
    assert found == pytest.approx([-10 * np.log(1 - quantile), 2, 0], rel=0.07, abs=0.01)


def on_time(*hours):
    return [visit(t, t, arrived="07:00", started=t, finished=f"{t[:4]}9") for t in hours]


@pytest.mark.parametrize("due", ["09:00", None])
def test_a_start_that_was_never_reported_holds_up_nobody_once_others_overtake(learned, due):
    others = *on_time("09:20", "09:40", "10:00"), visit("next", "10:20", arrived="10:05")
    lost = visit("lost", due, arrived="08:55")
    for forecaster in (PLAN, learned):
        found, clean = (
            forecaster.outlook(live_day(*others, *more), at("10:15")) for more in ([lost], [])
        )
        assert found.queue.stages["lost"] is Stage.OVERTAKEN
        assert (found.delay, found.forecasts) == (clean.delay, clean.forecasts)


@pytest.mark.parametrize(
    ("others", "rooms"),
    [
        (on_time("09:20"), 1),
        (on_time("09:10", "09:20", "09:30"), 2),
        ([visit(t, started=t) for t in ("09:05", "09:25")], 1),
        ([visit(t, "08:40", started=t) for t in ("09:05", "09:25")], 1),
        ([visit(t, "09:30", started=t) for t in ("08:20", "08:40")], 1),
    ],
    ids=["one", "two rooms", "emergencies", "due earlier", "taken early"],
)
def test_ordinary_overtaking_leaves_a_patient_waiting(others, rooms):
    day = live_day(visit("A", "09:00", arrived="08:15"), *others, rooms=rooms)
    assert PLAN.outlook(day, at("09:45")).delay >= 45 * 60
