"""Ranges that follow the size of the day."""

import random

import pytest

from tests.support.days import booking, day
from tests.support.histories import MEDIANS, policy, ranges, read, table
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.yaml_input import parse_settings
from waitbound.booking.planner.problem import build_problem
from waitbound.booking.policy import Policy
from waitbound.booking.policy.pace import pace_factor
from waitbound.history.backtesting import Options, backtest
from waitbound.history.learning import Method, learn
from waitbound.history.learning.policy_text import policy_text
from waitbound.history.learning.site import has_pace, with_pace
from waitbound.history.replay.resolved_policy import ResolvedPolicy

pytestmark = pytest.mark.slow

PACE = [{"bookings": 2, "factor": 1.5}, {"bookings": 4, "factor": 0.9}]
HEADER = "day,resource,exam,duration_seconds"


def exams(rng, pace=1.0):
    while True:
        exam = rng.choice(list(MEDIANS))
        yield exam, round(60 * MEDIANS[exam] * pace * rng.lognormvariate(0, 0.4))


def hurried(days, resource="A", seed=0):
    """Staff take 30% longer with 10 patients, and 30% less with 30."""
    rng = random.Random(seed)
    for number in range(1, days + 1):
        size = rng.randint(10, 30)
        for _, (exam, seconds) in zip(range(size), exams(rng, 1.6 - 0.03 * size), strict=False):
            yield f"{number},{resource},{exam},{seconds}"


def until_closing(days, resource="B", seed=0):
    """Nobody hurries, but the scanner takes walk-ins for four hours."""
    rng = random.Random(seed)
    for number in range(1, days + 1):
        left, queue = 4 * 3600, exams(rng)
        while left > 0:
            exam, seconds = next(queue)
            left -= seconds
            yield f"{number},{resource},{exam},{seconds}"


def history(*rows, **options):
    return read("\n".join([HEADER, *rows]), **options)


def test_the_factor_is_straight_between_the_points_and_level_beyond():
    pace = policy(pace=PACE).pace
    assert [pace_factor(pace, n) for n in (0, 2, 3, 4, 400)] == pytest.approx(
        [1.5, 1.5, 1.2, 0.9, 0.9]
    )


def test_a_day_scales_the_policys_ranges_by_its_active_bookings_and_never_a_bookings_own():
    site = policy(timezone="UTC", exams=ranges(ct=(5, 11)), pace=PACE)
    by_exam = [{"id": name, "exam": "ct"} for name in "AB"]
    given = day(*by_exam, booking("C", takes=(5, 11)), {"id": "D", "status": "cancelled"})
    jobs = build_problem(Day(**given), site).instance.patients
    assert [(job.shortest / 60, job.longest / 60) for job in jobs] == [(6, 14), (6, 14), (5, 11)]


def test_points_out_of_order_are_refused():
    text = "pace: [{bookings: 9, factor: 1}, {bookings: 9, factor: 2}]"
    with pytest.raises(InputError, match=r"pace.*must rise"):
        parse_settings(text, Policy)


def test_a_real_pace_is_recovered_and_saves_idle_time_on_later_days():
    earlier, later = history(*hurried(450)).split()
    paced, plain = (learn(earlier, Policy(), Method(pace=wanted)) for wanted in (True, False))
    light, full = paced.policy.pace
    truth = (1.6 - 0.03 * light.bookings) / (1.6 - 0.03 * full.bookings)
    assert light.factor / full.factor == pytest.approx(truth, rel=0.05)
    assert parse_settings(policy_text(paced), Policy) == paced.policy
    assert any("--no-pace" in warning for warning in paced.warnings)
    assert backtest(earlier, paced.policy, Options()).rows[0].score == paced.evidence.fitted
    assert not plain.policy.pace
    ours, others = (backtest(later, each.policy, Options()).rows for each in (paced, plain))
    assert ours[0].score.kept > 0.985
    assert ours[0].score.idle_minutes < 0.75 * others[0].score.idle_minutes
    assert {r.schedule for r in ours} - {r.schedule for r in others} == {"padded_slots_paced"}


@pytest.mark.parametrize("seed", range(8))
def test_no_pace_is_seen_in_chance_or_in_a_scanner_that_works_until_closing(seed):
    assert not has_pace(with_pace(Policy(), read(table(200, seed))))
    assert not has_pace(with_pace(Policy(), history(*until_closing(200, seed=seed))))


def test_each_resource_has_its_own_pace_and_an_old_one_is_replaced():
    given = policy(pace=PACE, resources={"a": {"opens": "07:00"}, "B": {"pace": PACE}})
    found = with_pace(given, history(*hurried(100), *until_closing(100)))
    assert [bool(found.for_resource(name).pace) for name in ("A", "B", "C")] == [True, False, False]
    assert found.for_resource("A").opens.hour == 7


def test_few_days_cut_days_and_plain_percentiles_get_no_pace():
    assert not has_pace(with_pace(Policy(), history(*hurried(30))))
    assert not has_pace(with_pace(Policy(), history(*hurried(100), per_day=25)))
    plain = learn(history(*hurried(100)), policy(pace=PACE), Method(percentiles=(5, 90)))
    assert not has_pace(plain.policy)


def test_a_paced_range_can_be_kept_to_the_second():
    site = policy(timezone="UTC", exams=ranges(ct=(5, 11)), pace=PACE, pace_rounding="second")
    given = day(*({"id": name, "exam": "ct"} for name in "ABC"))
    assert build_problem(Day(**given), site).instance.patients[0].longest == 792
    assert ResolvedPolicy(history(*["1,A,ct,60"] * 3), site).ranges()[1].tolist() == [792] * 3
