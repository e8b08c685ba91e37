"""From FHIR resources to the booking that the last version of each Appointment states."""

import contextlib
import datetime as dt
import re
from collections import defaultdict
from dataclasses import replace

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.fields import MINUTES_IN_DAY
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.policy import look_up
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import (
    REPEATS,
    SEVERAL_PATIENTS,
    SEVERAL_RESOURCES,
    RawBooking,
    Sites,
    within_reason,
)
from waitbound_adapters.fhir.bundles import (
    DAY_MARK,
    Actor,
    Contents,
    Item,
    Original,
    Resolver,
    is_subsetted,
    literal,
    unpack,
    version_of,
)
from waitbound_adapters.fhir.elements import Json, child, codes, dumps, identifiers, objects, text
from waitbound_adapters.fhir.slots import blocked_slots
from waitbound_adapters.fhir.times import LONG_AGO, instant, minutes_between, take_period

_READ_FROM_OTHERS = {
    *("resourceType", "id", "identifier", "name", "deviceName", "displayName", "communication"),
    *("code", "schedule", "actor", "start", "end", "status", "intent", "subject", "appointment"),
}
_CANCELLATION = ("cancelationReason", "cancellationReason", "cancellationDate")
ENCOUNTER_STATUS = {
    **dict.fromkeys(("arrived", "triaged"), "arrived"),
    "in-progress": "in-progress",
    **dict.fromkeys(("finished", "completed", "discharged"), "fulfilled"),
}
"""The Appointment's status that each status of its Encounter amounts to."""
_PLACES = ("Device", "Location", "Schedule", "HealthcareService")
_PLACE_WORD = re.compile(r"\b(?:office|room|suite|clinic|scanner)\b", re.IGNORECASE)
_TITLE = re.compile(r"(?:Dr|Prof|Mr|Mrs|Ms)\b")


def read_resources(data: bytes, sites: Sites) -> Found[Original]:
    """A booking for each Appointment in the input, and blocked time for each Slot not free."""
    return read_contents(unpack(data), sites)


def read_contents(contents: Contents, sites: Sites) -> Found[Original]:
    """The same, for an input that is unpacked already."""
    entries = (_read_appointment(item, contents, sites) for item in contents.appointments)
    versions: defaultdict[object, list[RawBooking[Original]]] = defaultdict(list)
    for entry in within_reason(entries):
        # Only a resource's own id shows that two are versions of one.
        versions[text(entry.source.items[0].resource, "id") or object()].append(entry)
    bookings = [_latest(each, sites) for each in versions.values()]
    _check_replaced(bookings, sites)
    blocks = blocked_slots(contents, bookings, sites)
    warnings = list(contents.warnings)
    if any(entry.source.items[-1].resource.get("recurrenceTemplate") for entry in bookings):
        warnings.append(f"An Appointment {REPEATS}")
    return Found([*bookings, *blocks], warnings=warnings, only=contents.marks)


def day_as_bundle(day: Day, originals: list[Original], mark: str | None) -> bytes:
    """One day's Appointments, with what reading them needs, as a collection."""
    needs = {id(item): item for original in originals for item in original.needs}
    entries = [_entry(item, item.resource) for original in originals for item in original.items]
    entries += [_entry(item, _slimmed(item)) for item in needs.values()]
    marked = {"identifier": {"system": DAY_MARK, "value": mark}} if mark else {}
    bundle = {"resourceType": "Bundle", **marked, "type": "collection", "entry": entries}
    return dumps(bundle).encode()


