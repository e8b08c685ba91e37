"""Finding the resources in a Bundle, a list of them or NDJSON, and following references."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.json_input import json_values
from waitbound_adapters.common.other_formats import refuse_other_formats
from waitbound_adapters.fhir.elements import (
    Json,
    Spelled,
    child,
    codes,
    dumps,
    identifiers,
    objects,
    text,
)

_LITERAL = re.compile(r"(?:.*/)?([A-Z][A-Za-z]+)/([^/?]+)(?:/_history/[^/]+)?", re.DOTALL)
DAY_MARK = "urn:waitbound:day"
_LEAVES_OUT = re.compile(r"[?&](?:_elements=|_summary=(?!false))")
_LATER_PAGE = re.compile(r"[?&](?:(?:_offset|_getpagesoffset|_skip)=[1-9]|_?page=(?:[2-9]|1\d))")
_CUT_SHORT = ("incomplete", "too-costly", "timeout", "throttled")
_PART_OF_A_DAY = (
    "the search result is one page of several, and a plan for part of a day promises nothing; "
    "put the entries of all pages into one Bundle"
)
_KIND_BY_ROLE = {
    "SBJ": "Patient",
    "PAT": "Patient",
    "LOC": "Location",
    "DEV": "Device",
    "RDV": "Device",
    **dict.fromkeys(("ATND", "ADM", "CON", "REF", "PPRF", "SPRF", "ESC"), "Person"),
}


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
    slots: dict[str, Item] = field(default_factory=dict)
    encounters: dict[str, Item] = field(default_factory=dict)
    """By the id of the Appointment that each belongs to."""
    marks: set[str] = field(default_factory=set)
    """The days that the input's payloads are for."""
    warnings: list[str] = field(default_factory=list)
    by_reference: dict[str, Item] = field(default_factory=dict)


def literal(reference: str) -> tuple[str, str]:
    """The type and the id in a reference such as `Patient/7`, or blanks."""
    found = _LITERAL.fullmatch(reference[-500:])
    return (found[1], found[2]) if found else ("", "")


def unpack(data: bytes, *, may_be_empty: bool = False) -> Contents:
    """The resources in an input. Raises `InputError` if it is only part of a search result."""
    contents = Contents()
    kinds = set()
    refuse_other_formats(data)
    for place, value in json_values(data, parse_float=Spelled):
        if type(value) is dict and text(mark := child(value, "identifier"), "system") == DAY_MARK:
            contents.marks.add(str(mark.get("value")))
        for item in _items(place, value, contents.warnings):
            kinds.add(item.kind[:40])
            if item.kind == "Appointment":
                contents.appointments.append(item)
                continue
            name = f"{item.kind}/{text(item.resource, 'id')}"
            if text(item.resource, "id") and _is_older(item, contents.by_reference.get(name)):
                continue
            contents.by_reference[name] = item
            if item.full_url:
                contents.by_reference[item.full_url] = item
            if item.kind == "Slot":
                contents.slots[text(item.resource, "id") or item.place] = item
            elif item.kind == "Encounter":
                for reference in objects(item.resource, "appointment"):
                    contents.encounters[literal(text(reference, "reference"))[1]] = item
    _check_lists(contents)
    if not (contents.appointments or may_be_empty):
        found = ", ".join(sorted(kinds)[:5])
        raise InputError("holds no Appointment", detail=found and f"found {found}")
    return contents


def _check_lists(contents: Contents) -> None:
    held = {text(item.resource, "id") for item in contents.appointments}
    for item in (item for item in contents.by_reference.values() if item.kind == "List"):
        for entry in objects(item.resource, "entry"):
            kind, id_ = literal(text(child(entry, "item"), "reference"))
            if kind == "Appointment" and id_ not in held and not entry.get("deleted"):
                raise InputError("a List names an Appointment that the input lacks", item.place)


