"""What one SIU message says about its appointment."""

import re
from collections.abc import Sequence
from typing import Any

from babel.core import get_global

from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import classify_status
from waitbound_adapters.common.raw_booking import SEVERAL_RESOURCES, RawBooking, Sites
from waitbound_adapters.hl7v2.message import Message, Segment
from waitbound_adapters.hl7v2.timing import read_timing

_STATUS_BY_TRIGGER = {
    "S15": "cancelled",
    "S16": "discontinued",
    "S17": "deleted",
    "S23": "blocked",
    "S24": "cancelled",  # the block is lifted
    "S26": "noshow",
}
_REMOVES_RESOURCES = ("S20", "S21", "S22")
_PERSON_TYPE = re.compile(
    r"d|p|md|dr|doctor|physician|provider|practitioner|person|personnel|staff|nurse|tech"
    r"|technician|technologist|radiographer|radiologist|arzt",
    re.IGNORECASE,
)
_PERSON_NAME = re.compile(r"[A-Z][^\W\d_]+(?:[ '-][^\W\d_]+)*, [A-Z][^\d,]+|Dr\.? .+")


def read_appointment(entry: RawBooking[Any], message: Message, sites: Sites) -> None:
    """Fill in the entry, which holds the resource of the appointment's earlier message, if any."""
    keys = sites.policy.formats.hl7v2
    ended = _STATUS_BY_TRIGGER.get(message.trigger)
    entry.status = ended or _status(message, sites)
    if message.trigger in _REMOVES_RESOURCES and sites.is_active(entry):
        cause = "removes a service or resource, so the booking's scanner and length are not known"
        entry.fail(f"{cause}; send the whole appointment as an S14", "MSH-9")
    if not ended:
        message.drop_deleted()
    if message.trigger not in ("S18", "S19") or not entry.resource:
        _read_resource(entry, message, sites)
    given = {
        "patient": _patient(message.first("PID"), keys.patient_identifier),
        # Two exams in one appointment must not get the duration range of the first.
        "exam": "+".join(values(message, keys.exam_field)),
        "category": "".join(values(message, keys.category_field or ())[:1]),
        "language": _language("".join(values(message, keys.language_field)[:1])),
    }
    entry.fields = {name: value for name, value in given.items() if value}
    read_timing(entry, message, sites.of(entry.resource).timezone)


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


def _status(message: Message, sites: Sites) -> str:
    """SCH-25 by its code, or by its text if only that is known; else what the services agree on."""
    if words := [word for word in message.first("SCH").components(25)[:2] if word]:
        return next(
            (word for word in words if classify_status(word, sites.policy.statuses)), words[0]
        )
    live = (service for service in message.all("AIS") if service.text(2).upper() != "D")
    stated = {service.text(10) for service in live}
    return (stated.pop() if len(stated) == 1 else "") or "booked"


def _read_resource(entry: RawBooking[Any], message: Message, sites: Sites) -> None:
    if paths := sites.policy.formats.hl7v2.resource_field:
        choices = named = values(message, paths)
    else:
        equipment = [segment for segment in message.all("AIG") if not _is_person(segment)]
        choices = [name for s in equipment if (name := s.text(3) or s.text(3, 2))]
        choices = choices or values(message, ["AIL-3"])
        named = [
            name
            for position in (0, 1)
            for segment in (*message.all("AIG"), *message.all("AIL"))
            for name in segment.components(3)[position : position + 1]
            if name and not (segment.name == "AIG" and _is_person(segment) and position)
        ]
    if known := next(filter(sites.knows_resource, named), None):
        entry.resource = known
    elif choices:
        entry.resource = choices[0]
        if len(set(choices)) > 1:
            entry.warnings.append(SEVERAL_RESOURCES)
    if not paths:
        entry.beside = tuple(dict.fromkeys([*choices, *values(message, ["AIL-3"])]))[:10]
        location = message.first("AIL")
        if entry.resource == location.text(3) and not equipment:
            entry.room = folded(location.text(3, 2)) or None


def _is_person(resource: Segment) -> bool:
    """AIG is for equipment, but some systems book their doctors in it."""
    if kinds := [kind for kind in resource.components(4)[:2] if kind]:
        return any(_PERSON_TYPE.fullmatch(kind) for kind in kinds)
    return bool(_PERSON_NAME.fullmatch(resource.text(3, 2)[:200]))


def _patient(person: Segment, wanted: str | None) -> str:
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
