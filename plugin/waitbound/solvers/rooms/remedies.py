"""What gives a day a schedule when it has none: longer limits, or fewer patients."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from waitbound.model import Instance, NoShows, Schedule, worst_waits
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rooms.beam import Beam
from waitbound.solvers.rooms.move_rules import MoveRules
from waitbound.solvers.rooms.options import Options
from waitbound.solvers.rooms.search import Search


def gentlest_schedule(
    instance: Instance, rules: MoveRules, deadline: Deadline, keep: Collection[str] = ()
) -> Schedule | None:
    """A schedule whose waits pass their limits as little as was found: the largest, then the sum.

    The ids in `keep` stay within their limits. None if no lengthening helps.
    """
    patients = instance.patients
    wanted = [patient.max_wait for patient in patients]
    found: list[Schedule] = []

    def longer(extra: int) -> Instance:
        return with_limits(instance, [extra * (patient.id not in keep) for patient in patients])

    def rank(schedule: Schedule) -> tuple[int, int, int]:
        over = overruns(instance, schedule)
        return max(over, default=0), sum(over), len(rules.moves(schedule))

    endless = longer(sum(patient.longest for patient in patients))
    # As booked is the plan of last resort, so the time limit does not apply to it.
    unmoved = Options(endless, replace(rules, most=0))
    if (booked := unmoved.as_booked()) and unmoved.accepts(booked, deadline):
        found.append(booked)
    with deadline.guard():
        clock = deadline if found else Deadline(math.inf)
        found += Beam(unmoved, 1, clock, wanted=wanted).run()
        found += Beam(Options(endless, rules), 4, deadline, wanted=wanted).run()[:1]
        if not found and (any_schedule := Search(endless, rules, deadline).find_any(thorough=True)):
            found.append(any_schedule)
        if not found:
            return None
        unit = math.gcd(*wanted, *(p.longest for p in patients), *found[0].times, instance.grid)
        fails, works = 0, -(-min(map(rank, found))[0] // unit)
        while works - fails > 1 and deadline.work < deadline.seconds / 2:
            middle = (fails + works) // 2
            if schedule := Search(longer(middle * unit), rules, deadline).find_any():
                found.append(schedule)
                works = -(-rank(schedule)[0] // unit)
            else:
                fails = middle
        for width in (8, 64, 256):
            options = Options(longer(min(map(rank, found))[0]), rules)
            beam, before = Beam(options, width, deadline, wanted=wanted), deadline.work
            found += beam.run()[:1]
            if beam.complete or deadline.work + 5 * (deadline.work - before) > deadline.seconds:
                break
    return min(found, key=rank, default=None)


def removals(
    instance: Instance, rules: MoveRules, removable: Collection[int], deadline: Deadline
) -> list[int] | None:
    """A few of the `removable` patients, without whom the others have a valid schedule."""
    instance = instance.model_copy(
        update={"no_shows": NoShows()}
    )  # those left out may be the absent
    everyone = range(len(instance.patients))
    best: set[int] | None = None
    with deadline.guard():
        for width, clock in ((1, Deadline(math.inf)), (16, deadline)):
            beam = Beam(Options(instance, rules), width, clock, removable=removable)
            for schedule in beam.run()[:1]:
                left_out = set(everyone) - set(schedule.order)
                best = left_out if best is None else min(best, left_out, key=len)
        for index in sorted(best) if best and len(best) > 1 else ():
            kept = [i for i in everyone if i == index or i not in (best or ())]
            if Search(*among(instance, rules, kept), deadline).find_any():
                best = set(everyone) - set(kept)
    return None if best is None else sorted(best)


def among(instance: Instance, rules: MoveRules, kept: Sequence[int]) -> tuple[Instance, MoveRules]:
    """The day with only these patients, and no cost of idle time."""
    patients = tuple(instance.patients[i] for i in kept)
    absent = min(instance.no_shows.at_least, sum(p.may_miss for p in patients))
    no_shows = NoShows(at_least=absent, at_most=absent)
    fewer = instance.model_copy(update={"patients": patients, "idle_cost": 0, "no_shows": no_shows})
    booked = {new: rules.booked[old] for new, old in enumerate(kept) if old in rules.booked}
    return fewer, replace(rules, booked=booked)


def overruns(instance: Instance, schedule: Schedule) -> list[int]:
    """By patient: how far the worst wait exceeds the limit."""
    waits = dict(zip(schedule.order, worst_waits(instance, schedule), strict=True))
    return [max(0, waits[i] - p.max_wait) for i, p in enumerate(instance.patients)]


def with_limits(instance: Instance, extras: Sequence[int]) -> Instance:
    """The instance with each patient's limit longer by this much."""
    patients = tuple(
        p.model_copy(update={"max_wait": p.max_wait + extra})
        for p, extra in zip(instance.patients, extras, strict=True)
    )
    return instance.model_copy(update={"patients": patients})