def _is_older(item: Item, other: Item | None) -> bool:
    versions = [version_of(each.resource) for each in (item, other) if each]
    numbers = [float(version) for version in versions if version.isdecimal()]
    return len(numbers) == 2 and numbers[0] < numbers[1]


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
    _check_whole(place, bundle, [entry for _, entry in entries if type(entry) is dict])
    links = (text(link, "url") for link in objects(bundle, "link"))
    partial = is_subsetted(bundle) or any(map(_LEAVES_OUT.search, links))
    # A history lists its newest version first.
    for index, entry in reversed(entries) if bundle.get("type") == "history" else entries:
        at = _inside(place, f"entry[{index}]")
        if not isinstance(entry, dict):
            raise InputError("is not a Bundle entry", at)
        request, full_url = child(entry, "request"), text(entry, "fullUrl")
        kind, id_ = literal(text(request, "url") or full_url)
        if (
            text(child(entry, "response"), "status").startswith(("4", "5"))
            and bundle.get("type") != "history"
        ):
            raise InputError("is a request that failed, so the day may not be whole", at)
        if kind == "Appointment" and text(request, "method") == "DELETE":
            yield Item(at, {"resourceType": kind, "id": id_, "status": "deleted"}, full_url)
        elif "resource" in entry or "resourceType" in entry:
            for item in _items(at, entry.get("resource", entry), warnings, full_url):
                yield _tagged(item) if partial else item
        elif kind == "Appointment":
            raise InputError("names an Appointment but does not hold it", at)


def _check_whole(place: str, bundle: Json, entries: list[Json]) -> None:
    pages = {text(link, "relation").lower(): text(link, "url") for link in objects(bundle, "link")}
    if any(map(pages.get, ("next", "prev", "previous"))):
        raise InputError(f"has a next or previous link: {_PART_OF_A_DAY}", _inside(place, "link"))
    total = text(bundle, "total")
    if not total and _LATER_PAGE.search(pages.get("self", "")):
        raise InputError(f"starts at an offset: {_PART_OF_A_DAY}", _inside(place, "link"))
    counted = len(entries) if bundle.get("type") == "history" else _matches(entries)
    if total.isdecimal() and float(total) > counted:
        cause = f"is more than the number of matches: {_PART_OF_A_DAY}"
        raise InputError(cause, _inside(place, "total"))


def _matches(entries: list[Json]) -> int:
    """The number of results, without included resources and without those that pages repeat."""
    by_kind: defaultdict[str, set[object]] = defaultdict(set)
    for index, entry in enumerate(entries):
        resource, mode = child(entry, "resource") or entry, text(child(entry, "search"), "mode")
        name = text(resource, "id") and (text(resource, "id"), version_of(resource))
        if mode in ("", "match"):
            by_kind[text(resource, "resourceType")].add(name or index)
    # A search is for one type, and not every server marks what it includes.
    return len(by_kind["Appointment"] or by_kind["Slot"]) or sum(map(len, by_kind.values()))


def version_of(resource: Json) -> str:
    """The resource's `meta.versionId`, or a blank."""
    return text(child(resource, "meta"), "versionId")


def is_subsetted(resource: Json) -> bool:
    """Whether the server has left some of the resource's elements out."""
    meta = child(resource, "meta")
    labels = (*objects(meta, "tag"), *objects(meta, "security"))
    return any(text(label, "code") in ("SUBSETTED", "REDACTED", "MASKED") for label in labels)


def _tagged(item: Item) -> Item:
    """The item with its Bundle's mark of being partial, which a day's payload must keep."""
    meta = child(item.resource, "meta") | {"tag": [{"code": "SUBSETTED"}]}
    return Item(item.place, item.resource | {"meta": meta}, item.full_url)


def _contained(parent: Item) -> Iterator[Item]:
    """Appointments inside a List, each given the neighbours that it refers to."""
    if parent.kind != "List":
        return
    inside = objects(parent.resource, "contained")
    neighbours = {f"#{text(resource, 'id')}": resource for resource in inside}
    entries = objects(parent.resource, "entry")
    deleted = {text(child(e, "item"), "reference") for e in entries if e.get("deleted") is True}
    for index, resource in enumerate(inside):
        if text(resource, "resourceType") == "Appointment":
            ended = {"status": "deleted"} if f"#{text(resource, 'id')}" in deleted else {}
            references = dict.fromkeys(re.findall(r'"reference":"(#[^"]+)"', dumps(resource)))
            own = [neighbours[name] for name in references if name in neighbours]
            whole = resource | ended | ({"contained": own} if own else {})
            yield Item(_inside(parent.place, f"contained[{index}]"), whole)


def _note_errors(item: Item, warnings: list[str]) -> None:
    issues = objects(item.resource, "issue") if item.kind == "OperationOutcome" else []
    if any(text(issue, "code") in _CUT_SHORT for issue in issues):
        cause = "says that results are missing, and a plan for part of a day promises nothing"
        raise InputError(f"an OperationOutcome {cause}", item.place)
    if not warnings and any(text(issue, "severity") in ("error", "fatal") for issue in issues):
        warnings.append("An OperationOutcome reports an error: check that the day is whole.")


