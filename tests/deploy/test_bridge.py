"""What the chart renders for the bridge is what the bridge and its connectors accept."""

import pytest
from sqlalchemy import make_url

from tests.support.chart import BRIDGE_POLICY, EXAMPLES, RefusedError
from waitbound.bridge.settings import BridgeSettings
from waitbound_adapters.fhir.connector.settings import FhirSettings
from waitbound_adapters.folder import FolderSettings
from waitbound_adapters.hl7v2.connector.settings import MllpSettings

BROKERS = {"enabled": True, "brokers": {"to": [{"ipBlock": {"cidr": "192.0.2.0/24"}}]}}


@pytest.fixture
def render(chart):
    """The bridge of one of the examples. Keywords are values under `bridge`."""

    def render(example, *flags, top=None, **values):
        flags = ["--values", EXAMPLES / f"bridge-{example}.yaml", *flags]
        return chart.render(*flags, **{"policy": BRIDGE_POLICY} | (top or {}), bridge=values).bridge

    return render


def secrets_of(release, settings):
    """The Secret and key behind each setting that names a file."""
    files = release.secret_files()
    return {n: files[str(path)] for n, path in settings if n.endswith("_file") and path}


def key_pair(name):
    return {"existingSecret": name, "passwordKey": "phrase"}


def test_the_bridge_is_off_by_default(default):
    assert "bridge" not in default.text


def test_the_charts_defaults_are_the_bridges(render, settings_from):
    settings = settings_from(render("hl7v2", ris="none").environment(), BridgeSettings)
    own = {name for name, value in settings if value != BridgeSettings.model_fields[name].default}
    assert own == {
        "ris",
        "bridge_group_id",
        "database_url",
        "kafka_bootstrap_servers",
        "kafka_max_poll_interval_seconds",
    }
    assert settings.group_id == settings.model_copy(update={"bridge_group_id": None}).group_id


@pytest.mark.parametrize(
    ("auth", "setting"),
    [
        ("bearer", "fhir_token_file"),
        ("client_credentials", "fhir_client_secret_file"),
        ("smart", "fhir_private_key_file"),
    ],
)
def test_each_fhir_credential_comes_from_its_secret(render, settings_from, auth, setting):
    tls = {"ca": {"existingSecret": "trust"}, "client": key_pair("client")}
    release = render("fhir", fhir={"auth": auth, "keyId": "007", "scope": "a b", "tls": tls})
    _, fhir = settings_from(release.environment(), BridgeSettings, FhirSettings)
    assert (fhir.fhir_auth, fhir.fhir_key_id, fhir.fhir_scope) == (auth, "007", "a b")
    assert secrets_of(release, fhir) == {
        setting: ("ris-login", "credential"),
        "fhir_ca_file": ("trust", "ca.crt"),
        "fhir_cert_file": ("client", "tls.crt"),
        "fhir_key_file": ("client", "tls.key"),
        "fhir_key_password_file": ("client", "phrase"),
    }


@pytest.mark.parametrize("pod_ip", ["10.1.2.3", "fd00::1"])
def test_the_listener_is_on_the_pods_address_behind_its_own_service(render, settings_from, pod_ip):
    release = render("hl7v2", mllp={"port": 6661, "allowedSenders": ["10.4.0.0/16", "fd00::7"]})
    _, mllp = settings_from(release.environment(pod_ip), BridgeSettings, MllpSettings)
    assert mllp.mllp_listen == (pod_ip, 6661)
    assert list(map(str, mllp.mllp_allowed_senders)) == ["10.4.0.0/16", "fd00::7/128"]
    assert mllp.mllp_send == ("engine.hospital.example", 2576)
    service = release.one("Service", "waitbound-mllp")["spec"]
    [port] = service["ports"]
    assert {"name": port["targetPort"], "containerPort": 6661} in release.container["ports"]
    assert service["externalTrafficPolicy"] == "Local"
    assert "type" not in release.one("Service")["spec"]


