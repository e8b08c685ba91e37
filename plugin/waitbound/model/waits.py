"""When each exam can start, at the latest and at the earliest, over all scenarios."""

from collections.abc import Sequence
from typing import Self

from waitbound.model import rooms
from waitbound.model.instance import Instance, Patient
from waitbound.model.schedule import Schedule


class LatestEnds:
    """The latest that the scanner can fall free, for each number of no-shows so far.

    Absences beyond `at_least` only shorten waits, so they are not followed.
    """

    def __init__(self, instance: Instance) -> None:
        self._least = instance.no_shows.at_least
        self._optional_left = sum(p.may_miss for p in instance.patients)
        self._ends = [0]

    def resume(self, ends: Sequence[int], optional_left: int) -> Self:
        """Go on from these `ends`, with this many patients still to come who may miss."""
        self._ends, self._optional_left = list(ends), optional_left
        return self

    @property
    def ends(self) -> tuple[int, ...]:
        """The latest ends, by the number of no-shows."""
        return tuple(self._ends)

    def before(self, patient: Patient) -> int:
        """The latest end in scenarios where this patient is next and comes; 0 if there are none."""
        if not self._least:
            return self._ends[0]
        missed = max(0, self._least - (self._optional_left - patient.may_miss))
        return self._ends[missed] if missed < len(self._ends) else 0

    def serve(self, patient: Patient, time: int) -> None:
        """Go on past this patient, who is due at this time."""
        self._optional_left -= patient.may_miss
        if not self._least:
            self._ends[0] = max(self._ends[0], time) + patient.longest
            return
        starts = [max(end, time) for end in self._ends]
        self._ends = [start + patient.longest for start in starts]
        if patient.may_miss:
            self._ends[1:] = map(max, [*self._ends[1:], 0], starts[: self._least])

    @property
    def last(self) -> int:
        """The latest end of the day, once everyone is served."""
        return self._ends[self._least]


def worst_waits(instance: Instance, schedule: Schedule) -> list[int]:
    """Each position's longest wait, over all scenarios in which that patient comes."""
    if instance.rooms > 1:
        return [wait for wait, _ in rooms.all_longest(instance, schedule)]
    waits, end = [], 0
    if not instance.no_shows.at_least:  # one scenario is worst for all: everyone comes, and is long
        for patient, time in schedule.appointments(instance):
            start = end if end > time else time
            waits.append(start - time)
            end = start + patient.longest
        return waits
    ends = LatestEnds(instance)
    for patient, time in schedule.appointments(instance):
        waits.append(max(0, ends.before(patient) - time))
        ends.serve(patient, time)
    return waits


def worst_overtime(instance: Instance, schedule: Schedule) -> int:
    """The furthest that the day can run past the horizon, summed over its rooms."""
    if instance.rooms > 1:
        served = list(rooms.all_longest(instance, schedule))
        return rooms.overtime(served[-1][1], instance.horizon) if served else 0
    ends = LatestEnds(instance)
    for patient, time in schedule.appointments(instance):
        ends.serve(patient, time)
    return max(0, ends.last - instance.horizon)


def earliest_starts(instance: Instance, schedule: Schedule) -> list[int]:
    """The earliest moment at which each position is reached, in any scenario."""
    if instance.rooms > 1:
        return rooms.soonest_starts(instance, schedule)
    found, end = [], 0
    if not instance.no_shows.at_most:
        for patient, time in schedule.appointments(instance):
            found.append(start := end if end > time else time)
            end = start + patient.shortest
        return found
    ends = [0] * (instance.most_absent + 1)  # by the number of no-shows allowed so far
    for patient, time in schedule.appointments(instance):
        starts = [max(end, time) for end in ends]
        found.append(starts[-1])
        ends = [start + patient.shortest for start in starts]
        if patient.may_miss:
            ends[1:] = map(min, ends[1:], starts)
    return found
