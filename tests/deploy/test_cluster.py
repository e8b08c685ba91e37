"""Helm installs, upgrades and uninstalls the chart on a real API server."""

import json
import re
import shlex
import tarfile
from pathlib import Path

import pytest

from tests.support.chart import BRIDGE_POLICY, EVERYTHING, EXAMPLES, RefusedError
from tests.support.kafka.waiting import until
from tests.support.kubernetes.cluster import Namespace

FIRST_CHART = Path(__file__).with_name("chart-0.1.0.tgz")
"""`git archive --prefix=waitbound/ bb90413:deploy/helm/waitbound`"""
KINDS = (
    "configmaps,deployments,ingresses,kafkatopics,kafkausers,networkpolicies,"
    "persistentvolumeclaims,poddisruptionbudgets,pods,prometheusrules,replicasets,scaledobjects,"
    "servicemonitors,services,triggerauthentications"
)
TOPICS = {"cluster": "hospital", "topics": {"enabled": True}}


@pytest.fixture
def namespace(cluster):
    return Namespace(cluster)


def wait_for_pods(namespace, *commands):
    """Helm reports success even when admission refuses the pods, so look for them."""

    def admitted():
        return {
            pod["spec"]["containers"][0]["args"][0]
            for pod in namespace.get("pods")
            if pod["metadata"]["labels"]["helm.sh/chart"] != "waitbound-0.1.0"
        }

    until(lambda: admitted() == set(commands), f"pods that run {commands}")


def replicas(namespace):
    [deployment] = namespace.get("deployments")
    return deployment["spec"]["replicas"]


def scale(namespace, count):
    """As an operator does, and as KEDA's autoscaler does: through the scale subresource."""
    namespace.kubectl("scale", "deployment/waitbound", f"--replicas={count}")


def test_the_cluster_refuses_a_plain_pod_and_a_misspelt_custom_resource(cluster, namespace):
    until(lambda: namespace.get("serviceaccounts"), "the default service account")
    with pytest.raises(RefusedError, match='violates PodSecurity "restricted'):
        namespace.kubectl("run", "plain", "--image=waitbound")
    topic = {"apiVersion": "kafka.strimzi.io/v1", "kind": "KafkaTopic", "spec": {"partition": 1}}
    manifest = cluster.file(json.dumps(topic | {"metadata": {"name": "booking"}}))
    with pytest.raises(RefusedError, match="partition"):
        namespace.kubectl("apply", "--server-side", "--filename", manifest)


def test_everything_installs_and_uninstalling_leaves_only_the_data(namespace):
    namespace.upgrade("--values", EVERYTHING)
    wait_for_pods(namespace, "serve", "bridge")
    assert len({found["kind"] for found in namespace.get(KINDS)}) == len(KINDS.split(","))
    namespace.helm("uninstall", "waitbound")
    kept = ["KafkaTopic"] * 3 + ["PersistentVolumeClaim"]
    until(lambda: [found["kind"] for found in namespace.get(KINDS)] == kept, "the rest to go")
    [claim] = namespace.get("persistentvolumeclaims")
    assert "deletionTimestamp" not in claim["metadata"]
    namespace.upgrade("--values", EVERYTHING)
    [again] = namespace.get("persistentvolumeclaims")
    assert again["metadata"]["uid"] == claim["metadata"]["uid"]


def test_the_first_chart_gains_each_kind_of_bridge_and_loses_it_again(namespace):
    namespace.upgrade(chart=FIRST_CHART)
    examples = sorted(EXAMPLES.glob("bridge-*.yaml"))
    assert len(examples) == 3
    for example in examples:
        namespace.upgrade("--values", example, policy=BRIDGE_POLICY)
        ris = {"name": "WAITBOUND_RIS", "value": example.stem.removeprefix("bridge-")}
        until(
            lambda ris=ris: any(
                ris in pod["spec"]["containers"][0]["env"] for pod in namespace.get("pods")
            ),
            f"a pod with {ris}",
        )
    namespace.upgrade(bridge={"enabled": False})
    wait_for_pods(namespace, "serve")


@pytest.mark.parametrize("server_side", ["true", "false"], ids=["as-helm-4", "as-helm-3"])
def test_the_first_chart_upgrades_with_its_own_values_and_rolls_back(
    cluster, namespace, server_side
):
    with tarfile.open(FIRST_CHART) as archive:
        values = archive.extractfile("waitbound/ci/everything-values.yaml").read().decode()
    flags = ["--values", cluster.file(values), f"--server-side={server_side}"]
    namespace.upgrade(*flags, chart=FIRST_CHART, priorityClassName="")
    scale(namespace, 4)
    # This flag also hides every default that the newer chart adds.
    namespace.upgrade("--reuse-values")
    wait_for_pods(namespace, "serve")
    assert replicas(namespace) == 4
    namespace.helm("rollback", "waitbound", "1")
    [deployment] = namespace.get("deployments")
    assert deployment["metadata"]["labels"]["helm.sh/chart"] == "waitbound-0.1.0"


def test_a_size_set_by_hand_outlasts_upgrades_until_the_value_changes(namespace):
    namespace.upgrade(chart=FIRST_CHART, replicaCount=2)
    scale(namespace, 5)
    for level in ("DEBUG", "INFO"):
        assert "scaled by hand" in namespace.upgrade(replicaCount=2, logLevel=level)
        assert replicas(namespace) == 5
    assert "scaled by hand" not in namespace.upgrade("--force-conflicts", replicaCount=3)
    assert replicas(namespace) == 3
    namespace.upgrade(replicaCount=0)
    assert replicas(namespace) == 0


def test_keda_takes_over_the_size_that_it_finds_and_gives_it_back(namespace):
    namespace.upgrade(replicaCount=3)
    namespace.upgrade(replicaCount=3, keda={"enabled": True})
    assert replicas(namespace) == 3
    scale(namespace, 6)
    namespace.upgrade(replicaCount=3, keda={"enabled": True}, logLevel="DEBUG")
    assert replicas(namespace) == 6
    namespace.upgrade("--force-conflicts", replicaCount=3)
    assert replicas(namespace) == 3


def test_another_release_uses_the_kept_topics_and_its_notes_say_how_to_manage_them(namespace):
    def partitions():
        return {t["metadata"]["uid"]: t["spec"]["partitions"] for t in namespace.get("kafkatopics")}

    namespace.upgrade(name="old", strimzi=TOPICS)
    before = partitions()
    namespace.helm("uninstall", "old")
    more = ["--set", "strimzi.topics.notifications.partitions=12"]
    notes = namespace.upgrade(*more, name="new", strimzi=TOPICS)
    assert partitions() == before
    for command in re.findall(r"kubectl (.* annotate .*)", notes):
        namespace.kubectl(*shlex.split(command))
    assert "belongs to" not in namespace.upgrade(*more, name="new", strimzi=TOPICS)
    assert partitions().keys() == before.keys()
    assert sorted(partitions().values()) == [1, 12]
