"""Several like rooms that share one queue: the next patient takes the first free room.

No start or end falls when an exam gets longer, and a no-show is an exam of no length. So the
scenario in which everyone comes and takes longest has the worst waits and the most overtime.
"""

from bisect import insort
from collections.abc import Iterator

from waitbound.model.instance import Instance, Patient
from waitbound.model.schedule import Schedule

Free = tuple[int, ...]
"""When each room falls free, soonest first."""


def ready_for(free: Free, patient: Patient) -> int:
    """The moment from which this job could start."""
    return free[-1] if patient.all_rooms else free[0]


def after(free: Free, patient: Patient, time: int, length: int) -> Free:
    """The rooms once this job, due at `time`, is served."""
    end = max(ready_for(free, patient), time) + length
    return (end,) * len(free) if patient.all_rooms else tuple(sorted((*free[1:], end)))


def all_longest(instance: Instance, schedule: Schedule) -> Iterator[tuple[int, Free]]:
    """Each position's wait, and the rooms after it, when every exam takes its longest."""
    free: Free = (0,) * instance.rooms
    for patient, time in schedule.appointments(instance):
        wait = max(0, ready_for(free, patient) - time)
        free = after(free, patient, time, patient.longest)
        yield wait, free


def room_numbers(instance: Instance, schedule: Schedule) -> list[int | None]:
    """Each position's room, from 1, when every exam takes its longest; None for all rooms."""
    ends, numbers = [0] * instance.rooms, list[int | None]()
    for patient, time in schedule.appointments(instance):
        if patient.all_rooms:
            ends = [max(time, *ends) + patient.longest] * instance.rooms
            numbers.append(None)
        else:
            room = ends.index(min(ends))
            ends[room] = max(time, ends[room]) + patient.longest
            numbers.append(room + 1)
    return numbers


def soonest_starts(instance: Instance, schedule: Schedule) -> list[int]:
    """A time before which each position is never reached. It is exact without no-shows."""
    rows: list[Free] = [(0,) * instance.rooms] * (instance.most_absent + 1)  # by no-shows allowed
    found = []
    for patient, time in schedule.appointments(instance):
        found.append(max(time, ready_for(rows[-1], patient)))
        came = [after(free, patient, time, patient.shortest) for free in rows]
        if patient.may_miss:
            missed = (after(free, patient, time, 0) for free in rows)
            came[1:] = [tuple(map(min, a, b)) for a, b in zip(came[1:], missed, strict=False)]
        rows = came
    return found


def overtime(free: Free, horizon: int) -> int:
    """The time past the horizon, summed over the rooms."""
    return sum(end - horizon for end in free if end > horizon)


def cost_ceiling(instance: Instance, schedule: Schedule) -> float:
    """A cost that no scenario exceeds: the most idle time, priced with the most overtime.

    The idle time up to a position is the sum of the rooms' ends less the work done. A longer
    exam adds at most its own excess to that sum, so short exams leave the most idle time. Only a
    break that starts late passes an excess on to every room, which `spread` allows for.
    """
    costs, horizon = instance.idle_costs, instance.horizon
    short = long = (0,) * instance.rooms
    least_work = most_work = 0
    spread, total, absent = 1, 0.0, list[int]()

    def most_idle(ends_short: int, ends_long: int) -> float:
        return ends_long - (ends_long - ends_short) / spread - least_work + sum(absent)

    for i, (patient, time) in enumerate(schedule.appointments(instance)):
        taken = instance.rooms if patient.all_rooms else 1
        if ready_for(long, patient) > time:
            spread = max(spread, taken)
        short = after(short, patient, time, patient.shortest)
        long = after(long, patient, time, patient.longest)
        least_work += taken * patient.shortest
        most_work += taken * patient.longest
        if patient.may_miss:
            insort(absent, taken * patient.shortest)
            del absent[: max(0, len(absent) - instance.no_shows.at_most)]
        if costs[i] > costs[i + 1]:
            total += (costs[i] - costs[i + 1]) * most_idle(sum(short), sum(long))
        elif spread == 1:
            total += (costs[i] - costs[i + 1]) * (sum(long) - most_work)
    closing, late = instance.rooms * horizon, overtime(long, horizon)
    idle = most_idle(closing + overtime(short, horizon), closing + late)
    return total + costs[-1] * idle + instance.overtime_cost * late
