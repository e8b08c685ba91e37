import datetime as dt
import pickle

import pytest
import yaml
from pydantic import BaseModel

from tests.support import days
from waitbound.booking import day, notification, plan, policy
from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy, load_policy
from waitbound.booking.policy import notifications as notification_policy


@pytest.fixture
def load(tmp_path):
    def load_(text, encoding="utf-8"):
        (tmp_path / "policy.yaml").write_bytes(text.encode(encoding))
        return load_policy(tmp_path / "policy.yaml")

    return load_


def test_no_file_and_an_empty_file_give_the_defaults(load):
    assert load_policy(None) == load("") == load("# nothing yet\n---\n") == Policy()
    defaults = Policy()
    assert (defaults.timezone, defaults.max_wait_minutes, defaults.max_move_minutes) == (
        None,
        30,
        60,
    )


def test_yaml_does_not_guess_what_a_value_is(load):
    found = load(
        "opens: 08:00\nlatest_start: 15:45\ntrim_slots: yes\nmax_move_minutes: null\n"
        "default_resource: no\nmax_wait_minutes: 010\n"
        "exams:\n"
        "  0123: &range {shortest_minutes: 1, longest_minutes: 2.5}\n"
        "  71250.10: {<<: *range, longest_minutes: 9}\n"
        "  ON: *range\n"
    )
    assert (found.opens, found.latest_start) == (dt.time(8), dt.time(15, 45))
    assert (found.trim_slots, found.max_move_minutes) == (True, None)
    assert (found.default_resource, found.max_wait_minutes) == ("no", 10)
    ranges = {code: (e.shortest_minutes, e.longest_minutes) for code, e in found.exams.items()}
    assert ranges == {"0123": (1, 2.5), "71250.10": (1, 9), "ON": (1, 2.5)}


def test_a_section_whose_entries_are_all_commented_out_is_empty(load):
    found = load("exams:\n  # none\nbreaks:\nnotifications:\nformats:\nresources:\n  CT-2:\n")
    assert (found.exams, found.breaks, found.for_resource("CT-2").opens) == ({}, (), dt.time(8))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_policy_can_be_saved_in_any_usual_encoding(load, encoding):
    assert load("default_resource: Röntgen\r\n", encoding).default_resource == "Röntgen"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nmax_wait_minute: 5", "line 2: max_wait_minute: .*did you mean max_wait_minutes"),
        ("resources:\n  CT-2:\n    open: 7:00", r"line 3: resources.CT-2.open: .*opens\?"),
        ("opens: 8:00\nopens: 9:00", "line 2: the key opens is given twice"),
        ("opens: 25:00", "line 1: opens: must be a clock time"),
        ("timezone: Berlin", "timezone: is not an IANA"),
        ("grid_minutes: 0", "grid_minutes"),
        ("max_wait_minutes: nan", "max_wait_minutes"),
        ("max_wait_minutes:", "max_wait_minutes"),
        ("no_show_rate: {at_most: 10}", "no_show_rate.at_most"),
        ("no_show_rate: {at_least: 0.2, at_most: 0.1}", "at_least is above at_most"),
        ("exams: {X: {shortest_minutes: 9, longest_minutes: 8}}", "exams.X: shortest"),
        ("breaks:\n- start: 12:00", r"line 2: breaks\[0\].minutes"),
        ("opens: [", "not valid YAML"),
        ("opens: 8:00\n\tcloses: 9:00", "line 2: is not valid YAML"),
        ("- a list", "must hold keys and values"),
        ("a: &a [*a]", "nested too deeply"),
        pytest.param("[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_fault_names_its_line_and_key(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_resource_overrides_only_the_keys_that_it_gives(load):
    general = load(
        "max_wait_minutes: 20\nmax_move_minutes: 45\n"
        "categories: {child: {max_wait_minutes: 15, may_miss: false}, vip: {}}\n"
        "notifications: {location: Hall, ics: false}\n"
        "resources:\n  CT-2:\n    max_move_minutes: null\n"
        "    categories: {child: {max_wait_minutes: 5}}\n    notifications: {location: Annex}\n"
    )
    own = general.for_resource("ct-2")
    assert (own.max_wait_minutes, own.max_move_minutes) == (20, None)
    assert (own.categories["child"].max_wait_minutes, own.categories["child"].may_miss) == (
        5,
        False,
    )
    assert "vip" in own.categories
    assert (own.notifications.location, own.notifications.ics) == ("Annex", False)
    assert general.for_resource("CT-1") is general
    for copy in (
        load(yaml.safe_dump(general.model_dump(mode="json"))),
        pickle.loads(pickle.dumps(general)),
    ):
        assert copy.for_resource("CT-2").model_dump() == own.model_dump()


@pytest.mark.parametrize("module", [day, notification, notification_policy, plan, policy])
def test_every_field_is_described_for_the_schemas_and_for_commented_policies(module):
    models = [m for m in vars(module).values() if isinstance(m, type) and issubclass(m, BaseModel)]
    own = [model for model in models if model.__module__ == module.__name__]
    assert own
    assert [name for m in own for name, f in m.model_fields.items() if not f.description] == []


def test_pasted_spaces_and_decomposed_accents_change_nothing(load):
    found = load("resources:\n\xa0\xa0Ro\u0308ntgen:\xa0{max_wait_minutes: 5}")
    assert found.for_resource("Röntgen").max_wait_minutes == 5


def test_a_resources_entries_replace_the_general_ones_in_any_spelling():
    given = {
        "exams": {"MR-KNEE": {"shortest_minutes": 5, "longest_minutes": 9}},
        "categories": {"Child": {"max_wait_minutes": 5, "pinned": True}},
        "statuses": {"On Hold": "skipped", "FIX": "booked"},
        "resources": {
            "MR": {
                "exams": {"mr-knee": {"shortest_minutes": 30, "longest_minutes": 40}},
                "categories": {"CHILD": {"max_wait_minutes": 10}},
                "statuses": {"on-hold": "booked"},
            }
        },
    }
    site = policy.Policy.model_validate(given).for_resource("mr")
    assert policy.look_up(site.exams, "MR-KNEE").longest_minutes == 40
    assert site.categories == {"Child": policy.Category(max_wait_minutes=10, pinned=True)}
    assert site.statuses == {"on-hold": "booked", "FIX": "booked"}


def test_a_categorys_null_means_no_limit_and_a_key_left_out_does_not():
    categories = {"free": {"max_move_minutes": None}, "plain": {"may_miss": False}}
    written = policy.Policy(categories=categories).model_dump(mode="json")["categories"]
    for name, rejected in (("free", False), ("plain", True)):
        given = days.day(days.booking("A", "09:00", category=name, earliest="11:00"))
        assert days.planned(given, categories=written).rejected == rejected
