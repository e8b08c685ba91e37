"""The Slots that are not free, as blocked time."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from waitbound_adapters.common.raw_booking import (
    RawBooking,
    Sites,
    loosely,
)
from waitbound_adapters.fhir.bundles import (
    Contents,
    Item,
    Original,
    Resolver,
)
from waitbound_adapters.fhir.elements import child, objects, text
from waitbound_adapters.fhir.times import LONG_AGO, minutes_between, take_period


def blocked_slots(
    contents: Contents, bookings: list[RawBooking[Original]], sites: Sites
) -> Iterator[RawBooking[Original]]:
    """The unavailable Slots, and the busy ones that no Appointment accounts for."""
    if not contents.slots:
        return
    used = {id(item) for entry in bookings for item in entry.source.needs}
    owners: defaultdict[str, dict[str, None]] = defaultdict(dict)
    booked: defaultdict[object, list[RawBooking[Original]]] = defaultdict(list)
    for entry in bookings:
        resolver = Resolver(entry.source.items[-1].resource, contents.by_reference)
        for schedule in resolver.schedules() if entry.resource else ():
            owners[schedule.names[0]][str(entry.resource)] = None
        if sites.is_active(entry) and (date := _utc_date(entry.start)):
            booked[_scanner(entry, sites), date].append(entry)
    for item in contents.slots.values():
        status = text(item.resource, "status").lower()
        busy = status in ("busy", "busy-tentative") and id(item) not in used
        if not (busy or status == "busy-unavailable"):
            continue
        block = _read_slot(item, contents, owners, sites)
        if busy:
            others = booked[_scanner(block, sites), _utc_date(block.start)]
            if block.fault or not block.resource or any(_covers(o, block) for o in others):
                continue
            block.warnings.append("the Slot is busy with no Appointment, and is kept free.")
        yield block


def _read_slot(
    item: Item, contents: Contents, owners: Mapping[str, Iterable[str]], sites: Sites
) -> RawBooking[Original]:
    """`owners` are the resources of the Appointments in each Schedule."""
    resolver = Resolver({}, contents.by_reference)
    id_ = text(item.resource, "id")
    block = RawBooking(item.place or "Slot", Original([], []), id_ and f"Slot/{id_}", "blocked")
    schedule = resolver.actor(child(item.resource, "schedule"))
    actors = [resolver.actor(actor) for actor in objects(schedule.resource, "actor")]
    kinds = ("Device", "Location", "HealthcareService", "")
    closest = next(filter(None, ([a for a in actors if a.kind == k] for k in kinds)), [])
    names = [name for actor in (*closest, schedule) for name in (*actor.names, *actor.identifiers)]
    everyone = [name for actor in actors for name in actor.names]
    own = [*filter(sites.lists_resource, everyone), *owners.get("".join(schedule.names[:1]), ())]
    # A Schedule that the input lacks may be any scanner's, unless the others have their own.
    if own or actors or owners or sites.first_known(names):
        # A doctor's Schedule can hold a scanner's Appointments without blocking that scanner.
        people = actors and not closest and not sites.first_known(everyone)
        names = list(schedule.names) if people else [*own, *names]
        block.resource, block.aliases = next(iter(names), None), tuple(names[1:20])
    take_period(block, item.resource)
    block.source.needs = [item, *resolver.used.values()]
    return block


def _scanner(entry: RawBooking[Original], sites: Sites) -> str:
    return loosely(entry.resource or sites.policy.default_resource or "")


def _utc_date(start: object) -> int | None:
    aware = isinstance(start, dt.datetime) and start.replace(tzinfo=start.tzinfo or dt.UTC)
    return (aware - LONG_AGO).days if aware else None


def _covers(entry: RawBooking[Original], slot: RawBooking[Original]) -> bool:
    """Whether the Slot starts during the Appointment."""
    if (since := minutes_between(entry.start, slot.start)) is None:
        return False
    length = minutes_between(entry.start, entry.end) or entry.fields.get("minutes") or 1
    return bool(0 <= since < length)
