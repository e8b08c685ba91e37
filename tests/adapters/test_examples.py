"""The files that docs/formats.md and docs/adapters.md show."""

import json
import re

from typer.testing import CliRunner

from tests.support.environment import ROOT
from waitbound.cli.app import app
from waitbound_adapters.table.bookings import LAYOUT

FORMATS, OWN = ROOT / "examples/formats", ROOT / "examples/own_adapter"
POLICY = ["--policy", str(FORMATS / "policy.yaml")]


def plan_of(name):
    result = CliRunner().invoke(app, ["plan", str(FORMATS / name), "--json", *POLICY])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_example_day_gives_the_same_slots_in_each_format():
    table, hl7, fhir = map(plan_of, ("day.csv", "day.hl7", "day.ndjson"))
    assert table["slots"] == hl7["slots"] == fhir["slots"]
    assert len(table["slots"]) == 3


def test_the_docs_show_the_examples_as_they_are():
    for page, file in (("formats", FORMATS / "policy.yaml"), ("adapters", OWN / "day.txt")):
        assert file.read_text() in (ROOT / f"docs/{page}.md").read_text()


def test_the_docs_name_every_heading():
    named = set(re.findall(r"`([^`\n]+)`", (ROOT / "docs/formats.md").read_text()))
    headings = {name for field, others in LAYOUT.fields.items() for name in (field, *others)}
    assert headings - named == set()
