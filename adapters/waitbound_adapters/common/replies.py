"""What a reply may change about each booking, whatever its format."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Generic

from waitbound.booking.adapter import SourceDay
from waitbound.booking.day import Booking
from waitbound.booking.errors import InputError
from waitbound.booking.notifier import message_for
from waitbound.booking.parsing.status import classify_status, has_arrived
from waitbound.booking.plan import Plan, Slot
from waitbound.booking.policy import Policy
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import RawBooking, Sites, Source

_LACKING = "the plan has a booking that its day lacks"


@dataclass(frozen=True)
class Change(Generic[Source]):
    """One slot of a plan, with the record that its booking came from."""

    slot: Slot
    plan: Plan
    policy: Policy
    source: Source
    end: dt.datetime | None
    """None if the booking states no length, or only one whose unit was guessed."""
    trimmed: bool
    """Whether `end` makes the booking shorter."""

    def promise(self, earlier: str | None = None) -> str:
        """The words for the patient, on one line. `earlier` are those of a reply already applied.

        Once a move is applied, the new time is the booked one. The patient may not have read of
        it yet, so words that are still true stay, and new ones do not say that nothing changed.
        """
        words = self._words(self.plan, self.slot)
        if earlier is None or earlier == words or self.slot.moved:
            return words
        if any(self._announces_this_time(earlier, revision) for revision in (1, 2)):
            return earlier
        return self._words(self.plan, self.slot.model_copy(update={"booked_start": None}))

    def _announces_this_time(self, earlier: str, revision: int) -> bool:
        """Whether the words are those of a move to this slot, from whatever time."""
        plan = self.plan.model_copy(update={"revision": revision})
        moves = (
            {"booked_start": self.slot.start.replace(hour=hour, minute=hour), "moved_minutes": 1}
            for hour in (3, 22)
        )
        one, other = (self._words(plan, self.slot.model_copy(update=m)).split() for m in moves)
        given = earlier.split()
        return all(_begins_as_both(given[::way], one[::way], other[::way]) for way in (1, -1))

    def _words(self, plan: Plan, slot: Slot) -> str:
        return " ".join(message_for(slot, plan, self.policy).split())


def _begins_as_both(given: list[str], one: list[str], other: list[str]) -> bool:
    shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))))
    return given[:shared] == one[:shared]


def changes(
    source: SourceDay, plan: Plan, policy: Policy, read: Callable[[bytes, Sites], Found[Source]]
) -> Iterator[Change[Source]]:
    """The plan's slots in the order to apply them, without patients who are already here."""
    sites = Sites(policy)
    entries = read(source.payload, sites).entries if plan.slots else ()
    originals = {entry.id: entry for entry in entries if sites.is_active(entry)}
    for slot, booking in booked_slots(source, plan, policy):
        if (original := originals.get(slot.booking)) and not sites.has_arrived(original):
            yield change_for(slot, booking, original, plan, policy)
        elif original is None:
            raise InputError(_LACKING, detail=slot.booking)


def change_for(
    slot: Slot, booking: Booking, original: RawBooking[Source], plan: Plan, policy: Policy
) -> Change[Source]:
    """What one slot changes about its booking."""
    end = None if original.guessed_length else end_of(slot, booking, plan, policy)
    trimmed = bool(end and end < slot.start + dt.timedelta(minutes=booking.minutes or 0))
    return Change(slot, plan, policy, original.source, end, trimmed)


def booked_slots(source: SourceDay, plan: Plan, policy: Policy) -> Iterator[tuple[Slot, Booking]]:
    """The plan's slots in the order to apply them, each with its booking."""
    words = policy.for_resource(plan.resource).statuses
    active = {b.id: b for b in source.day.bookings if classify_status(b.status, words) == "booked"}
    for slot in plan.slots_to_apply:
        if slot.booking not in active:
            raise InputError(_LACKING, detail=slot.booking)
        yield slot, active[slot.booking]


def end_of(slot: Slot, booking: Booking, plan: Plan, policy: Policy) -> dt.datetime | None:
    """The end at the booked length, if there is one. Trimming never takes all of a scan's time."""
    if not booking.minutes:
        return None
    end = slot.start + dt.timedelta(minutes=booking.minutes)
    site = policy.for_resource(plan.resource)
    scan = slot.start + dt.timedelta(minutes=booking.lead_minutes or 0)
    may_trim = site.trim_slots and not has_arrived(booking.status, site.statuses)
    if may_trim and scan < slot.end < end:
        return slot.end
    return end.astimezone(slot.end.tzinfo)
