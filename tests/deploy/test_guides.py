"""The guides' commands and example values work."""

import re
import shlex

import pytest
import typer

from tests.support.chart import Release
from tests.support.environment import ROOT
from waitbound.cli.app import app

GUIDES = [ROOT / "docs" / name for name in ("go-live.md", "runbook.md", "patient-data.md")]
SHELL = "".join(
    block.replace("\\\n", "")
    for guide in GUIDES
    for block in re.findall(r"```sh\n(.*?)```", guide.read_text(), re.S)
)


@pytest.mark.parametrize("site", ["strimzi.yaml", "other-kafka.yaml"])
def test_the_guides_helm_commands_render_a_trial_and_then_the_real_topics(
    chart, settings_from, monkeypatch, site
):
    monkeypatch.chdir(ROOT)
    settings = []
    for command in re.findall(r"^helm upgrade (?:--install )?(.*)", SHELL, re.M):
        command = command.replace("site.yaml", f"deploy/examples/{site}")
        command = command.replace("policy.yaml", "examples/policy.yaml")
        release = Release(chart.helm("template", *shlex.split(command)))
        settings.append(settings_from(release.environment()))
        assert all(secret in SHELL for secret, _ in release.secret_files().values())
    trial, live = settings
    assert set(trial.topics).isdisjoint(live.topics)
    assert trial.kafka_group_id != live.kafka_group_id
    assert (trial.notify_past, live.notify_past) == (True, False)
    assert live.kafka_security_protocol == "SASL_SSL"


def test_the_guides_waitbound_commands_parse():
    commands = typer.main.get_command(app).commands
    lines = re.findall(r"(?:^|-- |-T waitbound )waitbound ([^<>\n]*)", SHELL, re.M)
    assert len(lines) >= 6
    for name, *arguments in map(shlex.split, lines):
        commands[name].make_context(name, arguments)
