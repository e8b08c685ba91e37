"""The transaction entry that moves one Appointment, and the promise as a CommunicationRequest."""

import datetime as dt
import hashlib
import math
import re
import uuid
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote

from waitbound.booking.errors import InputError
from waitbound.booking.notification import WaitGuarantee
from waitbound.booking.plan import Slot
from waitbound.booking.policy.formats import FhirPolicy
from waitbound_adapters.common.replies import Change
from waitbound_adapters.fhir.bundles import Item, Original, is_subsetted, literal, version_of
from waitbound_adapters.fhir.elements import Json, child, objects, text
from waitbound_adapters.fhir.times import instant

_SIGNATURE = " (waitbound)"
"""Ends our line among a patient's instructions, so that a later plan can replace it."""
_MINUTE = dt.timedelta(minutes=1)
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


def transaction(entries: Iterable[Json | None]) -> Json:
    """A Bundle that a server applies whole or not at all."""
    given = [entry for entry in entries if entry]
    return {"resourceType": "Bundle", "type": "transaction"} | ({"entry": given} if given else {})


def update(change: Change[Original], *, r5: bool) -> Json | None:
    """The transaction entry for one slot. None if there is nothing that can safely be written.

    A PUT replaces the whole Appointment, so it needs a whole one and its version. Otherwise only
    the times are patched, and the promise is left to the notification.
    """
    item = change.source.items[-1]
    original, version = item.resource, version_of(item.resource)
    changed = original | _times(original, change)
    url = _address(item, changed)
    if version and not is_subsetted(original):
        changed["patientInstruction"] = _instructions(
            original.get("patientInstruction"), change, r5
        )
        request = {"method": "PUT", "url": url, "ifMatch": f'W/"{version}"'}
        return {"fullUrl": item.full_url or _own_url(url), "resource": changed, "request": request}
    if not (change.slot.moved or change.trimmed):
        return None
    return patch(url, version, _operations(original, changed))


def patch(url: str, version: str, operations: Iterable[Json]) -> Json:
    """The transaction entry for a FHIRPath Patch, which holds only for this version, if any."""
    guard = {"ifMatch": f'W/"{version}"'} if version else {}
    return {
        "fullUrl": _own_url(url),
        "resource": {"resourceType": "Parameters", "parameter": list(operations)},
        "request": {"method": "PATCH", "url": url, **guard},
    }


def time_operations(change: Change[Original]) -> list[Json]:
    """The part of a FHIRPath Patch that gives the Appointment its new times."""
    original = change.source.items[-1].resource
    return list(_operations(original, original | _times(original, change)))


def _own_url(url: str) -> str:
    return f"urn:uuid:{uuid.uuid5(uuid.NAMESPACE_URL, url)}"


def _times(original: Json, change: Change[Original]) -> Json:
    """The elements that hold the new times."""
    times: Json = {"start": change.slot.start.isoformat()}
    if change.end:
        times["end"] = change.end.isoformat()
        if change.trimmed and "minutesDuration" in original:
            times["minutesDuration"] = math.ceil((change.end - change.slot.start) / _MINUTE)
    elif original.get("end"):
        times["end"] = times["start"]  # it came with a length of 0
    if isinstance(participants := original.get("participant"), list):
        times["participant"] = [
            _moved(participant, original, change) for participant in participants
        ]
    return times


def _operations(original: Json, changed: Json) -> Iterator[Json]:
    """A FHIRPath Patch from one to the other."""
    for name in ("start", "end", "minutesDuration"):
        # The start and the end go together, so that they agree whatever the server now holds.
        if changed.get(name) and (name in ("start", "end") or changed[name] != original[name]):
            kind = "valuePositiveInt" if name == "minutesDuration" else "valueInstant"
            path, value = f"Appointment.{name}", {"name": "value", kind: changed[name]}
            if original.get(name):
                yield operation("replace", path, value)
            else:
                # The server may hold an element that it did not show.
                yield operation("delete", path)
                yield operation("add", "Appointment", {"name": "name", "valueString": name}, value)
    pairs = zip(objects(original, "participant"), objects(changed, "participant"), strict=True)
    for index, (old, new) in enumerate(pairs):
        for name in ("start", "end"):
            if (time := child(new, "period").get(name)) != child(old, "period").get(name):
                path = f"Appointment.participant[{index}].period.{name}"
                yield operation("replace", path, {"name": "value", "valueDateTime": time})


def operation(kind: str, path: str, *more: Json) -> Json:
    """One step of a FHIRPath Patch, with any further parts, such as its value."""
    parts = [{"name": "type", "valueCode": kind}, {"name": "path", "valueString": path}, *more]
    return {"name": "operation", "part": parts}


def communication_request(guarantee: WaitGuarantee, keys: FhirPolicy) -> Json:
    """A request to tell the patient of the guarantee."""
    r5 = keys.version == "R5"
    stated = {"id": ("booking", "patient"), "identifier": (), None: guarantee.server_ids or ()}
    by_id = stated[keys.references]
    key = hashlib.sha256(f"{guarantee.plan_id}|{guarantee.booking}".encode()).hexdigest()[:32]
    words = {"contentCodeableConcept": {"text": guarantee.message}}
    request: Json = {
        "resourceType": "CommunicationRequest",
        "id": key,
        "identifier": [{"system": "urn:waitbound:wait-guarantee", "value": key}],
        "status": "active",
        **({"intent": "order"} if r5 else {}),
        "about": [_reference("Appointment", guarantee.booking, "booking" in by_id)],
        "payload": [words if r5 else {"contentString": guarantee.message}],
        "occurrencePeriod": {"end": guarantee.start.isoformat()},
    }
    if guarantee.patient:
        patient = _reference("Patient", guarantee.patient, "patient" in by_id)
        request |= {"subject": patient, "recipient": [patient]}
    return request


def _reference(kind: str, name: str, by_id: bool) -> Json:
    if by_id and _ID.fullmatch(name):
        return {"reference": f"{kind}/{name}"}
    return {"type": kind, "identifier": {"value": name}}


def _instructions(given: object, change: Change[Original], r5: bool) -> object:
    """The site's own instructions, such as to fast, followed by the promise."""
    as_text = isinstance(given, str) or (given is None and not r5)
    items: list[Any] = given if isinstance(given, list) else [given] if given else []
    if as_text and given:
        items = str(given).split("\n")
    kept, earlier = [], None
    for item in items:
        words = text(child(item, "concept"), "text") if type(item) is dict else str(item).rstrip()
        if words.endswith(_SIGNATURE):
            earlier = words.removesuffix(_SIGNATURE)
        else:
            kept.append(item)
    ours = change.promise(earlier) + _SIGNATURE
    return "\n".join([*kept, ours]) if as_text else [*kept, {"concept": {"text": ours}}]


def _moved(participant: object, appointment: Json, change: Change[Original]) -> object:
    """A participant's own period moves with the appointment, and is trimmed with it."""
    slot = change.slot
    if not isinstance(participant, dict) or slot.booked_start is None:
        return participant
    period = participant.get("period")
    if not isinstance(period, dict):
        return participant
    old = {key: time for key in ("start", "end") if (time := _aware(period.get(key), slot))}
    new = {key: slot.start + (time - slot.booked_start) for key, time in old.items()}
    if change.trimmed and change.end and "end" in new:
        within = old["end"] <= (_aware(appointment.get("end"), slot) or old["end"])
        if within and new.get("start", slot.start) < change.end < new["end"]:
            new["end"] = change.end
    times = {key: time.isoformat() for key, time in new.items() if time != old[key]}
    return participant | {"period": period | times}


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
