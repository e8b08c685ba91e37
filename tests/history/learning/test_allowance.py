"""Fitting promises to observed waits."""

import datetime as dt
import random

import numpy as np
import pytest

from tests.support.histories import policy, ranges, read
from waitbound import Day, Policy, plan_day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.yaml_input import parse_settings
from waitbound.history.learning import RECOMMENDED, Method, learn
from waitbound.history.learning.policy_text import policy_text
from waitbound.history.target import Target

SITE = RECOMMENDED | {"timezone": "UTC", "max_moves": 0, "rooms": 2, "exams": ranges(mr=(15, 25))}


def visits(days, unexplained, resource="A", seed=0):
    """Two rooms are booked every 20 minutes for exams of 25. Each wait is that, and more."""
    rng = random.Random(seed)
    for day in range(days):
        for i in range(16):
            booked = dt.datetime(2025, 1, 1, 8) + dt.timedelta(day, minutes=i // 2 * 20)
            start = booked + dt.timedelta(minutes=i // 2 * 5 + round(unexplained(rng, day)))
            yield f"{resource},{booked},{booked},{start}"


def learned(*rows, rate=0.95, **keys):
    site = policy(**SITE | keys)
    history = read("\n".join(["resource,booked_start,arrived,start", *rows]), site)
    return learn(history, site, Method(Target(rate)))


def test_each_resource_gets_what_its_bookings_do_not_explain():
    found = learned(*visits(40, lambda *_: 7), *visits(40, lambda *_: 0, "B"))
    assert [found.policy.for_resource(name).allowance_minutes for name in "ABC"] == [7, 0, 0]
    assert found.policy.exams == found.given.exams
    assert parse_settings(policy_text(found), Policy) == found.policy


def test_a_resource_that_the_history_lacks_is_named_as_unfitted():
    resources = {"a": {}, "B": {}, "C": {"allowance_minutes": 9}}
    found = learned(*visits(40, lambda *_: 0), resources=resources)
    assert [text.partition(",")[0] for text in found.warnings if "no waits" in text] == [
        "The history shows no waits at B"
    ]


def test_the_planners_promises_hold_on_fresh_days_as_the_fit_says():
    def spread(rng, _):
        return rng.expovariate(1 / 15)

    found, fresh = (
        learned(*visits(120, spread)),
        [r.split(",") for r in visits(300, spread, seed=1)],
    )
    bookings = [{"id": i, "exam": "mr", "start": row[1]} for i, row in enumerate(fresh[:16])]
    plan = plan_day(Day(resource="A", date="2025-01-01", bookings=bookings), found.policy)
    promises = np.array([slot.guaranteed_max_wait_minutes for slot in plan.slots])
    times = np.array([row[2:] for row in fresh], "datetime64[m]")
    waits = (times[:, 1] - times[:, 0]).astype(int).reshape(-1, 16)
    assert 0.945 < (waits <= promises).mean() < 0.975
    assert found.allowances[0].mean_promise_minutes == pytest.approx(promises.mean())


@pytest.mark.parametrize(("old", "new"), [(40, 10), (10, 40)])
def test_recent_months_count_most(old, new):
    found = learned(*visits(600, lambda _, day: old if day < 330 else new))
    assert found.allowances[0].minutes == new


def test_late_patients_and_add_ons_are_not_fitted_for():
    others = ["A,2025-01-02 14:00,2025-01-02 14:01,2025-01-02 18:00", "A,,,2025-01-02 08:00"]
    found = learned(*visits(3, lambda *_: 7), *others).allowances[0]
    assert (found.owed, found.minutes, found.assured) == (48, 7, False)


@pytest.mark.parametrize(("way", "words"), [("relax", "promise 62 on"), ("reject", "be rejected")])
def test_a_limit_that_cannot_be_kept_is_said_with_what_can(way, words):
    found = learned(*visits(40, lambda *_: 45), when_infeasible=way)
    (warning,) = found.warnings
    assert "30 minutes cannot be promised for 95.00% of patients at A" in warning
    assert "80 minutes for all" in warning
    assert words in warning
    assert (found.policy.max_wait_minutes, found.allowances[0].minutes) == (30, 45)


def test_without_ranges_the_whole_wait_is_allowed_for_and_the_policy_is_asked_for():
    found = learned(*visits(40, lambda *_: 0), exams={})
    assert found.allowances[0].minutes == 35
    assert "with --policy" in found.warnings[-1]
    with pytest.raises(InputError, match="ranges need exam lengths"):
        learn(found.history, Policy(), Method(percentiles=(5, 90)))


def test_with_lengths_too_ranges_and_allowance_are_learned_afresh():
    rows = (f"{row},22" for row in visits(30, lambda *_: 40))
    site = policy(**SITE, resources={"a": {"allowance_minutes": 200}})
    history = read("\n".join(["resource,booked_start,arrived,start,duration_minutes", *rows]), site)
    found = learn(history, site, Method(Target(0.95)))
    assert 17 < found.policy.exams["mr"].longest_minutes < 25
    assert 0 < found.policy.resources["a"].allowance_minutes < 75
    assert found.allowances[0].kept >= 0.95
    assert parse_settings(policy_text(found), Policy) == found.policy


def test_a_limit_that_most_waits_met_is_refused_with_the_reason_and_a_remedy():
    site = {"exams": ranges(mr=(15, 20)), "reserve_minutes": 10}
    rows = [
        f"A,{booked},{booked},{booked + dt.timedelta(minutes=33 if day % 24 == 12 else 5)}"
        for day in range(48)
        for booked in (dt.datetime(2025, 1, 1, 8 + i) + dt.timedelta(day) for i in range(8))
    ]
    found = learned(*rows, **site)
    assert found.allowances[0].within_limit > 0.95
    assert "33 minutes for all would have held with a safety margin" in found.warnings[0]
    for words in ("recent months", "reserve and the allowance", "or raise the limit"):
        assert words in found.warnings[0]
