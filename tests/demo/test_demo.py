"""`waitbound demo`, as a person runs it."""

import json
import re
import signal
import subprocess
import urllib.request
from contextlib import contextmanager

import pytest

from tests.support.kafka.replica import WAITBOUND, clean_environment

pytestmark = pytest.mark.slow


@contextmanager
def demo(folder, *arguments):
    """With settings for a real site, which the demo must ignore."""
    variables = {
        "WAITBOUND_KAFKA_SECURITY_PROTOCOL": "SASL_SSL",
        "WAITBOUND_DATABASE_URL": f"sqlite:///{folder}/real.db",
        "WAITBOUND_BRIDGE_MODE": "shadow",
    }
    with subprocess.Popen(
        [*WAITBOUND, "demo", *arguments],
        cwd=folder,
        env=clean_environment(variables | {"PYTHONUTF8": "1"}),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    ) as process:
        try:
            yield process
            assert (process.wait(120), process.stderr.read()) == (0, "")
        finally:
            process.kill()
    assert list(folder.iterdir()) == []


def read_until(process, pattern):
    text = ""
    while not (found := re.search(pattern, text)):
        text += (line := process.stdout.readline())
        assert line, text + process.stderr.read()
    return found


def test_a_day_is_moved_and_told_and_then_played_on_the_board(tmp_path):
    with demo(tmp_path, "--live", "--speed", "15") as process:
        found = read_until(process, r"http://127\.0\.0\.1:\d+/board")
        for shown in (
            "(break)",
            "moves A07, A11, A18 in the RIS",
            "25 wait-guarantee",
            "Ihr Termin",
        ):
            assert shown in found.string
        read_until(process, "An emergency arrives")
        read_until(process, r"P\d+ is warned")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(found[0]) as board:
            assert "EMERGENCY" in board.read().decode()
        kept, warned = read_until(process, r"(\d+) of 25 promises.* (\d+) were warned").groups()
        assert 0 < int(warned) <= 25 - int(kept) < 10


def test_json_is_the_plan_alone_and_the_demo_ends_by_itself(tmp_path):
    with demo(tmp_path, "--json") as process:
        assert json.loads(process.stdout.read())["moves"] == ["A07", "A11", "A18"]


def test_ctrl_c_ends_it_quietly(tmp_path):
    with demo(tmp_path, "--live", "--speed", "1") as process:
        read_until(process, "/board")
        process.send_signal(signal.SIGINT)
        assert "promises were kept" not in process.stdout.read()
