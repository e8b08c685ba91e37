"""What a move does to Slots, so that they go on saying which time is taken.

Where a Schedule offers free Slots, the booking takes those under its new time and frees its old
ones. Where it offers none, each booking has Slots of its own, and these move with it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from waitbound.booking.errors import InputError
from waitbound.bridge.connector import Move
from waitbound_adapters.common.connectors import DAY, aware
from waitbound_adapters.common.raw_booking import Sites
from waitbound_adapters.fhir.bundles import version_of
from waitbound_adapters.fhir.connector.client import FhirClient, address, between, resources
from waitbound_adapters.fhir.connector.days import found_in
from waitbound_adapters.fhir.elements import Json, child, objects, text
from waitbound_adapters.fhir.reply import operation, patch
from waitbound_adapters.fhir.times import instant

_BOOKABLE = ("free", "busy", "busy-tentative")
_KINDS = {"status": "valueCode", "start": "valueInstant", "end": "valueInstant"}


class TakenError(Exception):
    """The new time is no longer to be had."""


class _Slot(NamedTuple):
    name: str
    status: str
    start: dt.datetime
    end: dt.datetime
    resource: Json


@dataclass
class SlotChanges:
    """The Slots that a move touches."""

    edits: list[tuple[Json, Json]] = field(default_factory=list)
    """Each Slot as it was read, and its new values."""
    taken: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)

    def link_operations(self, appointment: Json, client: FhirClient) -> Iterator[Json]:
        """The part of the Appointment's patch that changes which Slots it names."""
        for index, link in reversed(list(enumerate(objects(appointment, "slot")))):
            if client.local(link) in self.left:
                yield operation("delete", f"Appointment.slot[{index}]")
        for name in self.taken:
            value = {"name": "value", "valueReference": {"reference": name}}
            yield operation("add", "Appointment", {"name": "name", "valueString": "slot"}, value)


def slot_patch(slot: Json, values: Json) -> Json:
    """The transaction entry that gives these values to the Slot, unless it has changed."""
    operations = (
        operation("replace", f"Slot.{name}", {"name": "value", _KINDS[name]: value})
        for name, value in values.items()
    )
    return patch(address(slot), version_of(slot), operations)


async def slot_changes(
    client: FhirClient, sites: Sites, appointment: Json, move: Move, end: dt.datetime
) -> SlotChanges:
    """What must change if the Appointment is to last from its new start until `end`."""
    by_schedule: defaultdict[str, list[_Slot]] = defaultdict(list)
    for name in dict.fromkeys(filter(None, map(client.local, objects(appointment, "slot")))):
        if slot := _timed(await client.read("Slot", name.partition("/")[2]) or {}, sites):
            by_schedule[client.local(child(slot.resource, "schedule"))].append(slot)
    changes = SlotChanges()
    for schedule, own in by_schedule.items():
        await _Schedule(client, sites, move, schedule, own).follow(end, changes)
    return changes


@dataclass
class _Schedule:
    """One Schedule in which the booking holds Slots: the scanner's, say, or a radiographer's."""

    client: FhirClient
    sites: Sites
    move: Move
    name: str
    own: list[_Slot]

    async def follow(self, visit_end: dt.datetime, changes: SlotChanges) -> None:
        slot = self.move.slot
        shift = slot.start - (slot.booked_start or slot.start)
        # A Schedule can be needed for only a part of the visit.
        start = max(slot.start, min(each.start for each in self.own) + shift)
        end = min(visit_end, max(each.end for each in self.own) + shift)
        start, end = (start, end) if start < end else (slot.start, visit_end)

        nearby = await self._slots_around(start)
        # A longer free Slot stands for opening hours, and is not there to be taken.
        longest = max(each.end - each.start for each in self.own)
        nearby = [s for s in nearby if s.status != "free" or s.end - s.start <= longest]
        under = [s for s in nearby if s.start < end and start < s.end and s.status in _BOOKABLE]
        holders = await self._holders([*self.own, *under])
        self._check_free(start, nearby, under, holders)

        shared = any(holders[each.name] for each in self.own)
        if not shared and not (under and any(each.status == "free" for each in nearby)):
            for each in self.own:
                times = {"start": each.start + shift, "end": each.end + shift}
                changes.edits.append((each.resource, {k: t.isoformat() for k, t in times.items()}))
            return
        if not under:
            raise TakenError("there is no Slot at the new time")
        mine, wanted = {each.name for each in self.own}, {each.name for each in under}
        for each in under:
            changes.taken += [each.name] * (each.name not in mine)
            # Also one that is busy already, since its version shows whether it is freed meanwhile.
            status = "busy" if each.status == "free" else each.status
            changes.edits.append((each.resource, {"status": status}))
        for each in (each for each in self.own if each.name not in wanted):
            changes.left.append(each.name)
            if not holders[each.name] and each.status in _BOOKABLE:
                changes.edits.append((each.resource, {"status": "free"}))

    def _check_free(
        self,
        start: dt.datetime,
        nearby: list[_Slot],
        under: list[_Slot],
        holders: dict[str, set[str]],
    ) -> None:
        """Bookings of the plan may overlap, since the plan says so. Others may not."""
        planned = {slot.booking for slot in self.move.plan.slots}
        if any(holders[each.name] - planned for each in under):
            raise TakenError("a booking that the plan does not know holds the new time")
        # A block does not stop an earlier copy of the request, so a repeat goes on to a verdict.
        if self.move.plan.rooms == 1 and not self.move.repeated:
            blocks = (each for each in nearby if each.status == "busy-unavailable")
            if any(each.start <= start < each.end for each in blocks):
                raise TakenError("the new time is blocked")

    async def _slots_around(self, time: dt.datetime) -> list[_Slot]:
        if not self.name:
            return []
        query = [("schedule", self.name), *between("start", time - DAY / 2, time + DAY / 2)]
        found = {
            address(slot): _timed(slot, self.sites)
            for slot in resources(await self.client.search("Slot", query), "Slot")
            if self.client.local(child(slot, "schedule")) == self.name
        }
        return [slot for slot in found.values() if slot]

    async def _holders(self, slots: list[_Slot]) -> defaultdict[str, set[str]]:
        """The other bookings that hold each of these Slots."""
        names = ",".join(dict.fromkeys(each.name for each in slots))
        around = between("date", self.move.slot.start - DAY, self.move.slot.start + DAY)
        pages = await self.client.search("Appointment", [("slot", names), *around])
        holders: defaultdict[str, set[str]] = defaultdict(set)
        for entry in found_in(resources(pages, "Appointment"), self.sites).entries:
            if entry.id != self.move.slot.booking and self.sites.is_active(entry):
                for link in objects(entry.source.items[-1].resource, "slot"):
                    holders[self.client.local(link)].add(str(entry.id))
        return holders


def _timed(slot: Json, sites: Sites) -> _Slot | None:
    try:
        start, end = (aware(instant(slot.get(key)), sites.policy) for key in ("start", "end"))
    except InputError:
        return None
    return _Slot(address(slot), text(slot, "status"), start, end, slot)
