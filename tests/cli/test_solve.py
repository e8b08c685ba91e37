"""`waitbound solve`, and the command as a whole."""

import json
import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from tests.support.environment import shared
from waitbound.cli.app import app

pytestmark = pytest.mark.slow

PATIENT = {"id": "[bold]a", "shortest": 360, "longest": 840, "max_wait": 1800}
ONE = {"patients": [PATIENT], "horizon": 7920}
PINNED = PATIENT | {"max_wait": 0, "latest": 0}
CLASH = ONE | {"patients": [PINNED, PINNED | {"id": "b"}]}


def run(*arguments, given=None):
    return CliRunner().invoke(app, list(map(str, arguments)), input=given, catch_exceptions=False)


def json_lines(*instances):
    return "\n".join(map(json.dumps, instances))


@pytest.mark.parametrize(
    "given",
    [
        json.dumps(ONE).encode(),
        json.dumps([ONE], indent=2).encode(),
        json.dumps(ONE, indent=2).replace("\n", "\r\n").encode("utf-8-sig"),
        f"\n{json.dumps(ONE)}\n\n".encode("utf-16"),
    ],
)
def test_an_instance_gives_the_same_result_however_it_was_saved(given):
    result = run("solve", "-", "--json", given=given)
    assert result.exit_code == 0
    assert json.loads(result.stdout) | {"seconds": 0} == {
        "status": "optimal",
        "method": "rule",
        "order": ["[bold]a"],
        "times": [0],
        "worst_waits": [0],
        "worst_cost": 7560,
        "lower_bound": 7560,
        "seconds": 0,
        "cut_by_clock": False,
    }


def test_an_instance_without_a_schedule_keeps_its_line_and_sets_the_exit_status():
    result = run("solve", "-", "--json", given=json_lines(CLASH, ONE))
    statuses = [json.loads(line)["status"] for line in result.stdout.splitlines()]
    assert (result.exit_code, statuses) == (3, ["infeasible", "optimal"])


def test_people_get_a_table_in_which_ids_stay_text():
    shown = run("solve", "-", given=json_lines(ONE, CLASH)).stdout
    for words in ("Instance 1: optimal", "[bold]a", "cost 7560.00", "No schedule keeps"):
        assert words in shown


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (json_lines(ONE, ONE | {"horizon": -1}), ("line 2", "horizon")),
        (json_lines(ONE | {"patients": [PATIENT | {"shortest": 900}]}), ("patients", "above")),
        (json_lines(ONE)[:-9], ("line 1",)),
        ("7", ("standard input",)),
        ("", ("standard input",)),
    ],
)
def test_a_fault_is_one_line_with_its_place_and_nothing_is_solved(given, words):
    result = run("solve", "-", "--json", given=given)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert all(word in result.stderr for word in words)


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("cases", ["small.jsonl", "windows.jsonl"])
def test_an_independent_checker_finds_the_reference_cases_proven(cases, method):
    path = shared(f"cases/{cases}")
    solved = run("solve", path, "--json", "--method", method, "--time-limit", 300).stdout
    command = [sys.executable, shared("tools/check_schedule.py"), path]
    checked = subprocess.run(command, input=solved, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    assert "80 proven" in checked.stdout


def test_help_imports_neither_cvxpy_nor_faststream():
    command = [sys.executable, "-X", "importtime", "-c", "from waitbound.cli.app import *; main()"]
    done = subprocess.run([*command, "--help"], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "dead-letters" in done.stdout
    assert "typer" in imported
    assert not imported & {"cvxpy", "faststream", "numpy", "aiokafka"}


def test_version():
    assert run("--version").stdout == f"waitbound {version('waitbound')}\n"
