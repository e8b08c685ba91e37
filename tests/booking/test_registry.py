from importlib.metadata import EntryPoint

import pytest

from waitbound.booking import plugins, registry
from waitbound.booking.errors import InputError
from waitbound.booking.registry import adapter_for_content_type, adapter_named, choose_adapter


@pytest.mark.parametrize(
    ("content_type", "name"),
    [
        (None, "native"),
        ("Application/JSON; charset=utf-8", "native"),
        ("application/fhir+json; fhirVersion=4.0", "fhir"),
        ("x-application/hl7-v2+er7", "hl7v2"),
        ("text/csv", "table"),
    ],
)
def test_a_content_type_selects_its_adapter(content_type, name):
    assert adapter_for_content_type(content_type) is adapter_named(name)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b'{"resource": "CT-1", "date": "2027-01-12"}', "native"),
        (b'{"specversion": "1.0", "data": {"resourceType": "Bundle", "entry": []}}', "native"),
        (b'{"resourceType": "Bundle", "entry": []}', "fhir"),
        (b"MSH|^~\\&|RIS\r", "hl7v2"),
        (b"id,patient,resource,exam,start\n", "table"),
        (b"[Export of 12 January]\nid,patient,resource,exam,start\n", "table"),
    ],
)
def test_a_format_is_detected_unless_it_is_named(data, name):
    assert choose_adapter(data) is adapter_named(name)
    assert choose_adapter(data, "table") is adapter_named("table")


def test_an_unknown_name_or_content_type_is_refused():
    with pytest.raises(InputError, match="there are fhir, hl7v2, native, table"):
        adapter_named("xml")
    with pytest.raises(InputError, match="datacontenttype"):
        adapter_for_content_type("application/xml")


def test_an_adapter_that_cannot_be_loaded_does_not_stop_the_others(monkeypatch):
    broken = EntryPoint("broken", "no_such_module:Adapter", registry.GROUP)
    points = {"broken": broken} | plugins.installed(registry.GROUP)
    for module in (plugins, registry):
        monkeypatch.setattr(module, "installed", lambda _: points)
    assert choose_adapter(b"{}") is adapter_named("native")
    with pytest.raises(InputError, match="broken cannot be loaded"):
        adapter_for_content_type("application/x-broken")
