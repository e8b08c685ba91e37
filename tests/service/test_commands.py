"""`send` and `dead-letters`, as a person runs them."""

import json
import socket
import subprocess

import pytest

from tests.support.events import assert_served, day, event, plans, table
from tests.support.kafka.replica import WAITBOUND, clean_environment


def run(*arguments, **variables):
    environment = clean_environment({f"WAITBOUND_{k.upper()}": v for k, v in variables.items()})
    command = [*WAITBOUND, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def lines(finished):
    return [json.loads(line) for line in finished.stdout.splitlines()]


@pytest.fixture
def closed_port():
    """A loopback address that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield "{}:{}".format(*reserved.getsockname())


def test_send_publishes_each_good_day_in_the_files_own_format(site, tmp_path):
    rows = [("a", "CT-2", "2027-01-12 08:00"), ("b", "CT-1", "2027-01-12 08:00")]
    bad = "c,P,CT-3,CT-HEAD,2027-01-12 08:00,long\n"
    (tmp_path / "days.csv").write_text(table(*rows) + bad)
    (tmp_path / "policy.yaml").write_text("timezone: Europe/Berlin")
    arguments = [tmp_path / "days.csv", "--policy", tmp_path / "policy.yaml"]
    finished = site.run("send", *arguments, "--revision", 2, "--json")

    assert finished.returncode == 2
    assert "days.csv: row 4" in finished.stderr
    assert [line["resource"] for line in lines(finished)] == ["CT-1", "CT-2"]
    sent = {record.key(): json.loads(record.value()) for record in site.read(site.booking)}
    assert sent.keys() == {b"CT-1", b"CT-2"}
    assert sent[b"CT-1"]["datacontenttype"].startswith("text/csv")
    assert (sent[b"CT-1"]["type"], sent[b"CT-1"]["revision"]) == ("day-booking-closed", 2)
    assert "CT-2" not in sent[b"CT-1"]["data"]


def test_a_dead_letter_is_listed_and_served_once_the_policy_is_mended(site):
    assert "Dead letters on" in site.run("dead-letters").stdout
    zoneless = day("CT-\x1b[31m", timezone=None)
    headers = [("ce_type", b"day-booking-closed"), ("ce_revision", b"3")]
    site.send(event(day("FINE")))
    site.send(zoneless, key=zoneless["resource"], headers=headers)
    first = site.serve()
    site.settle()
    first.process.terminate()

    [letter] = lines(site.run("dead-letters", "--json"))
    assert (letter["reason"], letter["origin"]) == ("bad_input", "0:1")
    assert "timezone" in letter["cause"]
    shown = site.run("dead-letters").stdout
    assert letter["cause"] in shown
    assert "\x1b" not in shown

    mistyped = site.run("dead-letters", "--resend", letter["id"], "--resend", "0:99")
    assert (mistyped.returncode, mistyped.stdout) == (2, "")
    assert "0:99: there is no such dead letter" in mistyped.stderr
    assert site.run("dead-letters", "--resend", letter["id"]).returncode == 0
    site.serve("timezone: Europe/Berlin")
    site.settle()
    assert_served(site, zoneless)
    assert plans(site, zoneless["resource"])[0]["revision"] == 3


def test_send_says_in_one_line_that_no_broker_answers(tmp_path, closed_port):
    (tmp_path / "day.json").write_text(json.dumps(day()))
    finished = run("send", tmp_path / "day.json", kafka_bootstrap_servers=closed_port)
    [line] = finished.stderr.splitlines()
    assert (finished.returncode, finished.stdout) == (1, "")
    assert f"{closed_port} cannot be reached" in line


def test_serve_says_in_one_line_that_its_port_is_taken(closed_port):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        finished = run("serve", kafka_bootstrap_servers=closed_port, http_port=port)
    [line] = finished.stderr.splitlines()
    assert finished.returncode == 2
    assert f"cannot listen on 127.0.0.1:{port}" in line
