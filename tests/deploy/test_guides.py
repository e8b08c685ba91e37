"""The guides' commands work, one after another, and their list of rights is the chart's."""

import datetime as dt
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from tests.support.chart import EXAMPLES, Release
from tests.support.environment import ROOT
from tests.support.guides import GO_LIVE, commands, rights
from tests.support.kafka.broker import PASSWORD, USER, free_port
from tests.support.kafka.jars import write_tools
from tests.support.kubernetes.terminal import Terminal

DATE = dt.date.today() + dt.timedelta(days=30)
EXPORT = "id,patient,resource,exam,start\n" + "".join(
    f"A{n},P{n},CT-1,CT-HEAD,{DATE} 08:{n}0\n" for n in range(4)
)
"""Synthetic."""
TOPICS = [
    *("booking", "patient-notifications", "booking-dead-letter"),
    *(f"waitbound-trial-{name}" for name in ("booking", "notifications", "dead-letter")),
]


@pytest.fixture
def checkout(kafka, tmp_path):
    """The repository's root, with the files that the guide has its reader bring or copy."""
    folder = tmp_path / "checkout"
    (folder / "bin").mkdir(parents=True)
    (folder / "deploy").symlink_to(ROOT / "deploy")
    shutil.copy(ROOT / "examples/history.csv", folder)
    shutil.copy(EXAMPLES / "board.yaml", folder)
    site = (EXAMPLES / "strimzi.yaml").read_text()
    bridge = yaml.safe_load((EXAMPLES / "bridge-hl7v2.yaml").read_text())
    bridge["bridge"]["mllp"] |= {"port": free_port(), "send": {}}
    for name, text in {
        "site.yaml": re.sub(r"\S+:9093", kafka.sasl_ssl, site),
        "bridge.yaml": json.dumps(bridge),
        "export.csv": EXPORT,
        "ca.crt": kafka.authority.pem.decode(),
        "password": PASSWORD,
        "board-password": "synthetic-board-password\n",
        "admin.properties": "",
    }.items():
        (folder / name).write_text(text)
    write_tools(folder / "bin")
    return folder


@pytest.fixture
def terminal(cluster, kafka, site, checkout, tmp_path):
    """With the topics and Secrets that Strimzi would make."""
    claims = {"waitbound-bridge": tmp_path / "volume"}
    claims["waitbound-bridge"].mkdir()
    variables = {"REGISTRY": "registry.example", "BROKERS": kafka.plaintext, "DATE": str(DATE)}
    site.create(*TOPICS, partitions=1)
    with Terminal(cluster, checkout, variables, claims) as terminal:
        terminal.callback(site.delete, *TOPICS)
        terminal.run("kubectl create namespace kafka")
        for name, file in [(USER, "password"), ("hospital-cluster-ca-cert", "ca.crt")]:
            terminal.run(f"kubectl -n kafka create secret generic {name} --from-file={file}")
        yield terminal


def test_a_reader_goes_live_and_then_follows_the_runbook(terminal, site, checkout):
    def run(command):
        if not command.startswith("docker"):  # there is no container engine
            return terminal.run(command)
        return ""

    def wait_for(words):
        planner = terminal.pod("waitbound")
        planner.until(lambda: words in planner.log, words)

    def publish(topic, value):
        producer = site.producer()
        producer.produce(topic, json.dumps(value))
        assert producer.flush(60) == 0

    faulty = {"type": "day-booking-closed", "data": {"resource": "CT-1"}}
    publish("booking", faulty)  # from before waitbound, and so to be skipped
    for command in commands("go-live"):
        if command.startswith("kafka-consumer-groups.sh"):
            with (checkout / "policy.yaml").open("a") as policy:
                policy.write(re.search(r"```yaml\n(.*?)```", GO_LIVE, re.S)[1])
        if " logs " in command:
            wait_for('"event": "day scheduled"')
        run(command)
    assert len(site.read("waitbound-trial-notifications")) == 4

    publish("booking", faulty)
    terminal.pod("waitbound").until(lambda: site.read("booking-dead-letter"), "the dead letter")
    said = {}
    for command in commands("runbook"):
        said[command.split(" -- waitbound ")[-1]] = run(command)
        if "--resend" in command:
            terminal.pod("waitbound").until(
                lambda: len(site.read("booking-dead-letter")) == 2, "it to be set aside again"
            )
    assert said["dead-letters"].count("bad_input") == 1
    assert said["bridge --load - < export.csv"].startswith("Loaded 4")
    assert said['close --date "$DATE"'] == f"Closed CT-1 on {DATE}, revision 1, with 4 bookings.\n"
    assert said["bridge --calls"] == "Nobody needs a call.\n"
    assert site.read("patient-notifications") == []


def test_the_guides_docker_commands_build_and_push_the_image_that_the_chart_runs(chart):
    build, push = (shlex.split(c) for c in commands("go-live") if c.startswith("docker"))
    image = chart.render(image={"repository": "registry/waitbound"}).container["image"]
    assert Path(ROOT, build[build.index("-f") + 1]).is_file()
    assert build[build.index("-t") + 1] == push[-1] == image.replace("registry", "$REGISTRY")


def test_the_guide_also_fits_another_kafka(chart, settings_from, monkeypatch):
    monkeypatch.chdir(ROOT)
    settings = []
    for command in [c for c in commands("go-live") if c.startswith("helm")][:2]:
        command = command.replace("\\\n", "").replace(
            "site.yaml", "deploy/examples/other-kafka.yaml"
        )
        command = command.replace("policy.yaml", "examples/policy.yaml")
        arguments = [word for word in shlex.split(command)[2:] if word != "--install"]
        release = Release(chart.helm("template", *arguments))
        settings.append(settings_from(release.environment()))
        assert all(f"generic {secret} " in GO_LIVE for secret, _ in release.secret_files().values())
    trial, live = settings
    assert set(trial.topics).isdisjoint(live.topics)
    assert trial.kafka_group_id != live.kafka_group_id
    assert (trial.notify_past, live.notify_past) == (True, False)
    assert live.kafka_security_protocol == "SASL_SSL"


@pytest.mark.parametrize(
    ("bridge", "dead_letters", "columns"),
    [
        (False, False, ["Planner"]),
        (False, True, ["Planner", "Your commands"]),
        (True, False, ["Planner", "Bridge"]),
        (True, True, ["Planner", "Bridge", "Your commands"]),
    ],
)
def test_the_guides_rights_are_the_strimzi_users(chart, bridge, dead_letters, columns):
    user = {"readDeadLetters": dead_letters}
    release = chart.everything(bridge={"enabled": bridge}, strimzi={"user": user})
    granted = {
        (acl["resource"]["type"], acl["resource"]["name"], operation)
        for acl in release.one("KafkaUser")["spec"]["authorization"]["acls"]
        for operation in acl["operations"]
    }
    implied = {(kind, name, "Describe") for kind, name, _ in granted}
    assert granted == set().union(*map(rights, columns)) - implied
