"""From FHIR resources to the booking that the last version of each Appointment states."""

import contextlib
import datetime as dt
import re
from dataclasses import dataclass

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.policy import look_up
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import (
    SEVERAL_RESOURCES,
    RawBooking,
    Sites,
    within_reason,
)
from waitbound_adapters.fhir.bundles import Actor, Item, Resolver, unpack
from waitbound_adapters.fhir.elements import Json, child, codes, dumps, identifiers, objects, text

_READ_FROM_OTHERS = {
    *("resourceType", "id", "identifier", "name", "deviceName", "displayName", "communication"),
    *("code", "schedule", "actor", "start", "end", "status", "intent", "subject"),
}
_INSTANT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*", re.IGNORECASE)
_TITLE = re.compile(r"(?:Dr|Prof|Mr|Mrs|Ms)\b")


@dataclass(slots=True)
class Original:
    """An Appointment, with the resources that reading it needs."""

    items: list[Item]
    """Its versions. The last counts."""
    needs: list[Item]


def read_resources(data: bytes, sites: Sites) -> Found[Original]:
    """A booking for each Appointment in the input."""
    contents = unpack(data)
    entries = (_read_appointment(i, contents.by_reference, sites) for i in contents.appointments)
    latest: dict[object, RawBooking[Original]] = {}
    for entry in within_reason(entries):
        # Only a resource's own id shows that two are versions of one.
        key = text(entry.source.items[0].resource, "id") or object()
        earlier = latest.get(key)
        latest[key] = _later(earlier, entry, sites) if earlier else entry
    return Found(list(latest.values()), warnings=contents.warnings)


def day_as_bundle(day: Day, originals: list[Original]) -> bytes:
    """One day's Appointments, with what reading them needs, as a collection."""
    needs = {id(item): item for original in originals for item in original.needs}
    entries = [_entry(item, item.resource) for original in originals for item in original.items]
    entries += [_entry(item, _slimmed(item)) for item in needs.values()]
    return dumps({"resourceType": "Bundle", "type": "collection", "entry": entries}).encode()


def _later(
    first: RawBooking[Original], second: RawBooking[Original], sites: Sites
) -> RawBooking[Original]:
    """The higher version, or else the later in the input."""
    versions = [
        text(child(e.source.items[-1].resource, "meta"), "versionId") for e in (first, second)
    ]
    if all(v.isdecimal() and len(v) < 20 for v in versions) and int(versions[0]) > int(versions[1]):
        return first
    if not sites.is_active(second) and second.start is None:
        # A deletion has no time, but its day must still withdraw the promise.
        first.status = second.status
        first.source.items[1:] = second.source.items
        return first
    patients = {first.fields.get("patient"), second.fields.get("patient")} - {None}
    if len(patients) > 1:
        second.warnings.append(f"it replaces {first.place}, which names another patient.")
    return second


def _slimmed(item: Item) -> Json:
    """What reading needs of a resource. A patient's name and address need not travel."""
    unwanted = ("name",) if item.kind in ("Patient", "Practitioner", "RelatedPerson") else ()
    return {k: v for k, v in item.resource.items() if k in _READ_FROM_OTHERS and k not in unwanted}


def _entry(item: Item, resource: Json) -> Json:
    return ({"fullUrl": item.full_url} if item.full_url else {}) | {"resource": resource}


def _booking_id(item: Item) -> str | None:
    named = (text(item.resource, "id"), *identifiers(item.resource), item.full_url)
    return next(filter(None, named), None)


def instant(value: object) -> dt.datetime:
    """A FHIR instant. One without an offset is let through as local time."""
    with contextlib.suppress(ValueError):
        if isinstance(value, str) and _INSTANT.fullmatch(value.strip()):
            return dt.datetime.fromisoformat(value.strip().upper())
    detail = value[:80] if isinstance(value, str) else ""
    raise InputError("is not an instant such as 2027-01-12T08:30:00+01:00", detail=detail)


def _read_appointment(
    item: Item, by_reference: dict[str, Item], sites: Sites
) -> RawBooking[Original]:
    appointment = item.resource
    resolver = Resolver(appointment, by_reference)
    entry = RawBooking(item.place or "Appointment", Original([item], []), id=_booking_id(item))
    entry.status = text(appointment, "status") or "booked"
    if not text(appointment, "status"):
        if appointment.get("status") is not None:
            entry.fail("is not a code", "status")
        entry.warnings.append("no status is given, so it counts as booked.")
    actors = resolver.participants()
    patient = _patient(appointment, actors, resolver)
    _read_resource(entry, actors, resolver, sites, has_patient=patient is not None)
    _read_times(entry, appointment, resolver)
    entry.fields |= {
        "patient": patient.names[0] if patient and patient.referenced else None,
        "language": _language(patient.resource) if patient else None,
        "exam": _exam(appointment, resolver, sites),
        "category": _category(appointment, entry.resource, sites),
    }
    entry.warnings += _diagnostics(item)
    entry.source.needs = list(resolver.used.values())
    return entry