def test_each_mllp_certificate_comes_from_its_secret(render, settings_from):
    tls = {"server": key_pair("in"), "ca": {"existingSecret": "senders"}, "clientNames": ["a", "b"]}
    send = {"enabled": True, "client": key_pair("out"), "ca": {"existingSecret": "receiver"}}
    release = render("hl7v2", mllp={"allowedSenders": [], "tls": tls, "send": {"tls": send}})
    _, mllp = settings_from(release.environment("10.1.2.3"), BridgeSettings, MllpSettings)
    assert (mllp.mllp_client_names, mllp.mllp_send_tls) == (("a", "b"), True)
    assert secrets_of(release, mllp) == {
        "mllp_ca_file": ("senders", "ca.crt"),
        "mllp_cert_file": ("in", "tls.crt"),
        "mllp_key_file": ("in", "tls.key"),
        "mllp_key_password_file": ("in", "phrase"),
        "mllp_send_ca_file": ("receiver", "ca.crt"),
        "mllp_send_cert_file": ("out", "tls.crt"),
        "mllp_send_key_file": ("out", "tls.key"),
        "mllp_send_key_password_file": ("out", "phrase"),
    }


def test_the_planner_gets_none_of_the_bridges_secrets(everything):
    planner, bridge = (set(r.secret_files().values()) for r in (everything, everything.bridge))
    assert {secret for secret, _ in bridge - planner} == {"mllp-listener", "board-login"}


def test_the_board_gets_its_logins_and_only_its_pages_are_routed(everything, settings_from):
    release = everything.bridge
    settings, _ = settings_from(release.environment(), BridgeSettings, MllpSettings)
    assert secrets_of(release, settings)["board_password_file"] == ("board-login", "password")
    assert settings.board_user_header == "X-Forwarded-User"
    assert list(map(str, settings.trusted_networks)) == ["10.2.0.0/24"]
    [rule] = release.one("Ingress")["spec"]["rules"]
    routes = {path["path"]: path["backend"]["service"]["name"] for path in rule["http"]["paths"]}
    assert routes == dict.fromkeys(["/board", "/display"], "waitbound-bridge")
    allowed = {
        peer["namespaceSelector"]["matchLabels"]["kubernetes.io/metadata.name"]
        for rule in release.one("NetworkPolicy")["spec"]["ingress"]
        if rule["ports"] == [{"protocol": "TCP", "port": settings.http_port}]
        for peer in rule["from"]
    }
    assert allowed == {"ingress", "monitoring"}


@pytest.mark.parametrize("target", [0, 0.995, 1])
def test_the_target_and_event_names_reach_the_bridge(render, settings_from, target):
    events = {"types": {"visit": "step", "waitUpdate": "late"}}
    release = render("hl7v2", ris="none", keepRateTarget=target, top={"events": events})
    settings = settings_from(release.environment(), BridgeSettings)
    assert settings.keep_rate_target == target
    assert (settings.event_type_visit, settings.event_type_wait_update) == ("step", "late")


def test_a_sites_own_connector_gets_its_variables_and_secrets(render):
    token = {"name": "WAITBOUND_MY_TOKEN_FILE", "existingSecret": "mine", "key": "token"}
    extra = [{"name": "WAITBOUND_MY_URL", "value": "https://ris.example"}]
    release = render("hl7v2", ris="mine", extraSecretFiles=[token], extraEnv=extra)
    variables = release.environment()
    assert release.secret_files()[variables[token["name"]]] == ("mine", "token")
    assert variables["WAITBOUND_MY_URL"] == "https://ris.example"
    assert not [name for name in variables if "MLLP" in name]


def test_postgresql_is_verified_and_needs_no_volume(render, settings_from):
    release = render("fhir", replicaCount=2)
    settings, _ = settings_from(release.environment(), BridgeSettings, FhirSettings)
    query = make_url(settings.database_url.get_secret_value()).query
    assert query["sslmode"] == "verify-full"
    assert release.secret_files()[query["sslrootcert"]] == ("database-login", "ca.crt")
    assert secrets_of(release, settings)["database_password_file"] == ("database-login", "password")
    assert release.all("PersistentVolumeClaim") == []
    assert release.one("Deployment")["spec"]["strategy"]["rollingUpdate"]["maxUnavailable"] == 0


def test_sqlite_lies_on_a_claim_that_one_pod_holds_at_a_time(render):
    release = render("hl7v2")
    folder = make_url(release.environment()["WAITBOUND_DATABASE_URL"]).database.rpartition("/")[0]
    claim = release.one("PersistentVolumeClaim")["metadata"]["name"]
    assert release.mounts()[folder]["persistentVolumeClaim"] == {"claimName": claim}
    assert release.one("Deployment")["spec"]["strategy"]["rollingUpdate"]["maxSurge"] == 0
    own = render("hl7v2", database={"volume": {"existingClaim": "mine"}})
    assert own.mounts()[folder]["persistentVolumeClaim"] == {"claimName": "mine"}
    assert own.all("PersistentVolumeClaim") == []


