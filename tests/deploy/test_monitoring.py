"""The alerts and the dashboard agree with the service's metrics and with the runbook."""

import json
import re

import promql_parser
import pytest

from tests.support.chart import CHART, RefusedError
from tests.support.environment import ROOT
from waitbound.booking.policy import Policy
from waitbound.bridge.metrics import BridgeMetrics
from waitbound.service.metrics import Metrics

DASHBOARD = json.loads((CHART / "dashboards/waitbound.json").read_text())
TARGET_LABELS = {"namespace", "job", "pod"}
"""Prometheus adds these, and the metric `up`."""


@pytest.fixture(scope="module")
def samples():
    """What each job exports once it has dealt with a day."""
    metrics = Metrics(Policy(timezone="Europe/Berlin", resources={"CT-1": {}, "MR-1": {}}))
    metrics.lag.labels("0").set(0)
    metrics.solve_seconds.labels("rule").observe(0)
    bridge = BridgeMetrics("apply")
    for gauge in ("close_overdue", "unsettled", "unknown_moves", "kept_rate", "promises_owed"):
        getattr(bridge, gauge).labels("CT-1").set(0)
    return {
        job: [sample for family in each.registry.collect() for sample in family.samples]
        for jobs, each in [("waitbound $job", metrics), ("waitbound-bridge $bridge", bridge)]
        for job in jobs.split()
    }


def selectors(node):
    if isinstance(node, promql_parser.VectorSelector):
        yield node
    children = [getattr(node, name, None) for name in ("expr", "lhs", "rhs", "vector_selector")]
    for child in filter(None, [*children, *getattr(node, "args", [])]):
        yield from selectors(child)


def assert_exported(query, samples):
    found = list(selectors(promql_parser.parse(query)))
    assert found
    labels = set(TARGET_LABELS)
    for selector in found:
        wanted = {matcher.name: matcher.value for matcher in selector.matchers.matchers}
        assert wanted.pop("namespace")
        exported = samples[wanted.pop("job")]
        matching = [
            sample.labels
            for sample in exported
            if sample.name == selector.name and wanted.items() <= sample.labels.items()
        ]
        assert matching or selector.name == "up", selector
        labels.update(*matching)
    assert set(re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query)))) <= labels


def test_every_alert_asks_for_metrics_and_labels_that_exist(everything, samples):
    for alert in everything.alerts:
        assert_exported(alert["expr"], samples)


def test_every_panel_asks_for_metrics_and_labels_that_exist(samples):
    for panel in DASHBOARD["panels"]:
        for target in panel.get("targets", []):
            assert_exported(re.sub(r"\$__(range|interval)", "1h", target["expr"]), samples)


def test_the_dashboard_reaches_grafana_unchanged(everything):
    data = everything.one("ConfigMap", "waitbound-dashboard")["data"]
    assert json.loads(data["waitbound.json"]) == DASHBOARD


def test_each_alert_links_to_its_own_section_of_the_runbook(everything):
    sections = re.findall(r"^## (Waitbound\w+)$", (ROOT / "docs/runbook.md").read_text(), re.M)
    assert {alert["alert"] for alert in everything.alerts} == set(sections)
    for alert in everything.alerts:
        assert alert["annotations"]["runbook_url"].endswith(f"runbook#{alert['alert'].lower()}")


def test_any_alert_can_be_left_out(chart, everything):
    names = sorted({alert["alert"] for alert in everything.alerts})
    for left_out in (names[:3], names[3:]):
        alerts = chart.everything(prometheusRule={"disabled": left_out}).alerts
        assert {alert["alert"] for alert in alerts} == set(names) - set(left_out)


@pytest.mark.parametrize(
    ("ris", "expected"), [("hl7v2", {"FeedSilent"}), ("folder", set()), ("none", {"NoPlan"})]
)
def test_the_alerts_follow_the_connector(chart, ris, expected):
    bridge = {"ris": ris, "mode": "promise", "folder": {"existingClaim": "exports"}}
    release = chart.everything(bridge=bridge, prometheusRule={"noPlan": {"resources": []}})
    names = {alert["alert"].removeprefix("Waitbound") for alert in release.alerts}
    assert names & {"FeedSilent", "NoPlan"} == expected


def test_the_no_plan_alert_states_its_time_zone(everything):
    summaries = [alert["annotations"]["summary"] for alert in everything.alerts]
    assert "No plan for CT-1 by 18:00 Europe/Berlin." in summaries


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("policy.timezone=null", "needs a general timezone"),
        ("prometheusRule.noPlan.resources={CT-9}", "not under the policy's resources"),
    ],
)
def test_a_no_plan_alert_that_would_never_or_always_fire_is_refused(chart, setting, message):
    with pytest.raises(RefusedError, match=message):
        chart.everything("--set", setting, bridge={"enabled": False})
