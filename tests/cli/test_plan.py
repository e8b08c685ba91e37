"""`waitbound plan` and `waitbound read`."""

import json
import os
import random
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from tests.support.days import booking, day
from waitbound.booking import sample
from waitbound.cli.app import app

SAMPLE = [str(sample.DAY), "--policy", str(sample.POLICY)]
GOOD = day(booking("A", "09:00"), timezone="UTC")
REJECTED = day(booking("late", "05:00"), timezone="UTC", resource="CT-2")
REFUSED = day(booking("vague", takes=None), timezone="UTC", resource="CT-0")


def run(*arguments, days=()):
    text = "\n".join(map(json.dumps, days))
    return CliRunner().invoke(app, list(map(str, arguments)), input=text, catch_exceptions=False)


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_people_get_a_table_and_a_summary():
    result = run("plan", *SAMPLE)
    rows = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    assert any(row.startswith("A10 P1370 CT-ABDOMEN 10:30 10:30 pinned 30 min") for row in rows)
    for words in (
        "0 of 25 (as booked: 7)",
        "overtime",
        "the fewest moves",
        "Call A07 (P1259)",
        "Skipped A22: cancelled",
    ):
        assert words in result.stdout


@pytest.mark.parametrize(
    ("days", "status", "planned"),
    [
        ([GOOD], 0, ["optimal"]),
        ([REJECTED, GOOD], 3, ["optimal", "infeasible"]),
        ([REFUSED, REJECTED, {"resource": "CT-3"}, GOOD], 2, ["optimal", "infeasible"]),
    ],
)
def test_the_exit_status_tells_the_worst_and_the_other_days_are_still_planned(
    days, status, planned
):
    result = run("plan", "-", "--json", days=days)
    assert (result.exit_code, [plan["status"] for plan in lines(result)]) == (status, planned)
    assert ("booking vague" in result.stderr) == ("line 3: date" in result.stderr) == (status == 2)


def test_the_machines_zone_locale_and_hash_seed_do_not_change_a_byte():
    machine = {"TZ": "Pacific/Kiritimati", "LC_ALL": "C", "PYTHONTZPATH": "", "PYTHONHASHSEED": "7"}
    command = [sys.executable, "-c", "from waitbound.cli.app import main; main()", "plan", "--json"]
    elsewhere = subprocess.run([*command, *SAMPLE], env=os.environ | machine, capture_output=True)
    assert (elsewhere.stdout, elsewhere.stderr) == (
        run("plan", "--json", *SAMPLE).stdout_bytes,
        b"",
    )


def test_the_reply_is_in_the_format_of_the_file(tmp_path):
    table, reply = tmp_path / "day.csv", tmp_path / "reply"
    table.write_text("id,patient,resource,exam,start\n007,P1,CT-1,CT-HEAD,2027-01-12 09:00\n")
    (plan,) = lines(run("plan", table, *SAMPLE[1:], "--json", "--reply", reply))
    assert plan["reply"]["body"].encode() == reply.read_bytes()
    assert "007" in plan["reply"]["body"]
    result = run("plan", "-", "--json", "--reply", reply, days=[GOOD])
    assert json.loads(reply.read_text())["plan_id"] == lines(result)[0]["plan_id"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.json"], "missing.json: cannot be read"),
        (["empty"], "empty: is empty"),
        (["day.json", "--policy", "day.json"], "day.json: line 1: resource: is not a known key"),
        (["day.json", "--format", "xml"], "no adapter has this name"),
        (["day.json", "--reply", "day.json"], "would be overwritten"),
        (["day.json", "--html", "no/such/folder.html"], "cannot be written"),
    ],
)
def test_a_fault_is_one_line_that_names_the_file(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day.json").write_text(json.dumps(GOOD))
    (tmp_path / "empty").touch()
    result = run("plan", *arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


@pytest.mark.parametrize("command", ["plan", "read"])
def test_users_text_stays_text_in_the_terminal(command):
    given = day(booking("[red]:smile:\x1b[2J", "09:00"), resource="[/bold]\x07", timezone="UTC")
    output = run(command, "-", days=[given]).stdout
    assert r"[red]:smile:\x1b[2J" in output
    assert r"[/bold]\x07" in output


def test_read_gives_timestamps_with_offsets_and_what_was_skipped():
    (shown,) = lines(run("read", "--json", *SAMPLE))
    assert shown["opens"] == shown["bookings"][0]["start"] == "2027-01-12T08:00:00+01:00"
    assert shown["breaks"][0]["start"] == "2027-01-12T12:00:00+01:00"
    assert shown["skipped"] == [{"booking": "A22", "reason": "cancelled"}]
    assert len(shown["bookings"]) == 25


def test_what_read_prints_gives_the_same_plan():
    given = day(booking("A", "09:00"), booking("B", status="cancelled"), revision=2, timezone="UTC")
    shown = lines(run("read", "-", "--json", days=[given]))
    (plan,) = lines(run("plan", "-", "--json", days=shown))
    assert [plan] == lines(run("plan", "-", "--json", days=[given]))
    assert plan["withdrawn"][0]["booking"] == "B"


def test_read_needs_no_zone_or_ranges_but_says_that_the_zone_is_missing():
    result = run("read", "-", days=[day({"id": "A"})])
    assert result.exit_code == 0
    assert "set timezone" in result.stdout


def test_a_day_with_any_odd_value_gives_a_plan_or_a_clear_refusal():
    odd = [
        None,
        "",
        " ",
        0,
        -1,
        0.001,
        1440,
        1e30,
        True,
        [],
        {},
        [1],
        "x",
        "\0",
        "7:00",
        "00:00",
        "24:00",
    ]
    odd += ["23:59:59", "1900-01-01T00:00", "2999-12-31T23:59Z", "08:00+23:59", "2999-12-31"]
    rng, statuses = random.Random(0), set()
    for _ in range(250):
        fields = {"earliest": "08:00", "latest": "10:00", "minutes": 10, "max_wait_minutes": 5}
        patient = booking("A", "09:00", status="booked", pinned=False, language="de", **fields)
        pause = {"start": "12:00", "minutes": 30, "may_slip_minutes": 0}
        given = day(
            patient, breaks=[pause], timezone="Europe/Berlin", opens="08:00", closes="16:00"
        )
        given |= {"latest_start": "15:00", "no_shows": {}, "revision": 2, "grid_minutes": 5}
        for part in rng.choices([given, patient, pause], k=rng.randint(1, 2)):
            part[rng.choice(list(part))] = rng.choice(odd)
        result = run(rng.choice(["plan", "plan", "read"]), "-", days=[given])
        assert (result.exit_code == 2) == result.stderr.startswith("waitbound: standard input")
        statuses.add(result.exit_code)
    assert statuses == {0, 2, 3}
