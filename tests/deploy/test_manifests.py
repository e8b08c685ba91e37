import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.chart import CHART, EVERYTHING, RefusedError, Release
from waitbound.service.settings import Settings

CUSTOM_KINDS = {
    "KafkaTopic",
    "KafkaUser",
    "PrometheusRule",
    "ScaledObject",
    "ServiceMonitor",
    "TriggerAuthentication",
}


@pytest.fixture(params=["default", "everything"])
def release(request, helm):
    return request.getfixturevalue(request.param)


def validate(path, version):
    tool = Path(sys.executable).with_name("kubernetes-validate")
    return subprocess.run([tool, "--strict", "-k", version, path], capture_output=True, text=True)


@pytest.mark.parametrize("flags", [[], ["--values", EVERYTHING]], ids=["default", "everything"])
def test_helm_lints_the_chart_strictly(chart, flags):
    assert "0 chart(s) failed" in chart.helm("lint", "--strict", CHART, *flags)


@pytest.mark.parametrize("version", ["1.25", "1.37"])
def test_every_built_in_object_is_strictly_valid_on_the_oldest_and_newest_kubernetes(
    chart, version
):
    flags = ["--kube-version", version]
    releases = chart.render(*flags), chart.everything(*flags)
    done = validate(chart.file("\n".join(release.text for release in releases)), version)
    built_in = [o for release in releases for o in release.objects if o["kind"] not in CUSTOM_KINDS]
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("passed for resource") == len(built_in)


def test_the_validator_refuses_a_misspelt_field(chart, default):
    misspelt = default.text.replace("enableServiceLinks", "enableServiceLink")
    assert validate(chart.file(misspelt), "1.37").returncode != 0


def test_the_defaults_need_no_operator_and_everything_on_renders_each_option(default, everything):
    plain = {"ConfigMap", "Deployment", "Service", "ServiceAccount"}
    optional = CUSTOM_KINDS | {
        "Ingress",
        "NetworkPolicy",
        "PersistentVolumeClaim",
        "PodDisruptionBudget",
    }
    assert {found["kind"] for found in default.objects} == plain
    assert {found["kind"] for found in everything.objects} == plain | optional


@pytest.mark.parametrize("command", ["serve", "bridge"])
def test_the_pod_meets_the_restricted_standard_with_a_read_only_root_and_no_token(
    everything, command
):
    release = Release(everything.text, command)
    pod, context = release.pod, release.pod["securityContext"]
    assert release.container["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "capabilities": {"drop": ["ALL"]},
        "readOnlyRootFilesystem": True,
    }
    assert context["runAsNonRoot"] is True
    assert context["runAsUser"] > 0
    assert context["seccompProfile"] == {"type": "RuntimeDefault"}
    assert not {"hostNetwork", "hostPID", "hostIPC", "initContainers"} & pod.keys()
    allowed = {"name", "configMap", "projected", "emptyDir", "persistentVolumeClaim"}
    assert all(set(volume) <= allowed for volume in pod["volumes"])
    assert all("hostPort" not in port for port in release.container["ports"])
    assert pod["automountServiceAccountToken"] is False
    assert pod["enableServiceLinks"] is False


def test_ids_can_be_left_to_the_platform(chart):
    ids = dict.fromkeys(["runAsUser", "runAsGroup", "fsGroup"])
    context = chart.render(podSecurityContext=ids).pod["securityContext"]
    assert context.keys() == {"runAsNonRoot", "seccompProfile"}


def test_large_numbers_are_written_in_full(chart):
    release = chart.everything(
        podSecurityContext={"runAsUser": 1_000_680_000},
        keda={"lagThreshold": 1_000_000},
        prometheusRule={"lag": {"records": 2_000_000}},
        strimzi={"topics": {"deadLetter": {"config": {"retention.bytes": 50_000_000_000}}}},
    )
    assert release.pod["securityContext"]["runAsUser"] == 1_000_680_000
    assert "retention.bytes: 50000000000" in release.text
    assert not re.search(r"\de\+\d", release.text)


def test_a_digest_takes_the_place_of_the_tag(chart, default):
    digest = "sha256:" + "ab" * 32
    pinned = chart.render(image={"repository": "r.example:5000/w", "tag": "1", "digest": digest})
    assert pinned.container["image"] == f"r.example:5000/w@{digest}"
    assert default.container["image"] == "waitbound:0.1.0"


def test_any_release_name_gives_valid_names_that_no_other_release_has(chart):
    releases = ["a" * 52 + "b", "a" * 52 + "c", "1st", "ct.north", "ct-north", "123"]
    names = []
    for release in (chart.everything(name=name) for name in releases):
        names.append(release.one("Service")["metadata"]["name"])
        assert re.fullmatch(r"[a-z][-a-z0-9]*[a-z0-9]", names[-1])
        assert len(f"keda-hpa-{names[-1]}") <= 63
        assert all(len(service["metadata"]["name"]) <= 63 for service in release.all("Service"))
        assert all(isinstance(v, str) for v in release.template["metadata"]["labels"].values())
    assert len(set(names)) == len(releases)


