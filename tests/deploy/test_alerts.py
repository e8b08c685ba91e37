"""Prometheus evaluates the alerts on synthetic series, one sample a minute.

Its test clock starts on Thursday 1 January 1970, at 00:00 UTC.
"""

import json
import subprocess

import pytest

from tests.support.chart import program

HOUR = 60
FRIDAY, SATURDAY = 24 * HOUR, 48 * HOUR


@pytest.fixture
def assert_firing(chart):
    promtool = program("promtool")

    def check(name, series, firing, **no_plan):
        """`series` maps a metric and its labels to values; `firing`, minutes to a count."""
        release = chart.everything(prometheusRule={"noPlan": {"resources": []} | no_plan})
        rules = [alert for alert in release.alerts if alert["alert"] == name]
        own = '{namespace="radiology", job="waitbound", '
        test = {
            "interval": "1m",
            "input_series": [
                {"series": metric.replace("{", own), "values": values}
                for metric, values in series.items()
            ],
            "promql_expr_test": [
                {
                    "expr": 'count(ALERTS{alertstate="firing"}) or vector(0)',
                    "eval_time": f"{minute}m",
                    "exp_samples": [{"labels": "{}", "value": count}],
                }
                for minute, count in firing.items()
            ],
        }
        rule_file = chart.file(json.dumps({"groups": [{"name": "waitbound", "rules": rules}]}))
        suite = chart.file(json.dumps({"rule_files": [rule_file.name], "tests": [test]}))
        done = subprocess.run([promtool, "test", "rules", suite], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return check


def test_down_fires_when_the_last_pod_has_gone(assert_firing):
    series = {'up{pod="a"}': "1x10 0x10 stale", 'up{pod="b"}': "1x30 stale"}
    assert_firing("WaitboundDown", series, {25: 0, 33: 0, 40: 1})


def test_an_outage_fires_and_a_broker_restart_does_not(assert_firing):
    series = {'waitbound_broker_up{pod="a"}': "1x9 0x4 1x14 0x30"}
    assert_firing("WaitboundBrokersUnreachable", series, {14: 0, 25: 0, 45: 1})


def test_a_crash_loop_fires_and_one_restart_does_not(assert_firing):
    series = {'process_start_time_seconds{pod="a"}': "1x9 2x49 3x4 _x4 4x4 _x4 5x9"}
    assert_firing("WaitboundRestarting", series, {20: 0, 85: 1})


@pytest.mark.parametrize(
    ("alert", "metric"),
    [
        ("WaitboundDeadLetters", 'waitbound_dead_letters_total{reason="bad_input"}'),
        ("WaitboundDaysRejected", 'waitbound_days_total{outcome="rejected"}'),
    ],
)
@pytest.mark.parametrize(
    "values",
    ["0x99 1x200", "_x100 1x200", "_x100 1x3 stale"],
    ids=["old-pod", "before-the-first-scrape", "pod-gone"],
)
def test_one_event_fires_for_an_hour(assert_firing, alert, metric, values):
    assert_firing(alert, {metric: values}, {95: 0, 102: 1, 150: 1, 170: 0})


def test_lag_fires_across_a_rebalance_but_not_for_a_burst(assert_firing):
    series = {
        'waitbound_consumer_lag{pod="a", partition="0"}': "20-1x20 0x19 1x15 stale",
        'waitbound_consumer_lag{pod="b", partition="0"}': "_x59 1x40",
    }
    assert_firing("WaitboundLag", series, {35: 0, 65: 0, 75: 1})


def offset(hours, minutes=72 * HOUR):
    return {'waitbound_utc_offset_seconds{pod="a"}': f"{hours * 3600}+0x{minutes}"}


def plan(minute, resource="", lasting=24 * HOUR):
    metric = f'waitbound_last_plan_timestamp_seconds{{pod="old", resource="{resource}"}}'
    return {metric: f"0x{minute - 1} {minute * 60}x{lasting} stale"}


@pytest.mark.parametrize("hours", [1, 2, -8], ids=["winter", "summer", "west"])
def test_no_plan_fires_from_the_local_hour_until_local_midnight(assert_firing, hours):
    six, midnight = (18 - hours) * HOUR, (24 - hours) * HOUR
    firing = {six - 1: 0, six + 2: 1, midnight - 1: 1, midnight + 1: 0}
    assert_firing("WaitboundNoPlan", offset(hours), firing)


def test_a_plan_counts_after_its_pod_has_gone_but_not_on_the_next_day(assert_firing):
    restarted = {'waitbound_last_plan_timestamp_seconds{pod="new"}': "_x900 0x3000"}
    series = offset(1) | plan(14 * HOUR, lasting=2) | restarted
    assert_firing("WaitboundNoPlan", series, {18 * HOUR: 0, 22 * HOUR: 0, FRIDAY + 18 * HOUR: 1})


def test_a_late_plan_ends_the_alert(assert_firing):
    series = offset(1) | plan(19 * HOUR)
    assert_firing("WaitboundNoPlan", series, {18 * HOUR: 1, 19 * HOUR + 1: 0})


def test_no_plan_fires_with_every_pod_gone_but_not_on_a_day_off(assert_firing):
    firing = {FRIDAY + 18 * HOUR: 1, SATURDAY + 18 * HOUR: 0}
    assert_firing("WaitboundNoPlan", offset(1, minutes=10), firing)


def test_a_morning_deadline_counts_the_evening_before_for_each_resource(assert_firing):
    series = offset(1) | plan(21 * HOUR, "CT-1") | plan(10 * HOUR, "MR-1")
    firing = {FRIDAY + 7 * HOUR: 0, FRIDAY + 7 * HOUR + 15: 1}
    assert_firing("WaitboundNoPlan", series, firing, by="08:09", resources=["CT-1", "MR-1"])