def _latest(versions: list[RawBooking[Original]], sites: Sites) -> RawBooking[Original]:
    """The highest version, or else the last updated, or else the last in the input."""
    if len(versions) == 1:
        return versions[0]
    for order in (_updated, _version):
        keys = {id(entry): order(entry.source.items[0].resource) for entry in versions}
        # Those that do not say, such as a deletion, keep their places.
        known = iter(sorted((e for e in versions if keys[id(e)]), key=lambda e: keys[id(e)]))
        versions = [next(known) if keys[id(entry)] else entry for entry in versions]
    *earlier, last = versions
    source = Original([entry.source.items[0] for entry in versions], [])
    source.needs = [item for entry in versions for item in entry.source.needs]
    timed = next((entry for entry in reversed(versions) if entry.start), last)
    if not sites.is_active(last):
        # A deletion has no time, but its day must still withdraw the promise.
        last = replace(timed, status=last.status)
    if {e.fields.get("patient") for e in earlier} - {None, last.fields.get("patient")}:
        last.warnings.append(f"it replaces {earlier[-1].place}, and once named another patient.")
    return replace(last, source=source, earlier=earlier)


def _version(resource: Json) -> float:
    return float(number) + 1 if (number := version_of(resource)).isdecimal() else 0


def _updated(resource: Json) -> float:
    try:
        time = instant(child(resource, "meta").get("lastUpdated"))
    except InputError:
        return 0
    return (time.replace(tzinfo=time.tzinfo or dt.UTC) - LONG_AGO).total_seconds()


def _check_replaced(bookings: list[RawBooking[Original]], sites: Sites) -> None:
    """In R5, a new Appointment can name the one that it replaces."""
    active = list(filter(sites.is_active, bookings))
    replaced = {
        literal(text(reference, "reference"))[1]: entry
        for entry in active
        for reference in objects(entry.source.items[-1].resource, "replaces")
    }
    for entry in active:
        if (other := replaced.get(entry.id or "", entry)) is not entry:
            entry.fail(f"is not cancelled, although {other.place} replaces it", "status")


def _slimmed(item: Item) -> Json:
    """What reading needs of a resource. A patient's name and address need not travel."""
    unwanted = ("name",) if item.kind in ("Patient", "Practitioner", "RelatedPerson") else ()
    return {k: v for k, v in item.resource.items() if k in _READ_FROM_OTHERS and k not in unwanted}


def _entry(item: Item, resource: Json) -> Json:
    return ({"fullUrl": item.full_url} if item.full_url else {}) | {"resource": resource}


def _booking_id(item: Item) -> str | None:
    named = (text(item.resource, "id"), *identifiers(item.resource), item.full_url)
    return next(filter(None, named), None)


def _read_appointment(item: Item, contents: Contents, sites: Sites) -> RawBooking[Original]:
    appointment = item.resource
    resolver = Resolver(appointment, contents.by_reference)
    entry = RawBooking(item.place or "Appointment", Original([item], []), id=_booking_id(item))
    actors = resolver.participants()
    patient = _patient(appointment, actors, resolver)
    scanner = _read_resource(entry, actors, resolver, sites, patient)
    _read_status(entry, appointment, sites)
    _read_times(entry, appointment, resolver, scanner)
    if scanner and sites.lists_resource(entry.resource or ""):
        _read_other_scanners(entry, [a for a in actors if a.kind == scanner.kind], sites)
    entry.fields |= {
        "patient": patient.names[0] if patient and patient.referenced else None,
        "language": _language(patient.resource) if patient else None,
        "exam": _exam(appointment, resolver, sites),
        "category": _category(appointment, entry.resource, sites),
    }
    on_server = {
        "booking": bool(text(appointment, "id")) and not item.full_url.startswith("urn:"),
        "patient": not (patient and patient.referenced) or patient.on_server,
    }
    entry.server_ids = tuple(kind for kind, holds in on_server.items() if holds)
    if is_subsetted(appointment) and not (entry.end or entry.fields.get("minutes")):
        entry.fields["pinned"] = True
        entry.warnings.append("it is only a summary (SUBSETTED) with no end, so it is not moved.")
    entry.warnings += _diagnostics(item, actors, resolver)
    _check_exams(entry, appointment, sites)
    entry.source.needs = list(resolver.used.values())
    if entry.id and (encounter := contents.encounters.get(entry.id)):
        state = ENCOUNTER_STATUS.get(text(encounter.resource, "status"))
        if state and sites.meaning(entry) == "booked" and not sites.has_arrived(entry):
            entry.status = state
            entry.source.needs.append(encounter)
    return entry


