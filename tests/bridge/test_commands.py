"""`waitbound bridge` and `waitbound close`, as an integrator runs them."""

import datetime as dt
import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from hatchling.builders.wheel import WheelBuilder
from typer.testing import CliRunner

from tests.support.bridge_days import CROWDED, PLANNED, POLICY, promised, words
from tests.support.environment import ROOT
from tests.support.kafka.broker import free_port
from tests.support.kafka.replica import WAITBOUND, Replica, clean_environment
from waitbound.cli.app import app

SOON = dt.date.today() + dt.timedelta(days=20)


@pytest.fixture
def run(tmp_path):
    """Runs a command that gets no further than its checks."""

    def run(*arguments, policy=POLICY, **settings):
        (tmp_path / "policy.yaml").write_text(policy)
        given = {
            "ris": "none",
            "kafka_bootstrap_servers": f"127.0.0.1:{free_port()}",
            "http_port": 0,
        }
        given |= {"policy": tmp_path / "policy.yaml", "database_url": f"sqlite:///{tmp_path}/s.db"}
        variables = {f"WAITBOUND_{k.upper()}": str(v) for k, v in (given | settings).items()}
        command = [*WAITBOUND, *arguments]
        environment = clean_environment(variables)
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)

    return run


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"policy": POLICY.replace("{}", "{notify: on_publish}")}, "notify: must be on_accept"),
        ({"policy": "timezone: UTC\nnotify: on_accept"}, "resources: names none"),
        ({"ris": "epic"}, "there are fhir, folder, hl7v2, none"),
        ({"bridge_mode": "apply"}, "cannot move bookings"),
    ],
)
def test_the_bridge_refuses_to_start(run, given, said):
    result = run("bridge", **given)
    assert (result.returncode, said in result.stderr) == (2, True), result.stderr


def test_calls_are_not_listed_from_a_store_that_does_not_exist(run, tmp_path):
    result = run("bridge", "--calls")
    assert (result.returncode, result.stdout, (tmp_path / "s.db").exists()) == (2, "", False)
    assert "WAITBOUND_DATABASE_URL" in result.stderr


def test_close_names_a_bad_date():
    result = CliRunner().invoke(app, ["close", "--date", "tomorrow"])
    assert (result.exit_code, "--date: must be a date" in result.output) == (2, True)


def test_a_sites_own_connector_applies_a_day_that_was_closed_by_hand(site, tmp_path):
    example, target = ROOT / "examples/own_connector", tmp_path / "site-packages"
    (wheel,) = WheelBuilder(str(example)).build(directory=str(tmp_path), versions=["standard"])
    install = ["uv", "pip", "install", "--offline", "--no-deps", "--no-cache", "--target"]
    subprocess.run(
        [sys.executable, "-m", *install, target, "-p", sys.executable, wheel], check=True
    )
    rows = [(id_, f"P-{id_}", "CT-1", "CT", str(SOON), at, "booked") for id_, at in CROWDED.items()]
    with closing(sqlite3.connect(tmp_path / "diary.db")) as diary, diary:
        diary.execute("CREATE TABLE diary (id, patient, scanner, exam, date, time, status)")
        diary.executemany("INSERT INTO diary VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
    serve = site.serve(POLICY)
    variables = site.environment(
        ris="diary",
        diary_file=tmp_path / "diary.db",
        bridge_mode="apply",
        policy=tmp_path / "replica-0.yaml",
        database_url=f"sqlite:///{tmp_path}/store.db",
    )
    environment = clean_environment(variables | {"PYTHONPATH": str(target)})

    def command(*arguments):
        return subprocess.check_output([*WAITBOUND, *arguments], env=environment, text=True)

    alone = command("close", "--date", str(SOON))
    assert alone == f"Closed CT-1 on {SOON}, revision 1, with 4 bookings.\n"
    bridge = Replica(environment, tmp_path / "bridge", command="bridge")
    site.replicas.append(bridge)
    bridge.until(lambda: words(site) == promised(PLANNED), "everyone to be told")
    assert json.loads(command("close", "--date", str(SOON), "--json"))["revision"] == 2
    assert command("bridge", "--calls") == "Nobody needs a call.\n"
    bridge.process.terminate()
    assert bridge.exit_status() == 0
    assert "P-" not in bridge.output + serve.output
    with closing(sqlite3.connect(tmp_path / "diary.db")) as diary:
        assert dict(diary.execute("SELECT id, time FROM diary")) == PLANNED
