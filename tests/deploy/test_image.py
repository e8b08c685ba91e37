"""What can be checked of the image and the compose file without a container engine."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement

from tests.support.chart import CHART
from tests.support.environment import ROOT
from waitbound.booking.policy import load_policy
from waitbound.bridge.settings import BridgeSettings
from waitbound_adapters.folder import FolderSettings

DOCKERFILE = ROOT / "deploy/Dockerfile"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_hadolint_finds_nothing():
    command = [Path(sys.executable).with_name("hadolint"), "--failure-threshold=style", DOCKERFILE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_build_context_holds_what_is_copied_and_nothing_else():
    copied = set()
    for paths in re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE.read_text(), re.M):
        copied.update(paths.split())
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in ignored
    assert {line[1:] for line in ignored if line.startswith("!")} == copied
    assert all((ROOT / path).exists() for path in copied)


def test_the_lock_pins_every_dependency_within_its_range():
    lines = re.findall(r"^\w.*", (ROOT / "requirements.lock").read_text(), re.M)
    locked = [Requirement(line) for line in lines]
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in locked)
    for needed in map(Requirement, PROJECT["dependencies"]):
        versions = [str(pin.specifier)[2:] for pin in locked if pin.name == needed.name]
        assert versions, needed
        assert all(version in needed.specifier for version in versions), needed


def test_the_chart_runs_the_images_user_and_command_at_the_projects_version(default):
    dockerfile, context = DOCKERFILE.read_text(), default.pod["securityContext"]
    assert f"USER {context['runAsUser']}:{context['runAsGroup']}\n" in dockerfile
    assert default.container["command"][0] in PROJECT["scripts"]
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == PROJECT["version"]


def test_compose_creates_the_services_topics_and_publishes_ports_on_loopback_only(settings_from):
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    service = services["waitbound"]
    settings = settings_from(service["environment"])
    listeners = services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert f"://{settings.kafka_bootstrap_servers}" in listeners
    assert f"in {' '.join(settings.topics)};" in services["topics"]["command"][0]
    [volume] = service["volumes"]
    source, target = re.fullmatch(r"\$\{POLICY:-(.*)\}:(.*):ro", volume).groups()
    assert (ROOT / "deploy" / source).is_file()
    assert target == service["environment"]["WAITBOUND_POLICY"]
    ports = [port for each in services.values() for port in each.get("ports", [])]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_compose_gives_the_bridge_the_planners_policy_and_a_folder_that_it_may_write(settings_from):
    text = (ROOT / "deploy/compose.yaml").read_text()
    planner, bridge = map(yaml.safe_load(text)["services"].get, ("waitbound", "bridge"))
    settings, folder = settings_from(bridge["environment"], BridgeSettings, FolderSettings)
    assert planner["volumes"][0] in bridge["volumes"]
    policy = load_policy(ROOT / re.search(r"POLICY=\$PWD/(\S+)", text)[1])
    assert (policy.notify, list(policy.resources)) == ("on_accept", ["CT-1"])
    assert f"./exports:{folder.folder}:ro" in bridge["volumes"]
    assert [settings.board_password_file.name] == bridge["secrets"]
    data = Path(settings.database_url.get_secret_value().removeprefix("sqlite:///")).parent
    assert f"database:{data}" in bridge["volumes"]
    assert re.search(rf"^RUN install .*--owner=10001 .* {data}$", DOCKERFILE.read_text(), re.M)