def _read_status(entry: RawBooking[Original], appointment: Json, sites: Sites) -> None:
    cancellation = next((key for key in _CANCELLATION if appointment.get(key)), None)
    if status := text(appointment, "status"):
        entry.status = status
        if cancellation:
            entry.warnings.append(f"it has a {cancellation}, but its status counts.")
    elif appointment.get("status") not in (None, ""):
        entry.fail("is not a code", "status")
    elif cancellation:
        entry.status = "cancelled"
    elif "_status" in appointment:
        words = [
            word
            for extension in objects(child(appointment, "_status"), "extension")
            for word in (
                *codes({"coding": extension.get("valueCoding")}),
                *codes(child(extension, "valueCodeableConcept")),
                *filter(None, (text(extension, "valueCode"), text(extension, "valueString"))),
            )
        ]
        known = (word for word in words if classify_status(word, sites.of(entry.resource).statuses))
        entry.status = next(known, None) or next(iter(words), "unknown")
    elif is_subsetted(appointment):
        entry.fail("was left out by the server (SUBSETTED); search without _elements", "status")
    else:
        entry.warnings.append("no status is given, so it counts as booked.")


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
    patient: Actor | None,
) -> Actor | None:
    """Name the booking's resource, and give the actor that it is."""
    chosen_kind = sites.policy.formats.fhir.resource_from
    replaced = {actor.kind for actor in actors if not actor.declined} & {"Device", "Location"}
    actors = [actor for actor in actors if not (actor.declined and actor.kind in replaced)]
    pool = [*actors, *resolver.schedule_actors(), *resolver.schedules()]
    kinds = [chosen_kind] if chosen_kind else ["Device", "Location", "Schedule"]
    typed = [actor for kind in kinds for actor in pool if actor.kind == kind]
    unwanted = ("Patient", *(_PLACES if chosen_kind else ()))
    informed = (actor for actor in resolver.participants(also_informed=True) if not actor.declined)
    others = [actor for actor in (*pool, *informed) if actor.kind not in unwanted]
    entry.beside = tuple(actor.names[0] for actor in typed[:10])
    named = [(n, a) for a in (*typed, *others) for n in (*a.names, *a.identifiers) if n]
    # Practitioner/1 is not the scanner that the policy calls 1.
    named = [(n, a) for n, a in named if a.kind in (*_PLACES, "") or not n.isdecimal()]
    named = [(n, a) for n, a in named if a != patient or not n.isdecimal()]
    if known := sites.first_known([name for name, _ in named]):
        actor = next(actor for name, actor in named if name == known)
        entry.resource = known
        entry.aliases = tuple(name for name in actor.names if name != known)
        return actor
    words = [a for a in pool if not (a.kind or a.referenced or _TITLE.match(a.names[0]))]
    words = [actor for actor in words if not patient or actor.names[0] not in patient.names]
    # Where no patient is told apart, a bare name may well be the patient's.
    # Beside a doctor, a name with a word such as office is not.
    is_place = any(a.referenced for a in actors) and words and _PLACE_WORD.search(words[0].names[0])
    if not typed and words and not patient and (sites.policy.default_resource or not is_place):
        if not sites.policy.default_resource:
            cause = "has only display text, so the scanner cannot be told from the patient"
            entry.fail(f"{cause}; list it under resources in the policy", "participant")
        return None
    if not typed and words:
        entry.warnings.append("the resource is taken from a participant of unknown type.")
    if not (choices := typed or words):
        return None
    entry.resource, entry.aliases = choices[0].names[0], choices[0].names[1:]
    if len({actor.names[0] for actor in choices if actor.kind == choices[0].kind}) > 1:
        entry.warnings.append(SEVERAL_RESOURCES)
    return choices[0]


