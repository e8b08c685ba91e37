"""What one SIU message says about its appointment."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from babel.core import get_global

from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import classify_status, has_arrived
from waitbound_adapters.common.raw_booking import (
    SEVERAL_PATIENTS,
    SEVERAL_RESOURCES,
    RawBooking,
    Sites,
    loosely,
)
from waitbound_adapters.hl7v2.message import Message, Segment
from waitbound_adapters.hl7v2.timing import read_timing, time_on

LIFTED, OF_STAFF = "block lifted", "blocked for staff alone"
NOT_LIFTED = "lifts no whole block"
NO_BOOKING = (LIFTED, NOT_LIFTED, OF_STAFF)
"""The statuses of what is neither a booking nor time to keep free."""
_STATUS_BY_TRIGGER = {
    "S15": "cancelled",
    "S16": "discontinued",
    "S17": "deleted",
    "S23": "blocked",
    "S24": LIFTED,
    "S26": "noshow",
}
GRANTED = "Z02"
"""Our own event, for a move that was granted. It gives a new time, and revives no booking."""
_REMOVES_RESOURCES = ("S20", "S21", "S22")
PARTIAL = ("S18", "S19")
"""These add or change one service or resource, and leave the others."""
_SEND_WHOLE = "send the whole appointment as an S14"
_PERSON_TYPE = re.compile(
    r"d|p|md|dr|doctor|physician|provider|practitioner|person|personnel|staff|nurse|tech"
    r"|technician|technologist|radiographer|radiologist|arzt|patient",
    re.IGNORECASE,
)
_ACTION_CODE = re.compile(r"[ADUX]?|add|del(?:ete)?|upd(?:ate)?", re.IGNORECASE)
_STATUS_FIELD = {"AIS": 10, "AIG": 14, "AIL": 12}
_PERSON_NAME = re.compile(r"[A-Z][^\W\d_]+(?:[ '-][^\W\d_]+)*, [A-Z][^\d,]+|Dr\.? .+")


def read_appointment(entry: RawBooking[Any], message: Message, sites: Sites) -> None:
    """Fill in the entry, which holds the resource and status of its earlier message, if any."""
    keys = sites.policy.formats.hl7v2
    ended = _STATUS_BY_TRIGGER.get(message.trigger)
    if not ended:
        message.drop_deleted()
    before, status_before = entry.resource, entry.status
    if message.trigger not in PARTIAL or not entry.resource:
        _read_resource(entry, message, sites)
    entry.status = ended or _status(entry, message, sites)
    if before and not ended and _loses_scanner(before, entry, message, sites):
        entry.resource = None  # it may now be on any scanner, so every day of its date is in doubt
        entry.fail(f"removes or replaces the scanner {before}; {_SEND_WHOLE}", "MSH-9")
    was = classify_status(status_before, sites.of(entry.resource).statuses)
    if message.trigger == "S12" and was == "cancelled" and sites.is_active(entry):
        entry.warnings.append(
            "an S12 books it again after its cancellation: check that it is no repeat."
        )
    if message.trigger in _REMOVES_RESOURCES and sites.is_active(entry):
        cause = "removes a service or resource, so the booking's scanner and length are not known"
        entry.fail(f"{cause}; {_SEND_WHOLE}", "MSH-9")
    read_particulars(entry, message, values(message, keys.exam_field), sites)
    read_timing(entry, message, sites.of(entry.resource).timezone, blocked=sites.is_blocked(entry))
    if sites.is_blocked(entry):
        _widen_block(entry, message, sites)
    elif not ended:
        _read_other_scanners(entry, message, sites)
    if len({patient_id(person, keys.patient_identifier) for person in message.all("PID")}) > 1:
        entry.warnings.append(SEVERAL_PATIENTS)


def read_particulars(
    entry: RawBooking[Any], message: Message, exams: list[str], sites: Sites
) -> None:
    """Fill in the patient, the exam, the category and the language."""
    keys = sites.policy.formats.hl7v2
    given = {
        "patient": patient_id(message.first("PID"), keys.patient_identifier),
        # Two exams in one appointment must not get the duration range of the first.
        "exam": "+".join(exams),
        "category": "".join(values(message, keys.category_field or ())[:1]),
        "language": _language("".join(values(message, keys.language_field)[:1])),
    }
    entry.fields = {name: value for name, value in given.items() if value}


def values(message: Message, paths: Sequence[str]) -> list[str]:
    """The first of these fields that is filled, from each segment that has it.

    A whole field stands for its first component, or its second where that is empty.
    """
    for path in paths:
        name, _, position = path.partition("-")
        field, *parts = map(int, position.split("."))
        texts = (
            segment.text(field, *parts) or ("" if parts else _second(segment, field))
            for segment in message.all(name)
        )
        if found := list(dict.fromkeys(filter(None, texts))):
            return found
    return []


def _second(segment: Segment, field: int) -> str:
    # The second component of an appointment's id is its namespace, which all of them share.
    return "" if segment.name == "SCH" and field <= 5 else segment.text(field, 2)


def _status(entry: RawBooking[Any], message: Message, sites: Sites) -> str:
    """SCH-25 by its code, or by its text if only that is known; else what the parts agree on."""
    if message.trigger == GRANTED:
        return entry.status
    schedule, own = message.first("SCH"), sites.of(entry.resource).statuses
    parts = [{s.text(at) for s in message.all(name)} for name, at in _STATUS_FIELD.items()]
    agreed = [word for words in parts if len(words) == 1 for word in words if word]
    services = {service.text(10) for service in message.all("AIS")}
    words = [word for word in schedule.components(25)[:2] if word]
    words = words or [word for word in agreed if word in services or classify_status(word, own)][:1]
    status = next((word for word in words if classify_status(word, own)), words[0] if words else "")
    if not status and any(
        classify_status(word, own) == "cancelled" for word in schedule.components(6)[:2]
    ):
        entry.fail("is empty, although the reason in SCH-6 is a cancellation", "SCH-25")
    if classify_status(status or "booked", own) != "booked" or has_arrived(status, own):
        return status
    begun = (word for words in parts for word in sorted(words) if has_arrived(word, own))
    # A change that gives no status does not undo an arrival, a cancellation or a block.
    stays = not status and message.trigger not in ("S12", "S13")
    if stays and (
        sites.has_arrived(entry) or sites.is_blocked(entry) or sites.meaning(entry) == "cancelled"
    ):
        return entry.status
    return next(begun, "booked" if message.trigger == "S13" else status or "booked")


def _read_resource(entry: RawBooking[Any], message: Message, sites: Sites) -> None:
    paths = sites.policy.formats.hl7v2.resource_field
    person = message.first("PID")
    equipment = [segment for segment in message.all("AIG") if not _is_person(segment, person)]
    if paths:
        choices = named = values(message, paths)
    else:
        choices = [name for s in equipment if (name := s.text(3) or s.text(3, 2))]
        choices = choices or values(message, ["AIL-3"])
        named = _names(message, equipment, sites)
    if known := sites.first_known(named):
        entry.resource = known
    elif choices:
        entry.resource = choices[0]
        if len(set(choices)) > 1:
            entry.warnings.append(SEVERAL_RESOURCES)
    elif not (paths or entry.resource):
        places = (name for name in message.first("PV1").components(3)[:2] if not name.isdecimal())
        entry.resource = next(filter(sites.lists_resource, places), None)
    if not paths and (named or choices):
        entry.beside = tuple(dict.fromkeys([*choices, *values(message, ["AIL-3"])]))[:10]
        location = message.first("AIL")
        in_location = entry.resource == location.text(3) and not equipment
        entry.room = (folded(location.text(3, 2)) or None) if in_location else None
    _check_action_codes(entry, message, settled=bool(paths or known))


def _loses_scanner(before: str, entry: RawBooking[Any], message: Message, sites: Sites) -> bool:
    """Whether a change takes the scanner away without saying all that the appointment now has."""

    def names_it(segments: Iterable[Segment]) -> bool:
        held = (s for s in segments if s.name in ("AIG", "AIL"))
        return any(loosely(name) == loosely(before) for s in held for name in s.components(3))

    if entry.resource != before or names_it(message.segments):
        return False
    if message.trigger == "S19":
        equipment = (s for s in message.all("AIG") if not _is_person(s, message.first("PID")))
        names = [name for s in equipment if (name := s.text(3)) and name not in entry.beside]
        # Where the policy lists its scanners, any other equipment is not one.
        if sites.other_scanners(names, before) if sites.lists_resource(before) else names:
            return True
    return names_it(message.deleted)


def _read_other_scanners(entry: RawBooking[Any], message: Message, sites: Sites) -> None:
    """A second scanner is named in the same field as the first: its room is in another."""
    if sites.policy.formats.hl7v2.resource_field or not sites.lists_resource(entry.resource or ""):
        return
    for kind in ("AIG", "AIL"):
        names = [segment.text(3) or segment.text(3, 2) for segment in message.all(kind)]
        others = sites.other_scanners(names, entry.resource)
        own = any(sites.spelled(name) == sites.spelled(entry.resource or "") for name in names)
        if own and message.trigger not in PARTIAL:
            entry.also_uses = {}
        if own or (message.trigger == "S18" and kind == "AIG"):
            zone = sites.of(entry.resource).timezone
            times = {known: time_on(name, entry, message, zone) for name, known in others.items()}
            entry.also_uses = entry.also_uses | times
            return


def _names(message: Message, equipment: list[Segment], sites: Sites) -> list[str]:
    """Whatever may be the policy's name for the scanner, the likeliest first."""
    held = [*message.all("AIG"), *message.all("AIL")]
    usual = [s.text(3) for s in held] + [s.text(3, 2) for s in (*equipment, *message.all("AIL"))]
    elsewhere = [
        *(name for s in (*held, *message.all("AIP")) for name in s.components(3)),
        *(name for s in held if is_shifted(s) for name in s.components(2)),
        *message.first("SCH").components(5)[:2],
    ]
    # A number in another place, such as a bed's or a nurse's, is not the scanner of that number.
    listed = (name for name in elsewhere if not name.isdecimal() and sites.lists_resource(name))
    return [*filter(None, usual), *listed]


