"""Appointment times for a given order, and the check that every schedule must pass."""

from collections.abc import Sequence
from itertools import pairwise

from waitbound.model import Instance, Schedule, earliest_starts, worst_waits
from waitbound.model.waits import LatestEnds


def earliest_times(instance: Instance, order: Sequence[int]) -> Schedule | None:
    """The paper's ASAP rule, with windows and grid. None if no times suit this order.

    When idle costs never rise, no other times are cheaper.
    """
    ends, time, times = LatestEnds(instance), 0, []
    for index in order:
        patient = instance.patients[index]
        safe = ends.before(patient) - patient.max_wait
        time = instance.round_up(patient, max(time, patient.earliest, safe))
        if patient.latest is not None and time > patient.latest:
            return None
        ends.serve(patient, time)
        times.append(time)
    return Schedule(tuple(order), tuple(times))


def without_needless_waits(instance: Instance, schedule: Schedule) -> Schedule:
    """Raise each time to the earliest moment that patient could start, but not past `preferred`.

    That changes no start and no cost, and shortens waits.
    """
    times = earliest_starts(instance, schedule)
    for i in reversed(range(len(times))):
        patient = instance.patients[schedule.order[i]]
        raised = min(times[i : i + 2])
        for limit in (patient.latest, patient.preferred):
            if limit is not None and limit < raised:
                raised = limit
        due = schedule.times[i]
        times[i] = max(due, instance.round_down(patient, raised)) if raised > due else due
    return Schedule(schedule.order, tuple(times))


def judging_work(instance: Instance) -> float:
    """The nominal seconds that one exact evaluation takes."""
    per_count = 2e-6 if isinstance(instance.idle_cost, float) else 1e-5
    return len(instance.patients) * (1e-5 + per_count * instance.most_absent)


def is_valid(instance: Instance, schedule: Schedule) -> bool:
    """Whether each patient is served once, in their window, on the grid and within their limit."""
    if sorted(schedule.order) != list(range(len(instance.patients))):
        return False
    if any(a > b for a, b in pairwise(schedule.times)):
        return False
    waits = worst_waits(instance, schedule)
    return all(
        wait <= patient.max_wait
        and patient.earliest <= time == instance.round_up(patient, time)
        and (patient.latest is None or time <= patient.latest)
        for (patient, time), wait in zip(schedule.appointments(instance), waits, strict=True)
    )