@pytest.mark.parametrize("commands", [("serve", "bridge"), ("bridge", "serve")])
def test_every_selector_finds_only_its_own_pods_whatever_labels_are_added(chart, commands):
    labels = {"app.kubernetes.io/name": "ris", "app.kubernetes.io/instance": "ris"}
    text = chart.everything(podLabels=labels, commonLabels=labels).text
    release, other = (Release(text, command) for command in commands)
    service = release.one("Service")
    for selector in (
        release.one("Deployment")["spec"]["selector"]["matchLabels"],
        release.one("PodDisruptionBudget")["spec"]["selector"]["matchLabels"],
        release.one("NetworkPolicy")["spec"]["podSelector"]["matchLabels"],
        service["spec"]["selector"],
    ):
        assert not selector.items() <= other.template["metadata"]["labels"].items()
        assert selector.items() <= release.template["metadata"]["labels"].items()
    monitor = release.one("ServiceMonitor")["spec"]
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]


def test_only_readiness_depends_on_the_brokers(default):
    probes = ["startupProbe", "livenessProbe", "readinessProbe"]
    paths = [default.container[probe]["httpGet"]["path"] for probe in probes]
    assert paths == ["/healthz", "/healthz", "/readyz"]


def test_every_variable_is_a_setting_that_the_service_accepts(release, settings_from):
    assert settings_from(release.environment(pod_ip="fd00::1")).http_host == "fd00::1"


def test_the_charts_defaults_are_the_services(default, settings_from):
    settings = settings_from(default.environment())
    own = {name for name, value in settings if value != Settings.model_fields[name].default}
    assert own == {
        "kafka_bootstrap_servers",
        "kafka_max_poll_interval_seconds",
        "worker_memory_mib",
    }


def test_names_reach_the_service_as_typed(chart, settings_from):
    kafka = {"groupId": "$(HOME) 'a': #b", "topics": {"booking": "007", "notifications": "no"}}
    kafka["bootstrapServers"] = "SSL://a:9093, [fd00::2]:9094"
    release = chart.render(kafka=kafka)
    settings = settings_from(release.environment())
    assert "$$(HOME)" in release.text
    assert settings.kafka_group_id == kafka["groupId"]
    assert settings.topics[:2] == ("007", "no")
    assert settings.kafka_bootstrap_servers == "a:9093,[fd00::2]:9094"


@pytest.mark.parametrize(
    ("limit", "mebibytes"),
    [("1Gi", 832), ("1.5Gi", 1344), ("600Mi", 408), ("2G", 1715), (2**31, 1856), (None, None)],
)
def test_the_workers_memory_stays_below_the_containers(chart, settings_from, limit, mebibytes):
    release = chart.render(resources={"limits": {"memory": limit}})
    assert settings_from(release.environment()).worker_memory_mib == mebibytes


def test_an_unknown_key_is_refused_at_every_level(chart):
    """Only maps whose keys belong to others, such as labels, are open."""
    open_maps = re.compile(
        r"(?i).*(labels|annotations)|config|requests|limits|affinity|nodeSelector"
    )
    planted = []

    def plant(values, path):
        for key, value in list(values.items()):
            if isinstance(value, dict) and not open_maps.fullmatch(key):
                plant(value, f"{path}_{key}")
        planted.append(f"{path}_typo")
        values[planted[-1]] = "x"

    values = yaml.safe_load((CHART / "values.yaml").read_text())
    plant(values, "root")
    with pytest.raises(RefusedError) as refusal:
        chart.render(**values)
    assert len(planted) > 30
    assert [key for key in planted if key not in str(refusal.value)] == []


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("kafka.bootstrapServers=kafka", "bootstrapServers"),
        ("kafka.sasl.password=secret", "password"),
        ("kafka.topics.deadLetter=booking", "a topic of its own"),
        ("events.types.scheduled=day-booking-closed", "must all differ"),
        ("podSecurityContext.runAsUser=0", "runAsUser"),
        ("image.digest=latest", "digest"),
        ("resources.limits.memory=256Mi", "at least 512Mi"),
        ("extraEnv[0].name=WAITBOUND_WORKER_MARGIN_SECONDS", "extraEnv repeats"),
        ("kafka.tls.ca.existingSecret=ca", "kafka.tls.enabled is false"),
        ("kafka.sasl.existingSecret=login", "kafka.sasl.enabled is false"),
        ("kafka.sasl.enabled=true", "must name the Secret"),
        ("networkPolicy.enabled=true", "where the brokers are"),
        ("prometheusRule.enabled=true", "needs serviceMonitor.enabled"),
        ("keda.minReplicas=0", "minReplicas"),
        ("keda.enabled=true,keda.minReplicas=7", "at least keda.minReplicas"),
        ("strimzi.user.enabled=true", "strimzi.cluster must name"),
    ],
)
def test_values_that_cannot_work_are_refused_with_the_cause(chart, setting, message):
    with pytest.raises(RefusedError, match=message):
        chart.render("--set", setting)
