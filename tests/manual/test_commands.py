"""The manual's commands work, and print what is shown below them.

Pages whose commands need a RIS or a cluster are run beside the tests of those parts.
"""

import re

import pytest

from tests.support.kafka.waiting import until
from tests.support.manual import page, printed_by, scripts


def words(text):
    return "".join(f"<{word}>" for word in text.split())


def is_shown(shown, printed):
    """Whether the words are the same, however they wrap. A line of `...` stands for any."""
    parts = re.split(r"^\.\.\.$", shown, flags=re.M)
    return bool(re.fullmatch(".*".join(re.escape(words(part)) for part in parts), words(printed)))


@pytest.mark.parametrize("name", ["tutorial", "history", "planning", "formats", "live"])
def test_each_command_prints_what_the_page_shows(name, shell, tmp_path):
    for file, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", page(name), re.S):
        (tmp_path / file).write_text(text, encoding="utf-8")
    steps = re.findall(r"^\$ (.*?)\n(.*?)(?=^\$ |^```)", page(name), re.S | re.M)
    assert steps
    for command, shown in steps:
        printed = printed_by(shell(command), 2 if "no header row" in shown else 0)
        assert is_shown(shown, printed), f"$ {command}\n{printed}"
        for written in re.findall(r"(?:--html|--reply|>) (\S+)", command):
            assert (tmp_path / written).stat().st_size


def test_output_that_differs_is_noticed():
    assert is_shown("...\nkept 8\nof 9\n...\n", "CT kept 8 of 9 today")
    assert not is_shown("...\nkept 8\n...\n", "CT kept 80 of 90")
    assert not is_shown("", "a warning")


def test_a_day_in_hl7_is_answered_in_hl7(shell, tmp_path):
    [script] = scripts("formats")
    printed_by(shell(script))
    assert (tmp_path / "reply.hl7").read_text().count("SRM^S02") == 3


def test_a_hospitals_own_adapter_is_found_once_it_is_installed(shell, tmp_path):
    [script], target = scripts("adapters"), str(tmp_path / "site-packages")
    # pip reads its `--no-build-isolation` from this variable as 0.
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    printed = printed_by(shell(script, **offline, PIP_TARGET=target, PYTHONPATH=target))
    times = re.findall(r"^ (007\d) +CT-\w+ +[\d:]+ +([\d:]+)", printed, re.M)
    assert len(times) == 3
    moves = (tmp_path / "reply.txt").read_text().splitlines()
    assert sorted(moves) == sorted(f"MOVE {booking} {time}" for booking, time in times)


def test_the_service_answers_the_example_day(shell, site):
    script = "".join(scripts("service")).replace("127.0.0.1:9092", site.broker.plaintext)
    variables = site.environment(notify_past=False)
    process = shell(f"trap 'kill $!; wait $!' EXIT\n{script}read", **variables)
    try:
        until(lambda: len(site.read(site.notifications)) == 6, "the six notifications")
    finally:
        printed, _ = process.communicate("\n")
    assert process.returncode == 0, printed
    assert f"Dead letters on {site.dead_letters}: 0." in printed
