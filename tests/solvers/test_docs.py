"""The examples and commands on the solver's pages."""

import doctest
import re
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from tests.support.environment import ROOT
from tests.support.manual import page
from waitbound.cli.app import app

SOLVING = ROOT / "docs/solving.md"
TEXT = page("solving") + page("figures")
# By benchmark: options that make it brief, and the start of a row that it must then print.
BRIEFLY = {
    "paper_table": ("--patients 5 --costs constant --no-shows 0", "| constant | 0% | 5 |"),
    "scaling": ("--patients 6 --days booked --costs increasing --seeds 1", "| booked | 6 |"),
    "study": ("--instances 1 --model-instances 1 --time-limit 0.2", "| increasing | 1 |"),
}


def test_the_python_example_prints_what_the_page_says():
    failed, attempted = doctest.testfile(str(SOLVING), module_relative=False, encoding="utf-8")
    assert (failed, attempted) == (0, 4)


def test_the_command_prints_the_schedule_of_the_python_example(monkeypatch):
    monkeypatch.chdir(ROOT)
    [command] = re.findall(r"`waitbound (solve [^`]+)`", TEXT)
    result = CliRunner().invoke(app, shlex.split(command))
    assert result.exit_code == 0
    rows = re.findall(r"(\w+) +(\d+) +(\d+) +\d+", result.stdout)
    assert rows == [("child", "0", "0"), ("head", "8", "10"), ("chest", "14", "18")]


@pytest.mark.parametrize("name", BRIEFLY)
def test_each_benchmark_command_prints_its_table(name):
    briefly, row = BRIEFLY[name]
    commands = re.findall(rf"`python (-m benchmarks\.{name}\b[^`]*)`", TEXT)
    assert commands
    for command in commands:
        words = [sys.executable, *shlex.split(f"{command} {briefly}")]
        assert row in subprocess.check_output(words, cwd=ROOT, text=True)
