"""Joining a plan to the records that its bookings came from, for a reply."""

from collections.abc import Callable, Iterator

from waitbound.booking.adapter import SourceDay
from waitbound.booking.errors import InputError
from waitbound.booking.notifier import message_for
from waitbound.booking.plan import Plan, Slot
from waitbound.booking.policy import Policy
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import Sites, Source


def promised(
    source: SourceDay, plan: Plan, policy: Policy, read: Callable[[bytes, Sites], Found[Source]]
) -> Iterator[tuple[Slot, Source, str]]:
    """Each slot, with its booking's original record and the words of its promise."""
    sites = Sites(policy)
    entries = read(source.payload, sites).entries if plan.slots else ()
    originals = {entry.id: entry.source for entry in entries if sites.is_active(entry)}
    for slot in plan.slots:
        if slot.booking not in originals:
            raise InputError("the plan has a booking that its day lacks", detail=slot.booking)
        yield slot, originals[slot.booking], message_for(slot, plan, policy)
