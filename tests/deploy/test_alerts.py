"""Prometheus evaluates the alerts on synthetic series, one sample a minute.

Its test clock starts on Thursday 1 January 1970, at 00:00 UTC.
"""

import json
import subprocess

import pytest

from tests.support.chart import program

HOUR = 60
FRIDAY, SATURDAY = 24 * HOUR, 48 * HOUR


def scraped(metric):
    """With the labels that Prometheus adds."""
    job = "waitbound-bridge" if "bridge" in metric else "waitbound"
    return metric.replace("{", f'{{namespace="radiology", job="{job}", ')


@pytest.fixture
def assert_firing(chart):
    promtool = program("promtool")

    def check(name, series, firing, *, bridge=None, **no_plan):
        """`series` maps a metric and its labels to values; `firing`, minutes to a count."""
        release = chart.everything(
            prometheusRule={"noPlan": {"resources": []} | no_plan},
            bridge={"enabled": bridge is not None, "alerts": bridge or {}},
        )
        rules = [alert for alert in release.alerts if alert["alert"] == name]
        assert rules
        test = {
            "interval": "1m",
            "input_series": [
                {"series": scraped(metric), "values": values} for metric, values in series.items()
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


def offset(hours, minutes=10):
    """Short by default: the alerts remember it, and a long series makes promtool slow."""
    return {'waitbound_utc_offset_seconds{pod="a"}': f"{hours * 3600}+0x{minutes}"}


def plan(minute, resource="", lasting=24 * HOUR):
    metric = f'waitbound_last_plan_timestamp_seconds{{pod="old", resource="{resource}"}}'
    return {metric: f"0x{minute - 1} {minute * 60}x{lasting} stale"}


@pytest.mark.parametrize("hours", [1, 2, -8], ids=["winter", "summer", "west"])
def test_no_plan_fires_from_the_local_hour_until_local_midnight(assert_firing, hours):
    six, midnight = (18 - hours) * HOUR, (24 - hours) * HOUR
    firing = {six - 1: 0, six + 2: 1, midnight - 1: 1, midnight + 1: 0}
    assert_firing("WaitboundNoPlan", offset(hours, minutes=midnight + 1), firing)


def test_a_plan_counts_after_its_pod_has_gone_but_not_on_the_next_day(assert_firing):
    restarted = {'waitbound_last_plan_timestamp_seconds{pod="new"}': "_x900 0x3000"}
    series = offset(1) | plan(14 * HOUR, lasting=2) | restarted
    assert_firing("WaitboundNoPlan", series, {18 * HOUR: 0, 22 * HOUR: 0, FRIDAY + 18 * HOUR: 1})


def test_a_late_plan_ends_the_alert(assert_firing):
    series = offset(1) | plan(19 * HOUR)
    assert_firing("WaitboundNoPlan", series, {18 * HOUR: 1, 19 * HOUR + 1: 0})


def test_no_plan_fires_with_every_pod_gone_but_not_on_a_day_off(assert_firing):
    firing = {FRIDAY + 18 * HOUR: 1, SATURDAY + 18 * HOUR: 0}
    assert_firing("WaitboundNoPlan", offset(1), firing)


def test_a_morning_deadline_counts_the_evening_before_for_each_resource(assert_firing):
    series = offset(1) | plan(21 * HOUR, "CT-1") | plan(10 * HOUR, "MR-1")
    firing = {FRIDAY + 7 * HOUR: 0, FRIDAY + 7 * HOUR + 15: 1}
    assert_firing("WaitboundNoPlan", series, firing, by="08:09", resources=["CT-1", "MR-1"])


def test_bridge_down_fires_when_none_acts_but_not_for_a_handover(assert_firing):
    series = {
        'waitbound_bridge_acting{pod="a"}': "1x10 stale",
        'waitbound_bridge_acting{pod="b"}': "0x12 1x10 0x20",
    }
    assert_firing("WaitboundBridgeDown", series, {12: 0, 20: 0, 27: 0, 30: 1}, bridge={})


def test_the_acting_bridges_outage_fires_whatever_the_other_says(assert_firing):
    series = {
        'waitbound_broker_up{pod="bridge-a"}': "1x9 0x20",
        'waitbound_broker_up{pod="bridge-b"}': "1x30",
    }
    assert_firing("WaitboundBrokersUnreachable", series, {15: 0, 25: 1}, bridge={})


def test_a_crash_loop_of_the_bridge_fires_once(assert_firing):
    series = {'process_start_time_seconds{pod="bridge"}': "1x9 2x4 3x4 4x9"}
    assert_firing("WaitboundRestarting", series, {12: 0, 25: 1}, bridge={})


@pytest.mark.parametrize(
    ("alert", "metric", "values", "minutes"),
    [
        ("WaitboundDayNotClosed", "close_overdue", {}, 15),
        ("WaitboundDayNotClosed", "close_overdue", {"notClosedMinutes": 5}, 5),
        ("WaitboundPlanNotApplied", "unsettled", {}, 30),
    ],
)
def test_a_day_that_waits_fires_for_its_own_resource_until_it_is_done(
    assert_firing, alert, metric, values, minutes
):
    metric = f"waitbound_bridge_{metric}_seconds"
    series = {
        f'{metric}{{pod="acting", resource="CT-1"}}': "0+60x40 0x10",
        f'{metric}{{pod="acting", resource="MR-1"}}': "0+60x3 0x47",
        f'{metric}{{pod="standby", resource="CT-1"}}': "0x50",
    }
    assert_firing(alert, series, {minutes: 0, minutes + 1: 1, 40: 1, 41: 0}, bridge=values)


def test_a_move_with_no_verdict_fires_at_once_and_across_a_restart(assert_firing):
    series = {
        'waitbound_bridge_unknown_moves{pod="a", resource="CT-1"}': "0x9 1x5 stale",
        'waitbound_bridge_unknown_moves{pod="b", resource="CT-1"}': "_x17 0 1x5 0x20",
    }
    assert_firing("WaitboundMoveUnknown", series, {9: 0, 10: 1, 17: 1, 23: 1, 30: 0}, bridge={})


def test_a_kept_rate_below_its_target_fires_once_it_rests_on_enough_promises(assert_firing):
    series = {'waitbound_bridge_keep_rate_target{pod="a"}': "0.95x200"}
    for resource, rate, owed in [
        ("CT-1", "0.96x9 0.94x90 0.95x100", 400),
        ("MR-1", "0.5x200", 99),
        ("US-1", "0.99x200", 400),
    ]:
        labels = f'{{pod="a", resource="{resource}"}}'
        series[f"waitbound_bridge_kept_rate{labels}"] = rate
        series[f"waitbound_bridge_promises_owed{labels}"] = f"{owed}x200"
    assert_firing("WaitboundPromisesBroken", series, {65: 0, 75: 1, 105: 0}, bridge={})


def heard_until(minute, lasting=72 * HOUR):
    values = f"0+60x{minute} {minute * 60}x{lasting}"
    return {'waitbound_bridge_ris_last_heard_timestamp_seconds{pod="a"}': values}


def test_a_feed_that_stops_fires_an_hour_later_until_work_ends(assert_firing):
    firing = {10 * HOUR: 0, 10 * HOUR + 2: 1, 15 * HOUR - 1: 1, 15 * HOUR: 0}
    assert_firing("WaitboundFeedSilent", offset(1) | heard_until(9 * HOUR), firing, bridge={})


def test_silence_at_night_or_on_a_day_off_does_not_count(assert_firing):
    firing = {FRIDAY + 8 * HOUR - 1: 0, FRIDAY + 8 * HOUR: 1, SATURDAY + 10 * HOUR: 0}
    assert_firing("WaitboundFeedSilent", offset(1) | heard_until(15 * HOUR), firing, bridge={})