def _read_times(
    entry: RawBooking[Original], appointment: Json, resolver: Resolver, scanner: Actor | None
) -> None:
    periods = [child(participant, "period") for participant in objects(appointment, "participant")]
    slots = [resolver.resolve(slot) for slot in objects(appointment, "slot")]
    places = (appointment, *periods, *(slots if len(slots) == 1 else ()))
    take_period(entry, next((at for at in places if at.get("start") not in (None, "")), {}))
    try:
        entry.fields["minutes"] = float(text(appointment, "minutesDuration") or 0) or None
    except ValueError:
        if entry.end is None:
            entry.fail("is not a number", "minutesDuration")
    entry.places["minutes"] = "minutesDuration"
    if scanner:
        own = [a.period for a in resolver.participants() if a.names == scanner.names and a.period]
        entry.scanner_start, entry.fields["scanner_minutes"] = _extent(own)
        if not own and slots and all(slots):
            _take_slots(entry, [s for s in slots if _is_of(scanner, s, resolver)])


def _extent(periods: list[Json]) -> tuple[dt.datetime | None, float | None]:
    """The first start of these periods, and the minutes from there to their last end."""
    start = minutes = None
    with contextlib.suppress(InputError, TypeError, ValueError):  # a period may give dates alone
        start = min(instant(period.get("start")) for period in periods)
        minutes = minutes_between(start, max(instant(period.get("end")) for period in periods))
    return start, minutes if minutes and 0 < minutes <= MINUTES_IN_DAY else None


def _is_of(scanner: Actor, slot: Json, resolver: Resolver) -> bool:
    actors = objects(resolver.resolve(child(slot, "schedule")), "actor")
    return any(resolver.actor(actor).names[:1] == scanner.names[:1] for actor in actors)


def _take_slots(entry: RawBooking[Original], slots: list[Json]) -> None:
    """The scanner's Slots give its time, if they begin after the visit does and lie within it."""
    start, minutes = _extent(slots)
    lead, length = minutes_between(entry.start, start), minutes_between(entry.start, entry.end)
    if lead and minutes and length and 0 < lead <= length - minutes:
        entry.scanner_start = start
        entry.fields |= {"scanner_minutes": minutes, "pinned": True}
        entry.warnings.append("only its Slot tells when the scanner is needed, so it is not moved.")


def _read_other_scanners(entry: RawBooking[Original], alike: list[Actor], sites: Sites) -> None:
    """A second scanner is of the same type as the first: its room is of another."""
    for actor in (actor for actor in alike if not actor.declined):
        known = sites.first_known([*actor.names, *actor.identifiers]) or ""
        for name in sites.other_scanners([known], entry.resource).values():
            start, minutes = _extent([actor.period or {}])
            lead = minutes_between(entry.start, start) or 0
            entry.also_uses[name] = lead if abs(lead) <= MINUTES_IN_DAY else 0, minutes or 0


def _check_exams(entry: RawBooking[Original], appointment: Json, sites: Sites) -> None:
    """A service type that is left out may be a department, or a second exam that takes time."""
    exam = look_up(sites.of(entry.resource).exams, entry.fields["exam"])
    booked = minutes_between(entry.start, entry.end) or entry.fields.get("minutes") or 0
    if exam and len(objects(appointment, "serviceType")) > 1 and booked > exam.longest_minutes:
        entry.warnings.append(
            "it has several service types, and is planned as the one that the policy knows, "
            "which is shorter than booked. If another is an exam too, list it under exams."
        )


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


def _diagnostics(item: Item, actors: list[Actor], resolver: Resolver) -> list[str]:
    appointment = item.resource
    patients = [actor for actor in actors if actor.kind == "Patient"]
    orders = {text(resolver.resolve(order), "status") for order in objects(appointment, "basedOn")}
    diagnostics = {
        SEVERAL_PATIENTS: len({actor.names[0] for actor in patients}) > 1,
        "the patient has declined, but its status counts.": any(a.declined for a in patients),
        "its order is revoked, but its status counts.": orders == {"revoked"},
        "it has a modifierExtension, which is not understood.": "modifierExtension" in appointment,
        "it is in FHIR STU3, but the reply is in R4.": (
            "indication" in appointment or "incomingReferral" in appointment
        ),
    }
    return [warning for warning, applies in diagnostics.items() if applies]