def is_shifted(segment: Segment) -> bool:
    """Whether field 2 holds no action code, as when a sender leaves that field out."""
    return not _ACTION_CODE.fullmatch(segment.text(2)) or bool(segment.text(2, 2))


def _check_action_codes(entry: RawBooking[Any], message: Message, *, settled: bool) -> None:
    for segment in filter(is_shifted, (s for name in _STATUS_FIELD for s in message.all(name))):
        place = f"{segment.name}-2"
        cause = "holds no action code, so the fields after it may be one place off"
        decides = entry.resource in (None, *segment.components(3)[:2]) and segment.name != "AIS"
        if decides and not settled and len("".join(segment.components(2))) > 1:
            entry.resource = None
            entry.fail(f"{cause}; if it is the scanner, set formats.hl7v2.resource_field", place)
        entry.warnings.append(f"{place} {cause}.")


def _widen_block(entry: RawBooking[Any], message: Message, sites: Sites) -> None:
    """A block holds for every scanner and room that it names."""
    paths = sites.policy.formats.hl7v2.resource_field
    equipment = [s for s in message.all("AIG") if not _is_person(s, message.first("PID"))]
    names = values(message, paths) if paths else [s.text(3) for s in equipment]
    entry.aliases = (*names, *filter(sites.lists_resource, _names(message, equipment, sites)))
    if not (paths or equipment):
        entry.aliases += tuple(values(message, ["AIL-3"]))
    if SEVERAL_RESOURCES in entry.warnings:
        entry.warnings.remove(SEVERAL_RESOURCES)
    quantity = next((s.text(6) for s in equipment if s.text(3) == entry.resource), "")
    rooms = {s.text(3, 2) for s in message.all("AIL") if s.text(3) == entry.resource}
    if (count := max(len(rooms), int(quantity[:3]) if quantity.isdecimal() else 1)) > 1:
        entry.fields["rooms"], entry.room = count, None
    if entry.resource is None and (message.all("AIP") or message.all("AIG")):
        entry.status = OF_STAFF


