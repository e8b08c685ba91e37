"""What to say, and what to do, when no schedule exists."""

import math
from collections.abc import Collection, Sequence

from waitbound.model import Instance, Schedule
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.rooms.move_rules import MoveRules
from waitbound.solvers.rooms.remedies import among, gentlest_schedule, overruns, with_limits
from waitbound.solvers.rooms.search import Search


def find_conflict(
    instance: Instance, *, time_limit: float = 10.0, rules: MoveRules | None = None
) -> list[str]:
    """The ids of a few patients who cannot all be served; none unless that is proven.

    Given time, the set is minimal: without any one of them, the others can be served.
    """
    from waitbound.solvers.bounds import overloaded
    from waitbound.solvers.construction import by_window
    from waitbound.solvers.kinds import Kinds

    deadline, conflict = Deadline(time_limit), list[int]()
    general = rules is not None or instance.rooms > 1

    def clash(patients: Sequence[int], *, thorough: bool = False) -> bool:
        fewer, their_rules = among(instance, rules or MoveRules(), patients)
        if general:
            search = Search(fewer, their_rules, deadline)
            return not search.find_any(thorough=thorough) and search.least_score == math.inf
        trial = _attempt(fewer, deadline, thorough=thorough)
        return trial.schedule is None and trial.settled

    with deadline.guard():
        suspects = not general and instance.patients and overloaded(Kinds(instance))
        if not clash(everyone := list(suspects or by_window(instance)), thorough=True):
            return []
        conflict, size = everyone, len(everyone)
        while size > 1:
            size = (size + 1) // 2
            for first in reversed(range(0, len(conflict), size)):
                if clash(fewer := conflict[:first] + conflict[first + size :]):
                    conflict = fewer
    return [instance.patients[i].id for i in conflict]


def lengthen_limits(
    instance: Instance, *, time_limit: float = 10.0, keep: Collection[str] = ()
) -> Instance | None:
    """The instance with wait limits long enough for a schedule to exist, or None.

    It seeks the least largest lengthening, and then the least sum. On a large day it gives the best
    that it finds in `time_limit` seconds. Windows stay, and so do the limits of the ids in `keep`.

    None means that no schedule was found however long the other limits are: a window holds no time
    on the grid, the limits in `keep` cannot be met, or the time ran out first.
    """
    from waitbound.solvers.dp.overruns import least_overruns

    deadline = Deadline(time_limit)
    best: Schedule | None = None
    if instance.rooms > 1:
        best = gentlest_schedule(instance, MoveRules(), deadline, keep)
        return with_limits(instance, overruns(instance, best)) if best else None
    with deadline.guard():
        fails, works = -1, sum(p.longest for p in instance.patients) + 1
        extra = works - 1
        while works - fails > 1:
            longer = with_limits(instance, [extra * (p.id not in keep) for p in instance.patients])
            if found := _attempt(longer, deadline, thorough=False).schedule:
                best, works = found, max(overruns(instance, found), default=0)
            else:
                fails = extra
            extra = (fails + works) // 2
        if best and works:
            longer = with_limits(instance, [works * (p.id not in keep) for p in instance.patients])
            fewer = least_overruns(instance, longer, best.order, deadline) or best
            best = min(fewer, best, key=lambda schedule: sum(overruns(instance, schedule)))
    return with_limits(instance, overruns(instance, best)) if best else None


def _attempt(instance: Instance, deadline: Deadline, *, thorough: bool) -> Incumbent:
    from waitbound.solvers.search import find_any

    incumbent = Incumbent(instance, deadline)
    if not incumbent.offer_order(range(len(instance.patients))):
        find_any(incumbent, thorough=thorough)
    return incumbent