def _patient(appointment: Json, actors: list[Actor], resolver: Resolver) -> Actor | None:
    subject = resolver.actor(child(appointment, "subject"))
    patients = [actor for actor in actors if actor.kind == "Patient"]
    # What is referred to only by a urn:uuid or an identifier is most often the patient.
    vague = ("", "Person") if len(actors) == 1 else ("",)
    untyped = [actor for actor in actors if actor.kind in vague and actor.referenced]
    candidates = [*([subject] if subject.names else []), *patients]
    return next(iter(candidates or (untyped if len(untyped) == 1 else [])), None)


def _read_resource(
    entry: RawBooking[Original],
    actors: list[Actor],
    resolver: Resolver,
    sites: Sites,
    has_patient: bool,
) -> None:
    chosen_kind = sites.policy.formats.fhir.resource_from
    pool = [*actors, *resolver.schedule_actors(), *resolver.schedules()]
    kinds = [chosen_kind] if chosen_kind else ["Device", "Location", "Schedule"]
    typed = [actor for kind in kinds for actor in pool if actor.kind == kind]
    words = [a for a in pool if not (a.kind or a.referenced or _TITLE.match(a.names[0]))]
    services = [actor for actor in pool if actor.kind == "HealthcareService" and not chosen_kind]
    entry.beside = tuple(actor.names[0] for actor in typed[:10])
    for actor in (*typed, *words, *services):
        if known := next(filter(sites.knows_resource, (*actor.names, *actor.identifiers)), None):
            entry.resource = known
            entry.aliases = tuple(name for name in actor.names if name != known)
            return
    # Where no patient is told apart, a bare name may well be the patient's.
    if not typed and words and not has_patient:
        if sites.policy.default_resource:
            return
        if len(words) > 1:
            cause = "have only display text, so the scanner cannot be told from the patient"
            entry.fail(f"{cause}; list it under resources in the policy", "participant")
            return
    if not typed and words and (sites.policy.default_resource or not has_patient):
        entry.warnings.append("the resource is taken from a participant of unknown type.")
    if choices := typed or words:
        entry.resource, *aliases = choices[0].names
        entry.aliases = tuple(aliases)
        if len({actor.names[0] for actor in choices if actor.kind == choices[0].kind}) > 1:
            entry.warnings.append(SEVERAL_RESOURCES)


def _read_times(entry: RawBooking[Original], appointment: Json, resolver: Resolver) -> None:
    periods = [child(participant, "period") for participant in objects(appointment, "participant")]
    slots = [resolver.resolve(slot) for slot in objects(appointment, "slot")]
    places = (appointment, *periods, *(slots if len(slots) == 1 else ()))
    times = next((place for place in places if place.get("start") not in (None, "")), {})
    if times:
        # A faulty time can still tell its date, and then refuses that day alone.
        with contextlib.suppress(ValueError):
            entry.date = dt.date.fromisoformat(text(times, "start")[:10])
        with entry.reading("start"):
            entry.start = instant(times["start"])
    if times.get("end") not in (None, ""):
        with entry.reading("end"):
            entry.end = instant(times["end"])
    try:
        entry.fields["minutes"] = float(text(appointment, "minutesDuration") or 0) or None
    except ValueError:
        if entry.end is None:
            entry.fail("is not a number", "minutesDuration")


def _exam(appointment: Json, resolver: Resolver, sites: Sites) -> str | None:
    keys = sites.policy.formats.fhir
    for element in [keys.exam_from] if keys.exam_from else ["serviceType", "basedOn"]:
        concepts = objects(appointment, element)
        if element == "basedOn":
            concepts = [child(resolver.resolve(order), "code") for order in concepts]
        elif element == "reason":
            concepts += objects(appointment, "reasonCode")
        named = [names for concept in concepts if (names := codes(concept, keys.exam_system))]
        known = [next(filter(sites.knows_exam, names), None) for names in named]
        # Two exams in one appointment must not get the duration range of the first.
        # Several service types, though, are often one exam and its department.
        if element == "basedOn":
            exams = [code or names[0] for code, names in zip(known, named, strict=True)]
        else:
            exams = [code for code in known if code] or [names[0] for names in named[:1]]
        if exams:
            return "+".join(dict.fromkeys(exams))
    return None


def _category(appointment: Json, resource: str | None, sites: Sites) -> str | None:
    categories = sites.of(resource).categories
    if not categories:
        return None
    elements = ("appointmentType", "serviceCategory", "class")
    named = (name for key in elements for item in objects(appointment, key) for name in codes(item))
    return next((name for name in named if look_up(categories, name)), None)


def _language(patient: Json) -> str | None:
    spoken = sorted(objects(patient, "communication"), key=lambda c: c.get("preferred") is not True)
    return next((code for way in spoken for code in codes(child(way, "language"))), None)


def _diagnostics(item: Item) -> list[str]:
    appointment = item.resource
    tags = {text(tag, "code") for tag in objects(child(appointment, "meta"), "tag")}
    diagnostics = {
        "it has a modifierExtension, which is not understood.": "modifierExtension" in appointment,
        "it is only a summary (SUBSETTED), so the reply would erase the rest.": "SUBSETTED" in tags,
        "it is in FHIR STU3, but the reply is in R4.": (
            "indication" in appointment or "incomingReferral" in appointment
        ),
    }
    return [warning for warning, applies in diagnostics.items() if applies]
