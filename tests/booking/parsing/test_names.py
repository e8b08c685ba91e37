"""A name means the same policy entry everywhere, in any case and however its accents are stored."""

import unicodedata

import pytest

from tests.history.learning.test_pace import history, hurried, until_closing
from tests.support.histories import policy, ranges, read, table
from tests.support.writers import only_day
from waitbound.history.learning import Method, learn
from waitbound.history.learning.policy_text import policy_text
from waitbound.history.learning.site import with_pace, with_usual_hours
from waitbound.service.metrics import Metrics

USUAL, ON_MACOS = "Röntgen", unicodedata.normalize("NFD", "Röntgen")
pytestmark = pytest.mark.parametrize(
    ("key", "name"),
    [(USUAL, "RÖNTGEN"), (USUAL, ON_MACOS), (ON_MACOS, USUAL), ("ＭＲ", "MR")],  # noqa: RUF001
)


def own_limit(key, **keys):
    return policy(resources={key: {"max_wait_minutes": 5}}, **keys)


def test_a_booking_is_read_in_its_resources_own_zone(key, name):
    rows = f"id,resource,start\nA,{name},2027-01-12 08:00\n"
    own = {key: {"timezone": "America/Denver"}}
    [booking] = only_day(rows, resources=own).day.bookings
    assert booking.start.isoformat() == "2027-01-12T08:00:00-07:00"


def test_a_learned_pace_does_not_hide_the_resources_own_keys(key, name):
    site = with_pace(own_limit(key), history(*hurried(100, name), *until_closing(100)))
    assert (list(site.resources), site.for_resource(name).max_wait_minutes) == ([key], 5)
    assert site.for_resource(name).pace


def test_learned_hours_do_not_hide_the_resources_own_keys(key, name):
    given = own_limit(key, timezone="Europe/Berlin")
    rows = f"resource,exam,start,duration_minutes\n{name},a,2027-01-12 06:00,9\n"
    site = with_usual_hours(given, read(rows + "CT,a,2027-01-12 12:00,9\n", given))
    own = site.for_resource(name)
    assert (own.opens.hour, own.max_wait_minutes) == (6, 5)


def test_a_learned_range_replaces_the_policys_and_counts_both_spellings(key, name):
    text = table(30).replace("head", name).replace("thorax", key)
    learned = learn(read(text), policy(exams=ranges(**{key: (1, 2)})), Method())
    assert set(learned.policy.exams) == {key, "cardiac"}
    count = text.count("\n") - 1 - text.count("cardiac")
    assert f"# {count} records" in policy_text(learned)


def test_a_plan_counts_for_its_resources_metric(key, name):
    metrics = Metrics(own_limit(key))
    metrics.note_plan(name)
    labels = {"resource": key}
    assert metrics.registry.get_sample_value("waitbound_last_plan_timestamp_seconds", labels) > 0
