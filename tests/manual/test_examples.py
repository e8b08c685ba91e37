"""The days, policies and templates that the manual shows."""

import json
import re

from tests.support.days import booking, day
from tests.support.environment import ROOT
from waitbound.booking.day import Day
from waitbound.booking.notifier import notifications_for
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.parsing.yaml_input import parse_settings
from waitbound.booking.planner import plan_day
from waitbound.booking.policy import Policy
from waitbound.booking.policy.templating import EXAMPLE


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_example_day_is_planned_under_each_example_policy():
    (given,) = map(json.loads, examples("planning", "json"))
    policies = [parse_settings(text, Policy) for text in examples("policy", "yaml")]
    assert [len(plan_day(Day(**given), policy).slots) for policy in policies] == [2, 2]


def test_the_example_templates_are_filled_in():
    (policy,) = (parse_settings(text, Policy) for text in examples("notifications", "yaml"))
    given = day(booking("A", "07:45", language="fr"), booking("B", "10:00"), timezone="UTC")
    assert [n.message for n in notifications_for(plan_day(Day(**given), policy), policy)] == [
        "Nouvel horaire. Votre rendez-vous est le mardi 12 janvier 2027 à 08:00. "
        "Vous attendrez au plus 30 minutes.",
        "Your scan is on Tuesday, 12 January 2027 at 10:00. It will start by 10:30.",
    ]


def test_the_listed_status_words_mean_what_the_manual_says():
    rows = re.findall(r"^\| `(booked|cancelled|skipped)` \|.*\| (.*) \|$", page("policy"), re.M)
    assert len(rows) == 3
    for meaning, words in rows:
        assert {classify_status(word) for word in words.split(", ")} == {meaning}


def test_every_variable_of_a_template_is_in_the_manual():
    assert set(EXAMPLE) - set(re.findall(r"`(\w+)`", page("notifications"))) == set()
