"""Brings the times of a fixed order closer to the preferred ones, within a cap on the cost."""

import math

from waitbound.model import Instance, Schedule, worst_cost
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.local.late_times import latest_times
from waitbound.solvers.timing import earliest_times, is_valid, judging_work


def within(instance: Instance, schedule: Schedule, cap: float, deadline: Deadline) -> bool:
    """Whether the schedule is valid and costs at most `cap`."""
    deadline.work += 3e-6 * len(schedule.order)
    if not is_valid(instance, schedule):
        return False
    deadline.work += judging_work(instance)
    return worst_cost(instance, schedule) <= cap


def pinned_in_turn(
    instance: Instance, schedule: Schedule, cap: float, deadline: Deadline
) -> Schedule:
    """Fix each patient at their preferred time if the others can make up for it.

    Idle costs must never fall.
    """
    pinned, unbounded = instance, [math.inf] * len(schedule.order)
    for index in schedule.order:
        patient, time = instance.patients[index], instance.patients[index].preferred
        if time is None or not deadline.allows(1e-5 * len(schedule.order)):
            continue
        patients = list(pinned.patients)
        latest = time if patient.latest is None else min(time, patient.latest)
        window = {"earliest": max(time, patient.earliest), "latest": latest}
        patients[index] = patient.model_copy(update=window)
        trial = pinned.model_copy(update={"patients": tuple(patients)})
        floor = earliest_times(trial, schedule.order)
        if floor and (found := latest_times(trial, floor, unbounded, cap, deadline)):
            pinned, schedule = trial, found
    return schedule


def drawn_closer(
    instance: Instance, schedule: Schedule, cap: float, deadline: Deadline
) -> Schedule:
    """Move one time after another as far towards the preferred one as the rest allow.

    Patients with no preferred time go as early as they can, which leaves the others most room.
    """
    size = len(schedule.order)
    for position in (*range(size), *reversed(range(size))):
        patient, time = instance.patients[schedule.order[position]], schedule.times[position]
        wish = patient.earliest if patient.preferred is None else patient.preferred
        step = 1 if patient.off_grid else instance.grid
        step = step if wish > time else -step
        reached, failed = 0, (2 * (wish - time) + step) // (2 * step) + 1
        trial = failed - 1
        while failed - reached > 1 and deadline.allows():
            times = list(schedule.times)
            times[position] = time + trial * step
            if within(instance, moved := Schedule(schedule.order, tuple(times)), cap, deadline):
                schedule, reached = moved, trial
            else:
                failed = trial
            trial = (reached + failed) // 2 if reached else 1
    return schedule
