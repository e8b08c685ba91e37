"""The cheapest times for a fixed order when idle costs rise.

If idle costs never fall, the later of two timings that meet a cost cap meets it too, position by
position. So there is one latest timing within the cap, found by lowering times from above until
nothing changes, and bisection on the cap finds the optimum. docs/model.md has the argument.
"""

import math
from collections.abc import Sequence

from waitbound.model import Instance, Schedule, worst_cost
from waitbound.model.cost import Adversary
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.timing import earliest_times, is_valid, judging_work

_ROUNDING = 1e-9
_SHARE_OF_GAP = 1 / 32


def offer_timed(incumbent: Incumbent, order: Sequence[int], *, roughly: bool = False) -> None:
    """Offer an order with the best times that we can find for it.

    `roughly` stops when what is left to gain is small beside the gap.
    """
    instance = incumbent.instance
    earliest = earliest_times(instance, order)
    incumbent.offer(earliest)
    if earliest is None or instance.idle_never_rises:
        return
    if instance.idle_never_falls:
        _bisect(incumbent, earliest, roughly * _SHARE_OF_GAP)
    else:
        incumbent.offer(nudged(instance, earliest, incumbent.deadline))


def _bisect(incumbent: Incumbent, earliest: Schedule, share_of_gap: float) -> None:
    """Offer ever cheaper timings of this order, if it can beat the incumbent."""
    instance, deadline = incumbent.instance, incumbent.deadline
    ceiling: Sequence[float] = [earliest.times[0]] + [math.inf] * (len(earliest.times) - 1)
    low, step = incumbent.bound, 0.0
    while deadline.allows():
        high = incumbent.cost
        precision = max(1e-6 * high + 1e-7, share_of_gap * (high - incumbent.bound))
        if high - low <= precision * 1.001:
            return
        # Most orders fail at once. For the others, the first steps down are the likeliest to hold.
        trial = max(high - max(step, precision), (low + high) / 2)
        if found := latest_times(instance, earliest, ceiling, trial, deadline):
            incumbent.offer(found)
            ceiling, step = found.times, max(4 * step, high / 256)
        else:
            low = trial


def latest_times(
    instance: Instance, floor: Schedule, ceiling: Sequence[float], cap: float, deadline: Deadline
) -> Schedule | None:
    """The latest valid times between `floor` and `ceiling` that cost at most `cap`, if any."""
    windows = (instance.patients[i].latest for i in floor.order)
    times = [t if end is None else min(t, end) for t, end in zip(ceiling, windows, strict=True)]
    deadline.work += judging_work(instance)
    while lowered := _within_cost(instance, floor, times, cap + _ROUNDING):
        safe = _within_limits(instance, floor.order, lowered)
        if safe == lowered:
            return Schedule(floor.order, tuple(safe))
        times = list(safe)
        deadline.check(judging_work(instance))
    return None


def _within_cost(
    instance: Instance, floor: Schedule, times: list[float], cap: float
) -> list[int] | None:
    adversary, lowered = Adversary(instance, floor.order), []
    idle, overtime = instance.idle_costs, instance.overtime_cost
    far = max(instance.horizon, floor.times[-1]) + sum(
        p.longest + instance.grid for p in instance.patients
    )
    for i, (patient, lowest) in enumerate(floor.appointments(instance)):
        time = min(times[i], far)
        for end, paid, overrun in adversary.threats():
            spare = cap - paid + idle[i] * end
            latest = spare / idle[i] if idle[i] else math.inf
            if overtime:
                latest = min(latest, (spare - overtime * overrun) / (idle[i] + overtime))
            # With no idle before it, an earlier position has answered for this scenario.
            time = min(time, max(end, latest))
        lowered.append(instance.round_down(patient, math.floor(time)))
        if lowered[-1] < lowest:
            return None
        adversary.serve(lowered[-1])
    return lowered if adversary.worst().cost <= cap + _ROUNDING else None


def _within_limits(instance: Instance, order: Sequence[int], times: list[int]) -> list[int]:
    least, safe = instance.no_shows.at_least, list(times)
    due = [math.inf] * (least + 1)  # by no-shows so far: when the scanner must be free
    before, after = sum(p.may_miss for p in instance.patients), 0
    for i in reversed(range(len(order))):
        patient = instance.patients[order[i]]
        before -= patient.may_miss
        absent = [*due[1:], math.inf] if patient.may_miss else [math.inf] * len(due)
        due = [min(end - patient.longest, other) for end, other in zip(due, absent, strict=True)]
        safe[i] = instance.round_down(patient, int(min(*safe[i : i + 2], *due[: before + 1])))
        for missed in range(max(0, least - after), least + 1):
            due[missed] = min(due[missed], safe[i] + patient.max_wait)
        after += patient.may_miss
    return safe


def nudged(instance: Instance, schedule: Schedule, deadline: Deadline) -> Schedule:
    """A local search over times for idle costs of any shape: shift one time, or all from one on."""
    cost, size = worst_cost(instance, schedule), len(schedule.order)
    longest = max(p.longest for p in instance.patients) // instance.grid
    for power in reversed(range(longest.bit_length() + 1)):
        shifts = (instance.grid << power, -(instance.grid << power))
        for first, last, shift in (
            (i, j, s) for i in range(1, size) for j in {i + 1, size} for s in shifts
        ):
            if not deadline.allows(judging_work(instance)):
                return schedule
            times = (t + shift * (first <= i < last) for i, t in enumerate(schedule.times))
            trial = Schedule(schedule.order, tuple(times))
            if is_valid(instance, trial) and (lower := worst_cost(instance, trial)) < cost:
                schedule, cost = trial, lower
    return schedule
