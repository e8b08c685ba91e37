"""TLS, SASL and ACLs on Apache Kafka, and what start-up says when they are wrong."""

import asyncio

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.support.events import assert_served, day, event
from tests.support.kafka.broker import LIMITED_USER, PASSWORD, USER
from tests.support.kafka.certificates import Authority
from waitbound.booking.errors import InputError
from waitbound.messaging.connection import check_topics
from waitbound.messaging.errors import UnreachableError
from waitbound.service.settings import Settings

READ, WRITE, DESCRIBE = AclOperation.READ, AclOperation.WRITE, AclOperation.DESCRIBE


def saved(site, name, content):
    (site.directory / name).write_bytes(content)
    return site.directory / name


def sasl(site, mechanism="SCRAM-SHA-512", user=USER, password=PASSWORD):
    return {
        "kafka_bootstrap_servers": site.broker.sasl_ssl,
        "kafka_security_protocol": "SASL_SSL",
        "kafka_ca_file": site.broker.ca_file,
        "kafka_sasl_mechanism": mechanism,
        "kafka_sasl_username_file": saved(site, "user", f"{user}\n".encode()),
        "kafka_sasl_password_file": saved(site, "password", f"{password}\n".encode()),
    }


def mutual_tls(site, authority=None, password=PASSWORD):
    certificate, key = (authority or site.broker.authority).issue(USER, PASSWORD)
    return {
        "kafka_bootstrap_servers": site.broker.mutual_tls,
        "kafka_security_protocol": "SSL",
        "kafka_ca_file": site.broker.ca_file,
        "kafka_cert_file": saved(site, "client.pem", certificate),
        "kafka_key_file": saved(site, "client.key", key),
        "kafka_key_password_file": saved(site, "key-password", password.encode()),
    }


def grant(site, kind, name, *operations):
    subject = (kind, name, ResourcePatternType.LITERAL, f"User:{LIMITED_USER}", "*")
    bindings = [AclBinding(*subject, each, AclPermissionType.ALLOW) for each in operations]
    for future in site.admin.create_acls(bindings).values():
        future.result()


def check(site, settings):
    asyncio.run(check_topics(Settings(**settings), [site.booking]))


def assert_stops(replica, status, message):
    assert replica.exit_status() == status
    [line] = replica.stderr.splitlines()
    assert message in line


@pytest.mark.parametrize("way", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "mutual TLS"])
def test_a_day_is_served_over_tls_and_no_secret_is_logged(site, way):
    settings = mutual_tls(site) if way == "mutual TLS" else sasl(site, way)
    site.send(event(day()))
    replica = site.serve(log_level="DEBUG", **settings)
    site.settle()
    assert_served(site, day())
    assert PASSWORD not in replica.output


def test_a_wrong_password_stops_start_up_with_one_line(site):
    replica = site.serve(**sasl(site, password="not-the-password"))
    assert_stops(replica, 2, "authentication failed: wrong SASL user or password")
    assert "not-the-password" not in replica.output


def test_a_missing_topic_stops_start_up_with_one_line(site):
    assert_stops(site.serve(notification_topic="absent"), 2, "no such topic: absent")


def test_a_bad_policy_stops_start_up_with_one_line(site):
    assert_stops(site.serve("max_wait: 30"), 2, "max_wait")


REFUSALS = {
    "wrong SASL user or password": lambda site: sasl(site, "PLAIN", password="wrong"),
    "certificate is not trusted": lambda site: (
        sasl(site) | {"kafka_ca_file": saved(site, "other.pem", Authority().pem)}
    ),
    "holds no PEM certificate": lambda site: sasl(site) | {"kafka_ca_file": saved(site, "x", b"x")},
    "does not use SASL": lambda site: (
        mutual_tls(site) | sasl(site) | {"kafka_bootstrap_servers": site.broker.mutual_tls}
    ),
    "TLS handshake was refused": lambda site: mutual_tls(site, Authority()),
    "the key's password is wrong": lambda site: mutual_tls(site, password="wrong"),
    "ACLs deny this user the topic": lambda site: sasl(site, user=LIMITED_USER),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_waiting_cannot_cure_is_named(site, cause):
    with pytest.raises(InputError, match=cause):
        check(site, REFUSALS[cause](site))


def test_plain_text_to_a_tls_listener_gets_a_hint(site):
    with pytest.raises(UnreachableError, match="check WAITBOUND_KAFKA_SECURITY_PROTOCOL"):
        check(site, {"kafka_bootstrap_servers": site.broker.sasl_ssl})


def test_each_missing_acl_shows_and_the_documented_ones_are_enough(site):
    limits = {"worker_margin_seconds": 2, "publish_timeout_seconds": 2}
    limited = sasl(site, user=LIMITED_USER)
    for topic in (site.booking, site.notifications, site.dead_letters):
        grant(site, ResourceType.TOPIC, topic, DESCRIBE)
    assert_stops(site.serve(**limited), 2, f"deny this user the group {site.group}")

    grant(site, ResourceType.GROUP, site.group, READ)
    site.send(event(day()))
    stuck = site.serve(
        "time_limit_seconds: 0.5",
        kafka_max_poll_interval_seconds=5,
        kafka_session_timeout_seconds=3,
        **limits,
        **limited,
    )
    stuck.until(
        lambda: stuck.get("/healthz") == (503, "the consumer is stuck\n"), "liveness to fail"
    )
    stuck.process.terminate()
    stuck.exit_status()

    grant(site, ResourceType.TOPIC, site.booking, READ, WRITE)
    assert_stops(site.serve(**limited), 1, f"deny this user writing to {site.notifications}")
    assert site.committed()[0] == 0

    grant(site, ResourceType.TOPIC, site.notifications, WRITE)
    site.serve(**limited)
    site.settle()
    assert_served(site, day(), once=False)
