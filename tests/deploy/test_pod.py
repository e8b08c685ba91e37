"""The real service, started from the rendered chart, against Apache Kafka."""

import json

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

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


def grant(site, user):
    """Do what Strimzi's User Operator does with a KafkaUser."""
    prefix = "CN=" if user["spec"]["authentication"]["type"] == "tls" else ""
    rights = [
        (
            ResourceType[acl["resource"]["type"].upper()],
            acl["resource"]["name"],
            ResourcePatternType[acl["resource"]["patternType"].upper()],
            f"User:{prefix}{user['metadata']['name']}",
            "*",
            AclOperation[operation.upper()],
            AclPermissionType.ALLOW,
        )
        for acl in user["spec"]["authorization"]["acls"]
        for operation in acl["operations"]
    ]
    for future in site.admin.create_acls([AclBinding(*right) for right in rights]).values():
        future.result()
    until(site.admin.describe_acls(AclBindingFilter(*rights[-1])).result, "the ACLs to apply")


@pytest.mark.parametrize("authentication", [None, "scram-sha-512", "tls"])
def test_the_rendered_pod_plans_a_day_without_root_or_further_rights(
    chart, kafka, site, authentication
):
    listeners = {None: kafka.plaintext, "scram-sha-512": kafka.sasl_ssl, "tls": kafka.mutual_tls}
    topics = {
        "booking": site.booking,
        "notifications": site.notifications,
        "deadLetter": site.dead_letters,
    }
    user = {"enabled": True, "authentication": authentication} if authentication else {}
    release = chart.render(
        f"--set-file=policy={chart.file(POLICY)}",
        kafka={
            "bootstrapServers": listeners[authentication],
            "groupId": site.group,
            "topics": topics,
        },
        strimzi={"cluster": "hospital", "user": user},
        fullnameOverride=LIMITED_USER,
        notifyPast=True,
        httpPort=free_port(),
    )
    if authentication:
        grant(site, release.one("KafkaUser"))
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