def test_the_exports_are_mounted_read_only(render, settings_from):
    release = render("folder")
    _, settings = settings_from(release.environment(), BridgeSettings, FolderSettings)
    volume = release.mounts()[str(settings.folder)]
    assert volume["persistentVolumeClaim"] == {"claimName": "ris-exports", "readOnly": True}


@pytest.mark.parametrize(
    ("example", "ingress", "egress"),
    [
        ("fhir", {}, {"198.51.100.0/28": [443], "198.51.100.16/32": [5432]}),
        ("hl7v2", {"198.51.100.7/32": [2575]}, {"198.51.100.7/32": [2576]}),
        ("folder", {}, {}),
    ],
)
def test_the_network_policy_adds_only_the_ris_and_the_database(render, example, ingress, egress):
    def allowed(rules, direction):
        return {
            peer["ipBlock"]["cidr"]: [port["port"] for port in rule["ports"]]
            for rule in rules
            for peer in rule[direction]
        }

    nobody = {"dns": {"to": []}, "prometheus": {"from": []}}
    policy = render(example, top={"networkPolicy": BROKERS | nobody}).one("NetworkPolicy")["spec"]
    assert allowed(policy.get("ingress", []), "from") == ingress
    assert allowed(policy["egress"], "to") == egress | {"192.0.2.0/24": [9092]}


@pytest.mark.parametrize(
    ("example", "setting", "message"),
    [
        ("folder", "bridge.ris=", "must name the connector"),
        ("folder", "bridge.mode=apply", "moves no booking"),
        ("folder", "bridge.mode=apply,bridge.ris=none", "moves no booking"),
        ("folder", "bridge.folder.existingClaim=", "must name the volume"),
        ("folder", "bridge.groupId=waitbound", "must differ from kafka.groupId"),
        ("folder", "bridge.replicaCount=2", "needs PostgreSQL"),
        ("folder", "policy.resources=null", "the policy names none"),
        ("folder", "policy.resources.CT-1.notify=on_publish", "patients of CT-1"),
        ("folder", "policy.timezone=null", "needs a timezone"),
        ("folder", "bridge.extraEnv[0].name=WAITBOUND_RIS", "extraEnv repeats"),
        ("folder", "bridge.board.password.existingSecret=login", "nobody can reach the board"),
        ("fhir", "bridge.database.url=postgresql://me:secret@db/w", "must hold no password"),
        ("fhir", "bridge.database.url=", "bridge.database.url is empty"),
        ("fhir", "bridge.fhir.url=http://ris.example", "without TLS"),
        ("fhir", "bridge.fhir.auth=smart", "needs bridge.fhir.keyId"),
        ("fhir", "bridge.fhir.auth=none", "names a Secret"),
        ("fhir", "bridge.fhir.credential.existingSecret=", "needs bridge.fhir.credential"),
        ("fhir", "bridge.networkPolicy.database.to=null", "where the bridge may connect"),
        ("hl7v2", "bridge.mllp.allowedSenders={engine}", "allowedSenders"),
        ("hl7v2", "bridge.mllp.tls.ca.existingSecret=ca", "the listener's own certificate"),
        ("hl7v2", "bridge.mllp.port=8080", "must differ from httpPort"),
        ("hl7v2", "bridge.mode=apply,bridge.mllp.send.address=", "needs bridge.mllp.send.address"),
        ("hl7v2", "bridge.mllp.send.tls.ca.existingSecret=ca", "tls.enabled is false"),
    ],
)
def test_values_that_cannot_work_are_refused_with_the_cause(render, example, setting, message):
    with pytest.raises(RefusedError, match=message):
        render(example, "--set", setting, top={"networkPolicy": BROKERS})


def test_a_listener_that_anyone_may_reach_is_refused(render):
    with pytest.raises(RefusedError, match="anyone could send bookings"):
        render("hl7v2", mllp={"allowedSenders": []})


@pytest.mark.parametrize(("proxies", "message"), [([], "set together"), (["::/0"], "anyone")])
def test_a_header_that_anyone_could_set_is_refused(render, proxies, message):
    with pytest.raises(RefusedError, match=message):
        render("folder", board={"userHeader": "X-User", "trustedProxies": proxies})


def test_a_silent_feed_alert_that_would_never_fire_is_refused(chart):
    with pytest.raises(RefusedError, match="would never fire"):
        chart.everything(bridge={"alerts": {"silentFeed": {"minutes": 480}}})
