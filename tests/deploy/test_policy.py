import math
import random
import subprocess
import textwrap

import pytest

from tests.support.chart import RefusedError
from tests.support.kafka.replica import WAITBOUND
from waitbound.booking.policy import Policy, load_policy

POLICY = """\
# Röntgen: {{ not a template }}
timezone: Europe/Berlin
opens: 7:30
latest_start: 15:45
max_move_minutes: null
resources:
  CT-2: {max_move_minutes: null, latest_start: null, closes: "18:00"}
"""


def as_text(chart, text, **values):
    return chart.render("--set-file", f"policy={chart.file(text)}", **values)


def as_map(chart, text, **values):
    return chart.render("--values", chart.file("policy:\n" + textwrap.indent(text, "  ")), **values)


both_ways = pytest.mark.parametrize("given", [as_text, as_map])


@pytest.fixture(scope="module")
def learned(chart):
    """What `waitbound learn` prints for a synthetic history, with codes that YAML misreads."""
    rng = random.Random(1)
    rows = [
        f"2026-03-{day:02},CT-1,{exam},{rng.uniform(5, 15):.1f}"
        for day in range(1, 29)
        for exam in ["CT-THORAX", "0815", "0123", "N", "no", "1e3", "12:30", "Schädel"] * 2
    ]
    history = chart.file("\n".join(["day,resource,exam,duration_minutes", *rows]))
    command = [*WAITBOUND, "learn", history.rename(history.with_suffix(".csv"))]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@both_ways
def test_a_learned_policy_goes_in_as_it_is(chart, learned, given):
    policy = load_policy(chart.file(learned))
    assert {"0815", "N"} <= policy.exams.keys()
    assert load_policy(chart.file(given(chart, learned).policy)) == policy


@both_ways
def test_nulls_and_unquoted_clock_times_keep_their_meaning(chart, given):
    policy = load_policy(chart.file(given(chart, POLICY).policy))
    assert policy == load_policy(chart.file(POLICY))
    assert policy.max_move_minutes is None
    assert policy.for_resource("CT-2").latest_start is None


@pytest.mark.parametrize(
    "text",
    [
        POLICY,
        POLICY.rstrip(),
        POLICY + "\n\n",
        "---\n" + POLICY,
        "\ufeff" + POLICY.replace("\n", "\r\n"),
        textwrap.indent(POLICY, "  ").replace("\n", "  \n"),
        "# Only a comment.\n",
    ],
    ids=["plain", "no-newline", "blank-lines", "marker", "notepad", "indented", "comment"],
)
def test_text_reaches_the_pod_unchanged(chart, text):
    assert as_text(chart, text).policy == text


def test_no_policy_means_the_defaults(chart, default):
    assert load_policy(chart.file(default.policy)) == Policy()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (POLICY.encode("utf-16"), "save the file as UTF-8"),
        (POLICY.encode("cp1252"), "save the file as UTF-8"),
        ("", "policy is empty"),
        ("policy.yaml", "not a YAML map"),
        ("opens: [", "not a YAML map"),
        ("time_limit_seconds: 2 minutes", "must be a number"),
    ],
    ids=["utf-16", "cp1252", "empty", "path", "broken", "words"],
)
def test_a_policy_that_cannot_be_read_is_refused(chart, content, message):
    with pytest.raises(RefusedError, match=message):
        as_text(chart, content)


def test_a_change_of_policy_rolls_the_pods_and_nothing_else_does(chart):
    template = as_text(chart, POLICY).template
    assert as_text(chart, POLICY, replicaCount=3).template == template
    assert as_text(chart, POLICY.replace("7:30", "7:45")).template != template


@both_ways
@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("timezone: UTC", Policy().time_limit_seconds),
        ("time_limit_seconds: 100.25", 100.25),
        ("time_limit_seconds: '200'\nresources: {A: {time_limit_seconds: 5}}", 200),
        ("time_limit_seconds: 5\nresources: {A: {}, B: {time_limit_seconds: 600}}", 600),
    ],
)
def test_the_least_times_that_render_are_those_the_service_needs_for_the_largest_limit(
    chart, default, settings_from, given, text, limit
):
    service = settings_from(default.environment())
    grace = math.ceil(service.grace_period(limit))
    poll = math.ceil(service.worker_deadline(limit) + service.publish_timeout_seconds)

    def render(grace, poll):
        times = {"terminationGracePeriodSeconds": grace, "kafka": {"maxPollIntervalSeconds": poll}}
        return given(chart, text, **times)

    assert settings_from(render(grace, poll).environment()).poll_interval(limit) == poll
    with pytest.raises(RefusedError, match=f"GracePeriodSeconds must be at least {grace},"):
        render(grace - 1, poll)
    with pytest.raises(RefusedError, match=f"PollIntervalSeconds must be at least {poll},"):
        render(grace, poll - 1)
