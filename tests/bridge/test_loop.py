"""The whole loop on Apache Kafka: a simulated RIS, the bridge, and `waitbound serve`."""

import datetime as dt

from tests.support.bridge import DATE, RunningBridge, events
from waitbound.booking.day import Booking, Day
from waitbound.bridge.simulated import SimulatedRis

POLICY = """
timezone: Europe/Berlin
notify: on_accept
max_wait_minutes: 10
objective: fewest_moves
max_earlier_minutes: 0
grid_minutes: 5
exams: {CT: {shortest_minutes: 10, longest_minutes: 20}}
resources: {CT-1: {}}
"""


def at(clock):
    return dt.datetime.fromisoformat(f"{DATE}T{clock}+01:00")


def booking(id_, start, **more):
    return Booking(**{"id": id_, "patient": f"P-{id_}", "exam": "CT", "start": at(start)} | more)


def crowded(ris=None):
    """B and D would wait 15 minutes, so each needs a move."""
    ris, times = ris or SimulatedRis(), {"A": "09:00", "B": "09:05", "C": "11:00", "D": "11:05"}
    ris.put(Day(resource="CT-1", date=DATE, bookings=[booking(*each) for each in times.items()]))
    return ris


def held(ris):
    bookings = ris.days[DATE, "CT-1"].bookings
    return {each.id: each.start for each in bookings if each.status == "booked"}


def test_apply_moves_and_tells(site, database_url):
    site.serve(POLICY)
    ris = crowded()
    with RunningBridge(site, POLICY, ris, database_url, bridge_mode="apply") as bridge:
        bridge.until_settled(DATE, "CT-1")
        told = events(site, site.notifications)
        assert {e["booking"]: dt.datetime.fromisoformat(e["start"]) for e in told} == held(ris)
        assert len(ris.moves) == 2
        assert bridge.close(DATE)[0]["revision"] == 2
