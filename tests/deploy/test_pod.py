"""The real service and bridge, started from the rendered chart, against Apache Kafka."""

import datetime as dt
import json

import httpx
import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.support import guides
from tests.support.kafka.broker import LIMITED_USER, PASSWORD, free_port
from tests.support.kafka.certificates import Authority
from tests.support.kafka.waiting import until
from tests.support.pod import Pod

POLICY = """\
timezone: Europe/Berlin
exams:
  CT-THORAX: {shortest_minutes: 6, longest_minutes: 14}
"""
DAY = {
    "resource": "CT-1",
    "date": "2027-01-12",
    "bookings": [
        {"id": f"A{n}", "patient": f"P{n}", "exam": "CT-THORAX", "start": f"08:{n}0"}
        for n in range(4)
    ],
}
"""Synthetic. Its time zone and durations can only come from the mounted policy."""


def strimzi_secrets(kafka):
    """As Strimzi writes them: the user's `ca.crt` is another authority than the brokers'."""
    certificate, key = kafka.authority.issue(LIMITED_USER)
    user = {"password": PASSWORD.encode(), "user.crt": certificate, "user.key": key}
    return {
        "hospital-cluster-ca-cert": {"ca.crt": kafka.authority.pem},
        LIMITED_USER: user | {"ca.crt": Authority().pem},
    }


def site_values(kafka, site, authentication):
    listeners = {None: kafka.plaintext, "scram-sha-512": kafka.sasl_ssl, "tls": kafka.mutual_tls}
    topics = {
        "booking": site.booking,
        "notifications": site.notifications,
        "deadLetter": site.dead_letters,
    }
    user = {"enabled": True, "authentication": authentication} if authentication else {}
    servers = listeners[authentication]
    return {
        "kafka": {"bootstrapServers": servers, "groupId": site.group, "topics": topics},
        "strimzi": {"cluster": "hospital", "user": user},
        "fullnameOverride": LIMITED_USER,
        "httpPort": free_port(),
    }


def grant(site, user, *columns):
    """Give the KafkaUser only the rights in these columns of the guide's table."""
    names = {
        "booking": site.booking,
        "patient-notifications": site.notifications,
        "booking-dead-letter": site.dead_letters,
        "waitbound": site.group,
        "waitbound-bridge": f"{site.group}-bridge",
    }
    prefix = "CN=" if user["spec"]["authentication"]["type"] == "tls" else ""
    rights = [
        (
            ResourceType[kind.upper()],
            names[name],
            ResourcePatternType.LITERAL,
            f"User:{prefix}{user['metadata']['name']}",
            "*",
            AclOperation[operation.upper()],
            AclPermissionType.ALLOW,
        )
        for kind, name, operation in set().union(*map(guides.rights, columns))
    ]
    for future in site.admin.create_acls([AclBinding(*right) for right in rights]).values():
        future.result()
    until(site.admin.describe_acls(AclBindingFilter(*rights[-1])).result, "the ACLs to apply")


@pytest.mark.parametrize("authentication", [None, "scram-sha-512", "tls"])
def test_the_rendered_pod_plans_a_day_without_root_or_further_rights(
    chart, kafka, site, authentication
):
    values = site_values(kafka, site, authentication)
    release = chart.render(f"--set-file=policy={chart.file(POLICY)}", notifyPast=True, **values)
    if authentication:
        grant(site, release.one("KafkaUser"), "Planner", "Your commands")
    site.send({"type": "day-booking-closed", "data": DAY})
    site.send({"type": "day-booking-closed", "data": {"resource": "CT-1"}})

    with Pod(release, strimzi_secrets(kafka)) as pod:
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            pod.until(lambda probe=probe: pod.passes(probe), probe)
        pod.until(site.is_settled, "the day to be committed")
        assert 0 not in pod.main_process.uids()
        if pod.isolated:
            assert pod.main_process.environ() == pod.environment
        [dead_letter] = pod.run("waitbound", "dead-letters", "--json").splitlines()
        assert pod.terminate() == 0

    events = [json.loads(record.value()) for record in site.read(site.booking)]
    [plan] = [event["data"] for event in events if event["type"] == "day-scheduled"]
    assert sorted(slot["booking"] for slot in plan["slots"]) == ["A0", "A1", "A2", "A3"]
    assert len(site.read(site.notifications)) == 4
    assert json.loads(dead_letter)["reason"] == "bad_input"


@pytest.mark.parametrize(
    ("ris", "store", "authentication"),
    [("hl7v2", "sqlite", "scram-sha-512"), ("folder", "postgresql", "tls")],
)
def test_the_rendered_bridge_has_a_day_promised_without_root_or_further_rights(
    chart, kafka, site, tmp_path, request, ris, store, authentication
):
    date = dt.date.today() + dt.timedelta(days=30)
    policy = POLICY + "notify: on_accept\nresources: {CT-1: {}}\n"
    claims = {name: tmp_path / name for name in ("exports", f"{LIMITED_USER}-bridge")}
    for folder in claims.values():
        folder.mkdir()
    export = claims["exports"] / "export.json"
    export.write_text(json.dumps(DAY | {"date": str(date)}))
    export.chmod(0o644)
    secrets = strimzi_secrets(kafka) | {"board": {"password": b"synthetic-board-password\n"}}
    bridge = {
        "enabled": True,
        "ris": ris,
        "mode": "promise",
        "mllp": {"port": free_port(), "allowedSenders": ["127.0.0.1"]},
        "folder": {"existingClaim": "exports"},
        "extraEnv": [{"name": "WAITBOUND_FOLDER_SETTLE_SECONDS", "value": "1"}] * (ris == "folder"),
        "board": {"password": {"existingSecret": "board"}},
    }
    if store == "postgresql":
        url = request.getfixturevalue("postgresql").new_database()
        password = httpx.URL(url).password
        secrets["database"] = {"password": password.encode()}
        login = {"existingSecret": "database"}
        bridge["database"] = {"url": url.replace(f":{password}", ""), "password": login}
    values = site_values(kafka, site, authentication)
    release = chart.render(
        f"--set-file=policy={chart.file(policy)}", bridge=bridge, **values
    ).bridge
    grant(site, release.one("KafkaUser"), "Bridge")
    site.serve(policy)

    with Pod(release, secrets, claims) as pod:
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            pod.until(lambda probe=probe: pod.passes(probe), probe)
        assert 0 not in pod.main_process.uids()
        if ris == "hl7v2":
            with export.open() as stdin:
                pod.run("waitbound", "bridge", "--load", "-", stdin=stdin)
        pod.until(lambda: '"acting"' in pod.log, "the bridge to act")
        assert "with 4 bookings" in pod.run("waitbound", "close", "--date", str(date))
        pod.until(lambda: len(site.read(site.notifications)) == 4, "the promises")
        address = f"http://127.0.0.1:{values['httpPort']}"
        with httpx.Client(base_url=address, trust_env=False, timeout=60) as browser:
            assert "waitbound_bridge_acting 1" in browser.get("/metrics").text
        assert "unknown settings" not in pod.log
        assert pod.terminate() == 0
    assert (claims[f"{LIMITED_USER}-bridge"] / "waitbound.db").exists() == (store == "sqlite")