def _inside(place: str, part: str) -> str:
    return f"{place}: {part}" if place else part


class Actor(NamedTuple):
    """A patient, person, place or device that an Appointment refers to."""

    kind: str
    """Its resource type, or blank where nothing tells it."""
    names: tuple[str, ...]
    """The name that it goes by, then the id and the words that also mean it."""
    identifiers: list[str]
    resource: Json
    """Empty unless the input holds it."""
    referenced: bool
    """False if there is only display text."""
    on_server: bool = False
    """Whether its first name is its id on the server."""
    period: Json | None = None
    """When it takes part."""
    declined: bool = False


class Resolver:
    """Follows one Appointment's references, and remembers the resources that were needed."""

    def __init__(self, appointment: Json, by_reference: dict[str, Item]) -> None:
        self.used: dict[int, Item] = {}
        self._appointment, self._by_reference = appointment, by_reference
        self._contained = {f"#{text(r, 'id')}": r for r in objects(appointment, "contained")}

    def resolve(self, reference: Json) -> Json:
        """The resource that a reference points to; empty if the input lacks it."""
        target = text(reference, "reference")
        if target.startswith("#"):
            return self._contained.get(target, {})
        kind, id_ = literal(target)
        item = self._by_reference.get(target) or (id_ and self._by_reference.get(f"{kind}/{id_}"))
        if not item:
            return {}
        self.used[id(item)] = item
        return item.resource

    def actor(self, reference: Json, roles: tuple[str, ...] = ()) -> Actor:
        """What a reference stands for. The roles tell its kind where nothing else does."""
        resource, target = self.resolve(reference), text(reference, "reference")
        kind, id_ = literal(target)
        searched, _, query = target.partition("?identifier=")
        stated = text(reference, "type").rpartition("/")[2] or (searched if query else "")
        kind = text(resource, "resourceType") or kind or stated[:1].upper() + stated[1:]
        numbers = [*identifiers(reference), *identifiers(resource), query.rpartition("|")[2]]
        number = next(filter(None, numbers), "")
        words = (text(reference, "display"), *_words(resource))
        # A contained resource's id means nothing outside its Appointment.
        local = target.startswith("#")
        id_ = id_ or ("" if local else text(resource, "id"))
        may_be_patient = kind == "Patient" or (target and not kind)
        best = id_ or number or ("" if may_be_patient else next(filter(None, words), ""))
        best = best or text(resource, "id") or target.lstrip("#")
        return Actor(
            kind or next((_KIND_BY_ROLE[role] for role in roles if role in _KIND_BY_ROLE), ""),
            tuple(name for name in dict.fromkeys((best, *words)) if name),
            [number for number in numbers if number],
            resource,
            referenced=bool(target or number),
            on_server=bool(id_) and not target.startswith("urn:"),
        )

    def participants(self, *, also_informed: bool = False) -> list[Actor]:
        """Those who declined come last, since they matter only if nobody else is of their kind."""
        given = objects(self._appointment, "participant")
        actors = [
            self.actor(
                child(participant, "actor"),
                tuple(code for role in objects(participant, "type") for code in codes(role)),
            )._replace(
                period=child(participant, "period"),
                declined=text(participant, "status") == "declined",
            )
            for participant in sorted(given, key=lambda p: text(p, "status") == "declined")
            if also_informed
            or text(participant, "required") != "information-only"
            or child(participant, "actor").keys() - {"display"}
        ]
        return [actor for actor in actors if actor.names]

    def schedules(self) -> list[Actor]:
        """The Schedules of the Appointment's Slots."""
        slots = map(self.resolve, objects(self._appointment, "slot"))
        found = (self.actor(child(slot, "schedule")) for slot in slots)
        return [schedule._replace(kind="Schedule") for schedule in found if schedule.names]

    def schedule_actors(self) -> list[Actor]:
        """Whoever and whatever those Schedules are for."""
        references = (r for s in self.schedules() for r in objects(s.resource, "actor"))
        return [actor for actor in map(self.actor, references) if actor.names]


def _words(resource: Json) -> list[str]:
    """The name of a Location, a Device or a Schedule. That of a Patient is not read."""
    names = objects(resource, "deviceName") + objects(resource, "name")
    return [
        text(resource, "name"),
        text(resource, "displayName"),
        *(text(name, "name") or text(name, "value") for name in names),
    ]


@dataclass(slots=True)
class Original:
    """An Appointment, with the resources that reading it needs."""

    items: list[Item]
    """Its versions. The last counts."""
    needs: list[Item]
