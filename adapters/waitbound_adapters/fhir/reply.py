"""The transaction entry that moves one Appointment, and the promise as a CommunicationRequest."""

import datetime as dt
import hashlib
import re
from collections.abc import Iterable
from urllib.parse import quote

from waitbound.booking.errors import InputError
from waitbound.booking.notification import WaitGuarantee
from waitbound.booking.plan import Slot
from waitbound.booking.policy.formats import FhirPolicy
from waitbound_adapters.fhir.bundles import Item, literal
from waitbound_adapters.fhir.elements import Json, child, objects, text
from waitbound_adapters.fhir.reading import instant

_SIGNATURE = " (waitbound)"
"""Ends our line among a patient's instructions, so that a later plan can replace it."""
_ID = re.compile(r"[A-Za-z0-9.-]{1,64}")
_ONLY_IN_R5 = {
    "subject",
    "note",
    "class",
    "account",
    "replaces",
    "virtualService",
    "cancellationReason",
    "cancellationDate",
    "previousAppointment",
    "originatingAppointment",
    "recurrenceId",
    "recurrenceTemplate",
}


def looks_like_r5(appointments: Iterable[Json]) -> bool:
    """Whether any of these has an element that only R5 has."""
    return any(
        not _ONLY_IN_R5.isdisjoint(appointment)
        or isinstance(appointment.get("patientInstruction"), list)
        or any(type(p.get("required")) is bool for p in objects(appointment, "participant"))
        or any(
            "concept" in item or "reference" in item
            for key in ("serviceType", "reason")
            for item in objects(appointment, key)
        )
        for appointment in appointments
    )


def update(item: Item, slot: Slot, promise: str, *, r5: bool) -> Json:
    """The Appointment as it came, with only its times and our instruction changed."""
    original = item.resource
    changed = original | {
        "start": slot.start.isoformat(),
        "end": slot.end.isoformat(),
        "patientInstruction": _instructions(original.get("patientInstruction"), promise, r5),
    }
    if isinstance(participants := original.get("participant"), list):
        changed["participant"] = [_moved(p, original, slot) for p in participants]
    request = {"method": "PUT", "url": _address(item, changed)}
    if version := text(child(original, "meta"), "versionId"):
        request["ifMatch"] = f'W/"{version}"'
    located = {"fullUrl": item.full_url} if item.full_url else {}
    return located | {"resource": changed, "request": request}


def communication_request(guarantee: WaitGuarantee, keys: FhirPolicy) -> Json:
    """A request to tell the patient of the guarantee."""
    r5 = keys.version == "R5"
    key = hashlib.sha256(f"{guarantee.plan_id}|{guarantee.booking}".encode()).hexdigest()[:32]
    words = {"contentCodeableConcept": {"text": guarantee.message}}
    request: Json = {
        "resourceType": "CommunicationRequest",
        "id": key,
        "identifier": [{"system": "urn:waitbound:wait-guarantee", "value": key}],
        "status": "active",
        **({"intent": "order"} if r5 else {}),
        "about": [_reference("Appointment", guarantee.booking, keys)],
        "payload": [words if r5 else {"contentString": guarantee.message}],
        "occurrencePeriod": {"end": guarantee.start.isoformat()},
    }
    if guarantee.patient:
        patient = _reference("Patient", guarantee.patient, keys)
        request |= {"subject": patient, "recipient": [patient]}
    return request


def _reference(kind: str, name: str, keys: FhirPolicy) -> Json:
    if keys.references == "id" and _ID.fullmatch(name):
        return {"reference": f"{kind}/{name}"}
    return {"type": kind, "identifier": {"value": name}}


def _instructions(given: object, promise: str, r5: bool) -> object:
    """The site's own instructions, such as to fast, followed by the promise."""
    ours = " ".join(promise.split()) + _SIGNATURE
    if isinstance(given, str) or (given is None and not r5):
        lines = (given or "").split("\n") if given else []
        return "\n".join(
            [*(line for line in lines if not line.rstrip().endswith(_SIGNATURE)), ours]
        )
    kept = [
        item
        for item in (given if isinstance(given, list) else [given] if given else [])
        if not (type(item) is dict and text(child(item, "concept"), "text").endswith(_SIGNATURE))
    ]
    return [*kept, {"concept": {"text": ours}}]


def _moved(participant: object, appointment: Json, slot: Slot) -> object:
    """A participant's own period moves with the appointment."""
    if not isinstance(participant, dict) or slot.booked_start is None:
        return participant
    period = participant.get("period")
    if not isinstance(period, dict):
        return participant
    moved = dict(period)
    for key in ("start", "end"):
        if old := _aware(period.get(key), slot):
            new = slot.start + (old - slot.booked_start)
            ends_with_it = key == "end" and old == _aware(appointment.get("end"), slot)
            moved[key] = (slot.end if ends_with_it else new).isoformat()
    return participant | {"period": moved}


def _aware(value: object, slot: Slot) -> dt.datetime | None:
    """The instant, unless it is faulty or so far off that it is not about this appointment."""
    try:
        time = instant(value)
    except InputError:
        return None
    time = time if time.tzinfo else time.replace(tzinfo=slot.start.tzinfo)
    return time if abs(time - slot.start) < dt.timedelta(days=2) else None


def _address(item: Item, changed: Json) -> str:
    """Where to PUT. An update by id needs that id in the resource, so one may be added."""
    if id_ := text(changed, "id"):
        return f"Appointment/{quote(id_, safe='', errors='replace')}"
    for identifier in objects(changed, "identifier"):
        parts = [text(identifier, "system"), text(identifier, "value")]
        if parts[1]:
            token = "|".join(re.sub(r"([\\|,$])", r"\\\1", part) for part in parts if part)
            return f"Appointment?identifier={quote(token, safe=':/|', errors='replace')}"
    changed["id"] = literal(item.full_url)[1] or item.full_url.rpartition(":")[2]
    return f"Appointment/{quote(changed['id'], safe='', errors='replace')}"
