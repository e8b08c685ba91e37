"""What to say, and what to do, when no schedule exists."""

from collections.abc import Collection, Sequence

from waitbound.model import Instance, NoShows, Patient, Schedule, worst_waits
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent


def find_conflict(instance: Instance, *, time_limit: float = 10.0) -> list[str]:
    """The ids of a few patients who cannot all be served; none unless that is proven.

    Given time, the set is minimal: without any one of them, the others can be served.
    """
    from waitbound.solvers.bounds import overloaded
    from waitbound.solvers.construction import by_window
    from waitbound.solvers.kinds import Kinds

    deadline, conflict = Deadline(time_limit), list[Patient]()

    def clash(patients: Sequence[Patient], *, thorough: bool = False) -> bool:
        trial = _attempt(_only(instance, patients), deadline, thorough=thorough)
        return trial.schedule is None and trial.settled

    with deadline.guard():
        suspects = (instance.patients and overloaded(Kinds(instance))) or by_window(instance)
        if not clash(everyone := [instance.patients[i] for i in suspects], thorough=True):
            return []
        conflict, size = everyone, len(everyone)
        while size > 1:
            size = (size + 1) // 2
            for first in reversed(range(0, len(conflict), size)):
                if clash(fewer := conflict[:first] + conflict[first + size :]):
                    conflict = fewer
    return [patient.id for patient in conflict]


def lengthen_limits(
    instance: Instance, *, time_limit: float = 10.0, keep: Collection[str] = ()
) -> Instance | None:
    """The instance with wait limits just long enough for a schedule to exist.

    The largest lengthening is as small as possible, and then their sum. Windows stay, and so do
    the limits of the ids in `keep`. None if no lengthening helps.
    """
    from waitbound.solvers.dp.overruns import least_overruns

    deadline = Deadline(time_limit)
    best: Schedule | None = None
    with deadline.guard():
        fails, works = -1, sum(p.longest for p in instance.patients) + 1
        extra = works - 1
        while works - fails > 1:
            longer = _with_limits(instance, [extra * (p.id not in keep) for p in instance.patients])
            if found := _attempt(longer, deadline, thorough=False).schedule:
                best, works = found, max(_overruns(instance, found), default=0)
            else:
                fails = extra
            extra = (fails + works) // 2
        if best and works:
            longer = _with_limits(instance, [works * (p.id not in keep) for p in instance.patients])
            fewer = least_overruns(instance, longer, best.order, deadline) or best
            best = min(fewer, best, key=lambda schedule: sum(_overruns(instance, schedule)))
    return _with_limits(instance, _overruns(instance, best)) if best else None


def _attempt(instance: Instance, deadline: Deadline, *, thorough: bool) -> Incumbent:
    from waitbound.solvers.search import find_any

    incumbent = Incumbent(instance, deadline)
    if not incumbent.offer_order(range(len(instance.patients))):
        find_any(incumbent, thorough=thorough)
    return incumbent


def _only(instance: Instance, patients: Sequence[Patient]) -> Instance:
    absent = min(instance.no_shows.at_least, sum(p.may_miss for p in patients))
    no_shows = NoShows(at_least=absent, at_most=absent)
    return instance.model_copy(
        update={"patients": tuple(patients), "idle_cost": 0, "no_shows": no_shows}
    )


def _overruns(instance: Instance, schedule: Schedule) -> list[int]:
    """By patient: how far the worst wait exceeds the limit."""
    waits = dict(zip(schedule.order, worst_waits(instance, schedule), strict=True))
    return [max(0, waits[i] - p.max_wait) for i, p in enumerate(instance.patients)]


def _with_limits(instance: Instance, extras: Sequence[int]) -> Instance:
    patients = tuple(
        p.model_copy(update={"max_wait": p.max_wait + extra})
        for p, extra in zip(instance.patients, extras, strict=True)
    )
    return instance.model_copy(update={"patients": patients})
