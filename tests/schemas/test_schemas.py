import json

import pytest
import yaml
from jsonschema import Draft202012Validator
from referencing import Registry, Resource

from schemas.generate import HERE, MESSAGES, MODELS, files
from waitbound.booking import sample


def load(name):
    return yaml.safe_load((HERE / name).read_text()) if "yaml" in name else json.loads(text(name))


def text(name):
    return (HERE / name).read_text(encoding="utf-8")


def validator(schema):
    registry = Registry(retrieve=lambda name: Resource.from_contents(load(name)))
    return Draft202012Validator(schema, registry=registry)


def test_the_files_are_what_the_models_give():
    present = [
        p.relative_to(HERE).as_posix() for p in HERE.rglob("*") if p.suffix in (".json", ".yaml")
    ]
    expected = files()
    stale = [n for n in {*present, *expected} if n not in present or text(n) != expected.get(n)]
    assert not stale, "run: python -m schemas.generate"


@pytest.mark.parametrize("name", MODELS)
def test_each_schema_is_a_valid_json_schema(name):
    assert validator(Draft202012Validator.META_SCHEMA).is_valid(load(f"{name}.schema.json"))


@pytest.mark.parametrize("type_", MESSAGES)
def test_each_example_fits_its_message_and_no_longer_without_a_resource(type_):
    message = validator(load("asyncapi.yaml")["components"]["messages"][type_]["payload"])
    example = load(f"examples/{type_}.json")
    message.validate(example)
    del example["data"]["resource"]
    assert not message.is_valid(example)


def test_a_closed_day_may_be_in_another_format():
    payload = load("asyncapi.yaml")["components"]["messages"]["day-booking-closed"]["payload"]
    example = load("examples/day-booking-closed.json") | {"data": "id,start"}
    assert not validator(payload).is_valid(example)
    assert validator(payload).is_valid(example | {"datacontenttype": "text/csv"})


def test_the_demos_day_and_policy_fit_their_schemas():
    assert validator(load("day.schema.json")).is_valid(json.loads(sample.DAY.read_text()))
    assert validator(load("policy.schema.json")).is_valid(yaml.safe_load(sample.POLICY.read_text()))
