"""`waitbound replay`."""

import datetime as dt
import json
import random

import pytest
from typer.testing import CliRunner

from tests.support.environment import shared
from tests.support.visits import at, clinic_days
from waitbound.cli.app import app

HEADER = "id,resource,booked_start,arrived,start\n"
VISITS = [each for day in clinic_days(12) for each in day.visits.values()]
ROWS = [(each.id, each.due, each.arrived, each.started) for each in VISITS]


def table(rows):
    def stamp(moment):
        return f"{dt.datetime.fromtimestamp(moment, dt.UTC):%Y-%m-%d %H:%M}" if moment else ""

    return HEADER + "".join(f"{name},CT-1,{','.join(map(stamp, times))}\n" for name, *times in rows)


def run(text, *flags):
    return CliRunner().invoke(app, ["replay", "-", "--timezone", "UTC", *flags], text)


def forecasts(rows, *flags):
    result = run(table(rows), "--json", *flags)
    assert result.exit_code == 0, result.output
    lines = map(json.loads, result.stdout.splitlines())
    return {
        line["id"]: (line["expected_start"], line["likely_by"], line["basis"]) for line in lines
    }


def test_each_visit_from_the_date_on_is_forecast_and_the_first_days_go_by_the_plan():
    found = forecasts(ROWS)
    assert list(found) == [name for name, *_ in ROWS]
    assert [basis for *_, basis in found.values()] == ["plan"] * 120 + ["visits"] * 168
    assert forecasts(ROWS, "--from", "2027-01-11") == dict(list(found.items())[-24:])


@pytest.mark.parametrize("seed", range(4))
def test_a_forecast_does_not_change_when_what_came_later_changes(seed):
    rng = random.Random(seed)
    cut = rng.choice(ROWS[-72:])[2]

    def changed(name, due, arrived, started):
        shift = 60 * rng.randint(1, 90)
        if arrived > cut:
            return name, due + shift, arrived + shift, started + 2 * shift
        return (
            name,
            due,
            arrived,
            rng.choice((started + shift, None)) if started >= cut else started,
        )

    other = [changed(*row) for row in ROWS if row[2] <= cut or rng.random() < 0.7]
    before, after = forecasts(ROWS), forecasts(other)
    known = [name for name, _, arrived, _ in ROWS if arrived <= cut]
    assert [after[name] for name in known] == [before[name] for name in known]
    assert any(after[name] != before[name] for name in after)


def test_shuffled_and_repeated_rows_give_the_same_forecasts():
    rng = random.Random(0)
    mixed = ROWS + rng.sample(ROWS, 50)
    rng.shuffle(mixed)
    assert forecasts(mixed) == forecasts(ROWS)


def test_without_arrivals_each_start_is_forecast_at_the_booked_time():
    found = forecasts([(name, due, None, started) for name, due, _, started in ROWS])
    assert len(found) == len(ROWS)
    assert found[ROWS[-1][0]][2] == "visits"


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (table(ROWS[:5]), ["--from", "2030-01-01"], "the history runs from day 2026-12-31"),
        (table(ROWS[:5]), ["--from", "July"], "must be a date"),
        ("exam,duration_minutes\nCT,10\n", [], "holds no visit to forecast"),
        (table((i, at("08:00"), None, at("09:00")) for i in range(1001)), [], "limit of 1,000"),
    ],
    ids=["no visit left", "no date", "no times", "too many"],
)
def test_bad_input_is_named(text, flags, words):
    result = run(text, *flags)
    assert result.exit_code == 2
    assert words in result.stderr


def test_nine_in_ten_real_exams_begin_by_the_likely_time():
    history, policy = shared("data/radiology-F2.csv"), shared("data/radiology-policy.yaml")
    command = ["replay", str(history), "--policy", str(policy), "--from", "2018-10-01"]
    [line] = (t for t in CliRunner().invoke(app, command).stdout.splitlines() if "F2" in t)
    assert 87 <= float(line.split()[-1].rstrip("%")) <= 93


@pytest.mark.parametrize(
    "first",
    [
        "2027-01-12 23:50,23:40,00:05",
        "23:50,2027-01-12 23:40,00:05",
        "23:50,23:40,2027-01-13 00:05",
    ],
)
def test_clock_times_beside_a_dated_one_are_on_its_date_or_just_over_midnight(first):
    second = "B,CT-1,2027-01-12 23:55,2027-01-13 00:10,2027-01-13 00:30\n"
    dated = "2027-01-12 23:50,2027-01-12 23:40,2027-01-13 00:05"
    for flags in ([], ["--json"]):
        found, right = (run(f"{HEADER}A,CT-1,{row}\n{second}", *flags) for row in (first, dated))
        assert (found.exit_code, found.output) == (0, right.output)