def _is_person(resource: Segment, patient: Segment) -> bool:
    """AIG is for equipment, but some systems book their doctors or the patient in it."""
    if names_patient(resource, patient):
        return True
    if kinds := [kind for kind in resource.components(4)[:2] if kind]:
        return any(_PERSON_TYPE.fullmatch(kind) for kind in kinds)
    return bool(_PERSON_NAME.fullmatch(resource.text(3, 2)[:200]))


def names_patient(resource: Segment, patient: Segment) -> bool:
    """Whether the resource has the patient's name."""
    name = {folded(part) for part in patient.components(5)[:2] if part}
    return bool(name) and name <= set(re.split(r"[\s,]+", folded(" ".join(resource.components(3)))))


def patient_id(person: Segment, wanted: str | None) -> str:
    """The repeat of PID-3 with the wanted authority or type, or else the first."""
    ids = [repeat for repeat in person.repeats(3) if repeat[0][0]]
    if wanted:
        # Any other repeat would be a number from another register, and so someone else's.
        ids = [repeat for repeat in ids if any(wanted in part for part in repeat[3:5])]
        return ids[0][0][0] if ids else ""
    return ids[0][0][0] if ids else person.text(2)


def _language(code: str) -> str:
    """HL7 often has three letters, such as `ger`, where a policy has `de`."""
    return str(get_global("language_aliases").get(code.lower(), code.lower())) if code else ""
