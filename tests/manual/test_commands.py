"""The manual's commands work, and print what is shown below them.

Pages whose commands need a cluster or a filled store are run beside the tests of those parts.
"""

import re

import pytest

from tests.support.bridge import events
from tests.support.kafka.jars import write_tools
from tests.support.kafka.waiting import until
from tests.support.manual import page, printed_by, scripts
from waitbound.booking.plan import Plan


def words(text):
    return "".join(f"<{word}>" for word in text.split())


def is_shown(shown, printed):
    """Whether the words are the same, however they wrap. A line of `...` stands for any."""
    parts = re.split(r"^\.\.\.$", shown, flags=re.M)
    return bool(re.fullmatch(".*".join(re.escape(words(part)) for part in parts), words(printed)))


@pytest.mark.parametrize(
    ("name", "count"),
    [("tutorial", 6), ("history", 4), ("planning", 1), ("formats", 1), ("live", 1)],
)
def test_each_command_prints_what_the_page_shows(name, count, shell, tmp_path):
    for file, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", page(name), re.S):
        (tmp_path / file).write_text(text, encoding="utf-8")
    steps = re.findall(r"^\$ (.*?)\n(.*?)(?=^\$ |^```)", page(name), re.S | re.M)
    assert len(steps) == count
    for command, shown in steps:
        printed = printed_by(shell(command), 2 if "no header row" in shown else 0)
        assert is_shown(shown, printed), f"$ {command}\n{printed}"
        for written in re.findall(r"(?:--html|--reply|>) (\S+)", command):
            assert (tmp_path / written).stat().st_size
    if name == "planning":
        assert "Every promise holds" in (tmp_path / "report.html").read_text(encoding="utf-8")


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
    as_table = "waitbound plan examples/formats/day.csv --policy examples/formats/policy.yaml"
    slots = Plan.model_validate_json(printed_by(shell(f"{as_table} --json"))).slots_to_apply
    assert moves == [f"MOVE {slot.booking} {slot.start:%H:%M}" for slot in slots]


@pytest.fixture
def on_kafka(shell, site, tmp_path):
    """Runs a script on the test's own topics, until so many patients are told."""
    write_tools(tmp_path / "bin")

    def run(script, patients, **settings):
        script = script.replace("127.0.0.1:9092", site.broker.plaintext).replace("=8081", "=0")
        script = script.replace("--topic patient-notifications", f"--topic {site.notifications}")
        variables = site.environment(notify_past=False, **settings)
        # A file, since the logs of the servers could fill a pipe.
        ending = "exec >printed 2>&1; trap 'kill $(jobs -p); wait' EXIT"
        process = shell(f"{ending}\n{script}read", **variables)

        def is_done():
            return process.poll() is not None or len(site.read(site.notifications)) == patients

        try:
            until(is_done, "the notifications")
        finally:
            process.communicate("\n")
        printed = (tmp_path / "printed").read_text()
        assert process.returncode == 0, printed
        return printed

    return run


def test_the_service_answers_the_example_day(on_kafka, site):
    assert f"Dead letters on {site.dead_letters}: 0." in on_kafka("".join(scripts("service")), 6)


def test_the_bridge_promises_an_exported_day(on_kafka, site, tmp_path):
    topics, start = scripts("bridge")
    (tmp_path / "policy.yaml").write_text(re.search(r"```yaml\n(.*?)```", page("bridge"), re.S)[1])
    topics = topics.replace("$topic", f"{site.group}-$topic")
    printed = on_kafka(topics + start, 2, bridge_mode="promise", folder_settle_seconds=0.1)
    assert printed.count("Created topic") == 3
    assert re.search(r"Closed CT-1 on \S+, revision [12], with 2 bookings", printed)
    told = events(site, site.notifications)
    assert sorted(each["guaranteed_max_wait_minutes"] for each in told) == [30, 36]


def test_an_empty_fhir_server_leads_to_notifications(on_kafka, site, fhir_url):
    script = scripts("connectors")[0].replace("http://127.0.0.1:8090/fhir", fhir_url)
    printed = on_kafka(script, 5)
    assert printed.count("you will wait no longer than 15 minutes") >= 5
    log = "".join(line for line in printed.splitlines() if '"specversion"' not in line)
    assert ("move granted" in log, "synthetic-" in log) == (True, False)
    told = {each["booking"]: each["start"][11:16] for each in events(site, site.notifications)}
    assert [told[name] for name in sorted(told)] == ["08:00", "08:15", "09:15", "08:45", "09:00"]
    assert "moves from 08:30 to 09:15" in page("connectors")
