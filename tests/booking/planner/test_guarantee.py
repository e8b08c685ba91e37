"""Random days go through `waitbound plan`, and their published clock times are replayed."""

import datetime as dt
import json
import random
from itertools import combinations

import pytest
from typer.testing import CliRunner

from tests.support.random_days import MINUTE, random_day
from waitbound.cli.app import app

SEEDS = range(60)


def run_plan(case, folder):
    (folder / "policy.yaml").write_text(json.dumps(case.policy))
    arguments = ["plan", "-", "--json", "--policy", str(folder / "policy.yaml")]
    result = CliRunner().invoke(app, arguments, input=json.dumps(case.day))
    assert result.exit_code in (0, 3), result.output or result.exception
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    cases = [random_day(random.Random(seed)) for seed in SEEDS]
    found = [(case, run_plan(case, folder)) for case in cases]
    scheduled = [(case, plan) for case, plan in found if plan["slots"]]
    assert len(scheduled) > 0.7 * len(SEEDS)
    assert any(plan["relaxed"] for _, plan in scheduled)
    return scheduled


def start_of(item):
    return dt.datetime.fromisoformat(item["start"])


def replay(case, plan, minutes):
    """Each wait, and each break's slip by its position, when those in `minutes` come."""
    queue = [(slot["booking"], start_of(slot)) for slot in plan["slots"]]
    lengths = dict(minutes)
    for published, (due, length, _) in zip(plan["breaks"], case.breaks, strict=True):
        queue.insert(published["position"], ("break", due))
        lengths["break"] = length
    free, waits = queue[0][1], {}
    for name, due in queue:
        free = max(free, due)
        if name in lengths:
            waits[name] = (free - due) / MINUTE
            free += lengths[name] * MINUTE
    return waits


def attendances(case):
    optional = [name for name, truth in case.patients.items() if truth.may_miss]
    for count in range(case.absent, len(optional) + 1):
        for absent in combinations(optional, count):
            yield {name: truth for name, truth in case.patients.items() if name not in absent}


def test_no_wait_is_above_its_promise_and_the_worst_case_is_reached(plans):
    rng = random.Random(0)
    for case, plan in plans:
        worst = dict.fromkeys(case.patients, 0)
        for present in attendances(case):
            longest = {name: truth.longest for name, truth in present.items()}
            mixed = {name: rng.choice([t.shortest, t.longest]) for name, t in present.items()}
            for minutes in (longest, mixed):
                for name, wait in replay(case, plan, minutes).items():
                    worst[name] = max(worst.get(name, 0), wait)
        for slot in plan["slots"]:
            assert worst[slot["booking"]] <= slot["guaranteed_max_wait_minutes"]
            assert worst[slot["booking"]] == pytest.approx(slot["worst_case_wait_minutes"])
        for _, _, slip in case.breaks:
            assert worst["break"] <= slip or any("can start" in w for w in plan["warnings"])
            assert worst["break"] <= slip or case.policy["when_infeasible"] == "relax"


def test_promises_survive_any_one_exam_that_overruns_by_the_reserve(plans):
    for case, plan in plans:
        reserve = case.policy["reserve_minutes"]
        for present in attendances(case):
            longest = {name: truth.longest for name, truth in present.items()}
            for slow in present:
                waits = replay(case, plan, longest | {slow: longest[slow] + reserve})
                for slot in plan["slots"]:
                    if case.patients[slot["booking"]].limit >= reserve:
                        assert waits.get(slot["booking"], 0) <= slot["guaranteed_max_wait_minutes"]


def test_every_patient_has_a_whole_minute_in_their_window_on_the_grid(plans):
    for case, plan in plans:
        assert sorted(slot["booking"] for slot in plan["slots"]) == sorted(case.patients)
        assert plan["slots"] == sorted(plan["slots"], key=start_of)
        for slot in plan["slots"]:
            truth, start = case.patients[slot["booking"]], start_of(slot)
            assert truth.first <= start <= truth.last
            assert start.second == 0
            assert truth.pinned or start.minute % case.policy["grid_minutes"] == 0


def test_the_promise_is_the_limit_unless_the_policy_relaxes_it(plans):
    for case, plan in plans:
        for slot in plan["slots"]:
            limit, promise = (
                case.patients[slot["booking"]].limit,
                slot["guaranteed_max_wait_minutes"],
            )
            if promise != limit:
                assert case.policy["when_infeasible"] == "relax"
                assert promise > limit == slot["requested_max_wait_minutes"]


def test_planning_a_proven_plans_own_times_again_moves_nobody(plans, tmp_path):
    proven = [(c, p) for c, p in plans if p["status"] == "optimal" and not p["relaxed"]]
    assert len(proven) > len(plans) / 2
    for case, plan in proven:
        starts = {slot["booking"]: slot["start"] for slot in plan["slots"]}
        bookings = [
            {**given, "start": starts[given["id"]]}
            | {"earliest": truth.first.isoformat(), "latest": truth.last.isoformat()}
            for given, truth in zip(case.day["bookings"], case.patients.values(), strict=False)
        ]
        day, policy = case.day | {"bookings": bookings}, case.policy | {"max_move_minutes": None}
        again = run_plan(type(case)(day, policy, {}, [], 0), tmp_path)
        assert {slot["booking"]: slot["start"] for slot in again["slots"]} == starts
