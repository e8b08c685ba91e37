"""From FHIR resources to the last version of each Appointment, and back to one day's Bundle."""

from waitbound.booking.day import Day
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import RawBooking, Sites, within_reason
from waitbound_adapters.fhir.appointment import Original, read_appointment
from waitbound_adapters.fhir.bundles import Item, unpack
from waitbound_adapters.fhir.elements import Json, child, dumps, text

_READ_FROM_OTHERS = {
    "resourceType",
    "id",
    "identifier",
    "name",
    "deviceName",
    "displayName",
    "communication",
    "code",
    "schedule",
    "actor",
    "start",
    "end",
    "status",
    "intent",
    "subject",
}


def read_resources(data: bytes, sites: Sites) -> Found[Original]:
    contents = unpack(data)
    entries = (read_appointment(i, contents.by_reference, sites) for i in contents.appointments)
    latest: dict[object, RawBooking[Original]] = {}
    for entry in within_reason(entries):
        # Only a resource's own id shows that two are versions of one.
        key = text(entry.source.items[0].resource, "id") or object()
        earlier = latest.get(key)
        latest[key] = _later(earlier, entry, sites) if earlier else entry
    return Found(list(latest.values()), warnings=contents.warnings)


def day_as_bundle(day: Day, originals: list[Original]) -> bytes:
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
