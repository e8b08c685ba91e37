"""Strimzi, KEDA and the NetworkPolicy."""

import pytest

from tests.support.chart import RefusedError
from waitbound.booking.parsing.limits import MAX_EVENT_BYTES

CLUSTER_CA = ("hospital-cluster-ca-cert", "ca.crt")
OWN_SECRETS = {
    "tls": {
        "enabled": True,
        "ca": {"existingSecret": "trust", "key": "root.pem"},
        "client": {"existingSecret": "client", "passwordKey": "phrase"},
    },
    "sasl": {"enabled": True, "mechanism": "PLAIN", "existingSecret": "login"},
}


def trigger(release):
    [found] = release.one("ScaledObject")["spec"]["triggers"]
    return found


def keda_secrets(release):
    name = trigger(release)["authenticationRef"]["name"]
    references = release.one("TriggerAuthentication", name)["spec"]["secretTargetRef"]
    return {ref["parameter"]: (ref["name"], ref["key"]) for ref in references}


def test_the_service_and_keda_take_each_credential_from_the_same_secret(chart, settings_from):
    release = chart.render(kafka=OWN_SECRETS, keda={"enabled": True})
    settings, files = settings_from(release.environment()), release.secret_files()
    service = {
        "ca": files[str(settings.kafka_ca_file)],
        "cert": files[str(settings.kafka_cert_file)],
        "key": files[str(settings.kafka_key_file)],
        "keyPassword": files[str(settings.kafka_key_password_file)],
        "username": files[str(settings.kafka_sasl_username_file)],
        "password": files[str(settings.kafka_sasl_password_file)],
    }
    assert service == keda_secrets(release)
    assert service == {
        "ca": ("trust", "root.pem"),
        "cert": ("client", "tls.crt"),
        "key": ("client", "tls.key"),
        "keyPassword": ("client", "phrase"),
        "username": ("login", "username"),
        "password": ("login", "password"),
    }
    assert (settings.kafka_security_protocol, settings.kafka_sasl_mechanism) == (
        "SASL_SSL",
        "PLAIN",
    )
    assert trigger(release)["metadata"].items() >= {("tls", "enable"), ("sasl", "plaintext")}


@pytest.mark.parametrize("authentication", ["scram-sha-512", "tls"])
def test_brokers_are_trusted_through_the_clusters_ca(chart, authentication):
    release = chart.everything(strimzi={"user": {"authentication": authentication}})
    assert release.secret_files()[release.environment()["WAITBOUND_KAFKA_CA_FILE"]] == CLUSTER_CA
    assert keda_secrets(release)["ca"] == CLUSTER_CA


def test_keda_gets_the_name_that_a_strimzi_users_secret_lacks(everything):
    [reference] = everything.one("TriggerAuthentication")["spec"]["env"]
    user = everything.one("KafkaUser")["metadata"]["name"]
    assert reference["parameter"] == "username"
    assert everything.environment()[reference["name"]] == user


def test_keda_watches_the_services_group_from_the_earliest_offset_and_keeps_one_replica(
    everything, settings_from
):
    settings, metadata = settings_from(everything.environment()), trigger(everything)["metadata"]
    assert metadata["consumerGroup"] == settings.kafka_group_id
    assert metadata["topic"] == settings.booking_topic
    assert metadata["offsetResetPolicy"] == "earliest"
    assert all(isinstance(value, str) for value in metadata.values())
    assert everything.one("ScaledObject")["spec"]["minReplicaCount"] == 1
    assert "replicas" not in everything.one("Deployment")["spec"]


def test_the_user_has_no_right_beyond_its_three_topics_and_its_group(chart):
    values = {"strimzi": {"user": {"readDeadLetters": False}}, "bridge": {"enabled": False}}
    user = chart.everything(**values).one("KafkaUser")
    acls = user["spec"]["authorization"]["acls"]
    assert user["apiVersion"] == "kafka.strimzi.io/v1"
    assert {acl["resource"]["patternType"] for acl in acls} == {"literal"}
    assert [(a["resource"]["type"], a["resource"]["name"], a["operations"]) for a in acls] == [
        ("topic", "booking", ["Read", "Write"]),
        ("topic", "patient-notifications", ["Write"]),
        ("topic", "booking-dead-letter", ["Write"]),
        ("group", "waitbound", ["Read"]),
    ]


def test_topics_outlive_the_release_and_hold_the_largest_event(everything, settings_from):
    topics = everything.all("KafkaTopic")
    names = {topic["spec"]["topicName"] for topic in topics}
    assert names == set(settings_from(everything.environment()).topics)
    for topic in topics:
        assert topic["apiVersion"] == "kafka.strimzi.io/v1"
        assert topic["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"
        assert topic["metadata"]["labels"]["strimzi.io/cluster"] == "hospital"
        assert topic["spec"]["config"]["max.message.bytes"] > MAX_EVENT_BYTES


def test_the_booking_topic_is_not_taken_over_unasked(chart):
    strimzi = {"cluster": "hospital", "topics": {"enabled": True}}
    release = chart.render(strimzi=strimzi, kafka={"topics": {"notifications": "booking"}})
    assert release.one("KafkaTopic")["spec"]["topicName"] == "booking-dead-letter"


def test_topic_names_that_kubernetes_refuses_get_valid_and_distinct_resources(chart):
    topics = {"booking": "RIS_booking", "notifications": "ris.booking", "deadLetter": "ris-booking"}
    found = chart.everything(kafka={"topics": topics}).all("KafkaTopic")
    names = {topic["metadata"]["name"] for topic in found}
    assert {topic["spec"]["topicName"] for topic in found} == set(topics.values())
    assert len(names) == 3
    assert all(name.islower() and name.replace("-", "").isalnum() for name in names)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("kafka.tls.ca.existingSecret=waitbound", "signs clients, not brokers"),
        ("kafka.sasl.mechanism=PLAIN", "must be SCRAM-SHA-512"),
        ("strimzi.topics.replicas=1", "no write succeeds"),
        (r"strimzi.topics.booking.config.cleanup\.policy=compact", "must not be compacted"),
    ],
)
def test_strimzi_values_that_cannot_work_are_refused(chart, setting, message):
    with pytest.raises(RefusedError, match=message):
        chart.everything("--set", setting)


def test_the_network_policy_allows_only_prometheus_in_and_dns_and_the_brokers_out(chart):
    policy = chart.everything(strimzi={"namespace": "kafka"}).one("NetworkPolicy")["spec"]

    def allowed(rule, direction):
        [peer] = rule[direction]
        namespace = peer["namespaceSelector"]["matchLabels"]["kubernetes.io/metadata.name"]
        return namespace, [f"{port['protocol']} {port['port']}" for port in rule["ports"]]

    assert policy["policyTypes"] == ["Ingress", "Egress"]
    assert [allowed(rule, "from") for rule in policy["ingress"]] == [("monitoring", ["TCP 8080"])]
    assert [allowed(rule, "to") for rule in policy["egress"]] == [
        ("kube-system", ["UDP 53", "TCP 53"]),
        ("kafka", ["TCP 9093"]),
    ]


def test_an_empty_list_of_peers_allows_nobody(chart):
    brokers = [{"ipBlock": {"cidr": "192.0.2.0/24"}}]
    peers = {"dns": {"to": []}, "prometheus": {"from": []}, "brokers": {"to": brokers}}
    policy = chart.everything(networkPolicy=peers).one("NetworkPolicy")["spec"]
    assert "ingress" not in policy
    assert [rule["to"] for rule in policy["egress"]] == [brokers]
