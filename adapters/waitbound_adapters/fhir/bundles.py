"""Finding the resources in a Bundle, a list of them or NDJSON, and following references."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.json_input import json_values
from waitbound_adapters.fhir.elements import Json, Spelled, child, dumps, objects, text

_LITERAL = re.compile(r"(?:.*/)?([A-Z][A-Za-z]+)/([^/?]+)(?:/_history/[^/]+)?", re.DOTALL)
_PART_OF_A_DAY = (
    "the search result is one page of several, and a plan for part of a day promises nothing; "
    "put the entries of all pages into one Bundle"
)


@dataclass(slots=True)
class Item:
    """A resource, with what its entry says about it."""

    place: str
    resource: Json
    full_url: str = ""

    @property
    def kind(self) -> str:
        """Its resource type."""
        return text(self.resource, "resourceType")


@dataclass
class Contents:
    """An input's Appointments, and the other resources by their references."""

    appointments: list[Item] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    by_reference: dict[str, Item] = field(default_factory=dict)


def literal(reference: str) -> tuple[str, str]:
    """The type and the id in a reference such as `Patient/7`, or blanks."""
    found = _LITERAL.fullmatch(reference[-500:])
    return (found[1], found[2]) if found else ("", "")


def unpack(data: bytes) -> Contents:
    """The resources in an input. Raises `InputError` if it is only part of a search result."""
    contents = Contents()
    kinds = set()
    for place, value in json_values(data, parse_float=Spelled):
        for item in _items(place, value, contents.warnings):
            kinds.add(item.kind[:40])
            if item.kind == "Appointment":
                contents.appointments.append(item)
                continue
            contents.by_reference[f"{item.kind}/{text(item.resource, 'id')}"] = item
            if item.full_url:
                contents.by_reference[item.full_url] = item
    if not contents.appointments:
        found = ", ".join(sorted(kinds)[:5])
        raise InputError("holds no Appointment", detail=found and f"found {found}")
    return contents


def _items(place: str, value: Any, warnings: list[str], full_url: str = "") -> Iterator[Item]:
    if isinstance(value, list):
        for index, member in enumerate(value):
            yield from _items(f"{place}[{index}]", member, warnings)
        return
    if not isinstance(value, dict) or not text(value, "resourceType"):
        raise InputError("is not a FHIR resource: it has no resourceType", place)
    item = Item(place, value, full_url)
    if item.kind == "Bundle":
        yield from _entries(place, value, warnings)
    elif item.kind == "Parameters":
        for index, parameter in enumerate(objects(value, "parameter")):
            inner = parameter.get("resource", [])
            yield from _items(_inside(place, f"parameter[{index}]"), inner, warnings)
    else:
        _note_errors(item, warnings)
        yield item
        yield from _contained(item)


def _entries(place: str, bundle: Json, warnings: list[str]) -> Iterator[Item]:
    given = bundle.get("entry") or []
    entries = list(enumerate(given if isinstance(given, list) else [given]))
    pages = {text(link, "relation") for link in objects(bundle, "link") if text(link, "url")}
    if pages & {"next", "prev", "previous"}:
        raise InputError(f"has a next or previous link: {_PART_OF_A_DAY}", _inside(place, "link"))
    if type(total := bundle.get("total")) is int and total > len(entries):
        cause = f"is more than the number of entries: {_PART_OF_A_DAY}"
        raise InputError(cause, _inside(place, "total"))
    # A history lists its newest version first.
    for index, entry in reversed(entries) if bundle.get("type") == "history" else entries:
        at = _inside(place, f"entry[{index}]")
        if not isinstance(entry, dict):
            raise InputError("is not a Bundle entry", at)
        request, full_url = child(entry, "request"), text(entry, "fullUrl")
        kind, id_ = literal(text(request, "url") or full_url)
        if kind == "Appointment" and text(request, "method") == "DELETE":
            yield Item(at, {"resourceType": kind, "id": id_, "status": "deleted"}, full_url)
        elif "resource" in entry or "resourceType" in entry:
            yield from _items(at, entry.get("resource", entry), warnings, full_url)
        elif kind == "Appointment":
            raise InputError("names an Appointment but does not hold it", at)


def _contained(parent: Item) -> Iterator[Item]:
    """Appointments inside a List, each given the neighbours that it refers to."""
    if parent.kind != "List":
        return
    inside = objects(parent.resource, "contained")
    neighbours = {f"#{text(resource, 'id')}": resource for resource in inside}
    for index, resource in enumerate(inside):
        if text(resource, "resourceType") == "Appointment":
            references = dict.fromkeys(re.findall(r'"reference":"(#[^"]+)"', dumps(resource)))
            own = [neighbours[name] for name in references if name in neighbours]
            whole = resource | {"contained": own} if own else resource
            yield Item(_inside(parent.place, f"contained[{index}]"), whole)


def _note_errors(item: Item, warnings: list[str]) -> None:
    if item.kind == "OperationOutcome" and not warnings:
        severities = {text(issue, "severity") for issue in objects(item.resource, "issue")}
        if severities & {"error", "fatal"}:
            warnings.append("An OperationOutcome reports an error: check that the day is whole.")


def _inside(place: str, part: str) -> str:
    return f"{place}: {part}" if place else part
