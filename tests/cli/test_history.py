"""`waitbound learn` and `waitbound backtest`."""

import datetime as dt
import json
import re

import pytest
from typer.testing import CliRunner

from tests.support.histories import table
from waitbound.cli.app import app
from waitbound.report.backtest import with_progress

CSV = table(30)
BOOKED = (
    "day,exam,booked_start,minutes,start,end\n"
    "1,ct,08:00,10,08:00,08:45\n1,ct,08:10,10,08:45,08:55\n"
    "2,ct,08:00,10,08:00,08:10\n2,ct,08:00,10,08:10,08:20\n2,ct,08:00,10,08:20,08:30\n"
)


def run(*arguments, text=CSV):
    return CliRunner().invoke(app, list(map(str, arguments)), input=text, catch_exceptions=False)


def objects(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def rows(result):
    return {row["schedule"]: row for row in objects(result)}


@pytest.fixture
def policy(tmp_path):
    path = tmp_path / "policy.yaml"
    path.write_bytes(run("learn", "-", "--max-wait", 20, "--timezone", "UTC").stdout_bytes)
    return path


def test_a_backtest_agrees_with_replaying_by_hand_what_plan_prints(policy):
    records = [line.split(",") for line in CSV.splitlines()[1:]]
    days = {}
    for i, (day, exam, *_) in enumerate(records):
        days.setdefault(day, []).append({"id": i, "exam": exam})
    text = "\n".join(
        json.dumps({"resource": "CT", "date": f"2027-01-{day:0>2}", "bookings": bookings})
        for day, bookings in days.items()
    )
    waits, idle = [], 0
    for plan in objects(run("plan", "-", "--policy", policy, "--json", text=text)):
        free = dt.datetime.fromisoformat(plan["opens"]).timestamp()
        for slot in plan["slots"]:
            due = dt.datetime.fromisoformat(slot["start"]).timestamp()
            waits.append(max(0, free - due) / 60)
            idle += max(0, due - free) / 60
            free = max(free, due) + int(records[int(slot["booking"])][2])
    own = rows(run("backtest", "-", "--policy", policy, "--json"))["policy"]
    assert own["patients"] == len(waits) == len(records)
    assert own["kept"] == pytest.approx(sum(wait <= 20 for wait in waits) / len(waits))
    assert own["mean_wait_minutes"] == pytest.approx(sum(waits) / len(waits))
    assert own["idle_minutes"] == pytest.approx(idle / 30)


def test_every_rival_is_in_the_table(policy):
    options = ["--from", 30, "--mix", "30%:5", "--slots", 1.2, "--wsras", 0.1, "--saa", 2]
    found = rows(run("backtest", "-", "--policy", policy, "--json", "--time-limit", 0.2, *options))
    assert list(found) == [
        *("policy", "policy_in_booked_order", "bailey_welch", "padded_slots"),
        *("padded_slots_each_limit", "padded_slots_fitted_earlier", "fixed_slots"),
        *("wsras", "saa_rwtg"),
    ]
    assert {row["days"] for row in found.values()} == {1}
    assert found["padded_slots"]["kept"] >= found["policy"]["kept"]


def test_without_a_policy_one_is_learned_from_days_that_are_not_replayed():
    result = run("backtest", "-")
    assert "Replayed 10 days, from 21 to 30" in result.stdout
    assert "learned from 20 earlier days" in result.stderr
    assert "Kept, by position" in result.stdout


def test_booked_times_are_a_rival_and_each_day_can_be_printed():
    assert rows(run("backtest", "-", "--json", text=BOOKED))["as_booked"]["kept"] == 0.8
    first, second = objects(run("backtest", "-", "--by-day", text=BOOKED))
    booked = next(each for each in first["schedules"] if each["schedule"] == "as_booked")
    assert (booked["broken"], booked["longest_wait_minutes"], second["day"]) == (1, 35, "2")


def test_a_day_without_a_plan_is_left_out_of_every_row_and_sets_the_exit_status(tmp_path):
    (tmp_path / "p.yaml").write_text("max_move_minutes: 0\nmax_wait_minutes: 15")
    result = run("backtest", "-", "--policy", tmp_path / "p.yaml", "--json", text=BOOKED)
    assert result.exit_code == 3
    assert {(row["days"], row["rejected_days"]) for row in objects(result)} == {(1, 1)}


def test_a_first_policy_has_the_settings_for_a_clinic_and_a_given_one_keeps_its_own(tmp_path):
    settings = "objective: fewest_moves", "max_earlier_minutes: 0", "max_moves: 6"
    first = run("learn", "-").stdout
    assert all(
        re.search(f"^# .*\n{s}$", first, re.M) for s in (*settings, "when_infeasible: relax")
    )
    (tmp_path / "p.yaml").write_text("max_wait_minutes: 20")
    (found,) = objects(run("learn", "-", "--json", "--policy", tmp_path / "p.yaml"))
    assert found["policy"].keys() == {"max_wait_minutes", "reserve_minutes", "exams"}


def test_the_papers_models_are_refused_for_several_rooms(tmp_path):
    (tmp_path / "p.yaml").write_text("rooms: 2")
    result = run("backtest", "-", "--policy", tmp_path / "p.yaml", "--wsras", 1)
    assert (result.exit_code, "models of one room" in result.stderr) == (2, True)


def test_what_is_left_out_is_told_in_the_policy_and_on_standard_error():
    text = CSV + "30,head,0,\n30,head,99999,\n"
    result = run("learn", "-", text=text)
    assert "zero length: 1; absurdly long: 1" in result.stdout
    assert "zero length (first at standard input: row" in result.stderr
    (found,) = objects(run("learn", "-", "--json", text=text))
    assert found["left_out"] == {"zero length": 1, "absurdly long": 1}
    assert found["policy"]["exams"].keys() == {"head", "thorax", "cardiac"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("learn missing.csv", "missing.csv: cannot be read"),
        ("learn - --keep-rate 99", "below 1"),
        ("learn - --keep-rate nan", "below 1"),
        ("learn - --max-wait -1", "--max-wait"),
        ("learn - --percentiles 90 5", "lower one first"),
        ("learn - --timezone Mars", "IANA"),
        ("learn - --opens 25:00", "clock time"),
        ("learn - --mix 10", "SHARE:MINUTES"),
        ("learn - --mix 0.6:10,0.6:20", "more than 1"),
        ("learn - --format pdf", "mpps, table"),
        ("backtest - --to 1", "give --policy"),
        ("backtest - --from 99", "leave no day"),
        ("backtest - --html missing/page.html", "folder"),
    ],
)
def test_bad_usage_gets_a_message_and_status_2(arguments, words):
    result = run(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in " ".join(re.sub(r"\x1b\[[\d;]*m|│", "", result.stderr).split())


def test_a_long_run_shows_progress_and_a_short_one_does_not(capsys):
    assert list(with_progress(range(3), "Planning", lambda: 0)) == [0, 1, 2]
    assert capsys.readouterr().err == ""
    list(with_progress(range(3), "Planning", iter(range(0, 99, 3)).__next__))
    assert capsys.readouterr().err == "waitbound: Planning: 1 of 3 days\n"


def test_audit_needs_only_booked_times_and_starts():
    text = "resource,booked_start,start\nCT,2026-03-24 08:00,2026-03-24 08:25\n"
    text += "CT,2026-03-25 08:00,2026-03-25 08:05\n"
    (found,) = objects(run("audit", "-", "--json", "--max-wait", 20, text=text))
    assert [found[key] for key in ("resource", "visits", "owed", "kept")] == ["CT", 2, 2, 1]
    shown = run("audit", "-", "--from", "2026-03-25", text=text)
    assert "CT: 1 of 1 punctual patients (100.00%)" in shown.stdout
    assert "no arrival times" in shown.stderr
    assert re.search(r"^ CT +1 +- +- +5.0", shown.stdout, re.M)  # lateness is unknown, not 0%
    refused = run("backtest", "-", text=text)
    assert (refused.exit_code, "needs exam lengths" in refused.stderr) == (2, True)
