"""Reading one date from the server: its Appointments, its blocked Slots, and what has left it."""

import asyncio
import datetime as dt
from collections.abc import Collection, Sequence

from waitbound.bridge.connector import Snapshot
from waitbound_adapters.common.connectors import DAY, bounds, days_of, snapshot_of, start_of
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import RawBooking, Sites
from waitbound_adapters.fhir.bundles import Original, unpack
from waitbound_adapters.fhir.connector.client import FhirClient, address, between, resources
from waitbound_adapters.fhir.connector.settings import FhirSettings
from waitbound_adapters.fhir.elements import Json, dumps
from waitbound_adapters.fhir.reading import read_contents

LONGEST_BLOCK = 7 * DAY
"""Slots can be searched only by their start, so one that began earlier than this is not seen."""


async def read_date(
    client: FhirClient, settings: FhirSettings, sites: Sites, date: dt.date, known: Collection[str]
) -> Snapshot:
    """What the server holds for this date."""
    (begins, ends), names = bounds(date, date, sites), sites.policy.resources
    within = between("date", begins, ends)
    held = await client.search("Appointment", within, settings.fhir_search, names)
    for query in (
        [*between("start", begins, ends), ("status", "busy,busy-tentative,busy-unavailable")],
        [*between("start", begins - LONGEST_BLOCK, begins), ("status", "busy-unavailable")],
    ) * settings.fhir_slots:
        held += await client.search("Slot", query, settings.fhir_slot_search, names)

    cancelled, addresses = [], {address(each) for each in resources(held)}
    for id_ in sorted(id_ for id_ in known if f"Appointment/{id_}" not in addresses):
        appointment = await client.read("Appointment", id_)
        entry = appointment and booking_in([appointment], sites)
        if not (appointment and entry) or sites.meaning(entry) == "cancelled":
            cancelled.append(id_)
        elif (start := start_of(entry, sites)) and date in days_of(start, sites):
            # The search's index lags, or the site's parameters no longer match it.
            held += [appointment, *await client.referred_to(appointment, addresses)]
    return await asyncio.to_thread(
        snapshot_of, lambda: found_in(held, sites), sites, date, cancelled
    )


def found_in(held: Sequence[Json], sites: Sites) -> Found[Original]:
    """The bookings and blocked time in these resources and pages."""
    return read_contents(unpack(dumps(held).encode(), may_be_empty=True), sites)


def booking_in(held: Sequence[Json], sites: Sites) -> RawBooking[Original]:
    """The booking of one Appointment, which is given with what it refers to."""
    return found_in(held, sites).entries[0]
