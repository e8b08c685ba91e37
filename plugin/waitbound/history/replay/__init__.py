"""Running past days again, with other appointment times and the real exam lengths.

The next patient in the planned order takes the first free room, but never before their time. One
who really came late is as late for the new time, and joins the queue then. An add-on joins it when
their exam really started. A break starts when it is due or when its rooms fall free, and goes
before everyone who is not due before it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from waitbound.history.past import Flags, Floats, Ints
from waitbound.history.replay.resolved_policy import ResolvedPolicy

Track = Callable[[range, str], Iterable[int]]
"""Goes through the days of a task that has this name, perhaps showing progress."""

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Timetable:
    """Appointments for all the days of a history, laid out like its rows."""

    order: Ints
    """The row that is served at each place."""
    times: Floats
    """In seconds from opening time."""
    ahead_of_break: Flags | bool = False
    """Those who go before a break that is due at their own time."""
    promises: Floats | None = None
    """The wait promised at each place, in seconds. By default the patient's limit."""


@dataclass(frozen=True, eq=False)
class Replay:
    """What happened, in seconds. The first six go in the order served, the rest by day."""

    came: Flags
    owed: Flags
    """Those who were owed a promise: booked, and there in time."""
    limits: Floats
    promises: Floats
    waits: Floats
    gaps: Floats
    """Idle time just before each patient who came."""
    idle: Floats
    """From the first appointment until each room's last patient starts, summed over rooms."""
    length: Floats
    """From the first appointment until the last exam ends."""
    overtime: Floats
    """Summed over rooms."""

    @cached_property
    def broken(self) -> Flags:
        """Those who waited longer than promised."""
        return self.owed & (self.waits > self.promises + _ROUNDING)

    def by_limit(self) -> dict[float, Flags]:
        """The patients who were owed a promise, for each limit."""
        limits = np.unique(self.limits[self.owed]).tolist()
        return {limit: self.owed & (self.limits == limit) for limit in limits}

    def kept(self, among: Flags | bool = True) -> float:
        """The share of promises kept, among those owed; 1 if there were none."""
        return float(1 - (self.broken & among).sum() / max(1, (self.owed & among).sum()))


def empty_rooms(resolved: ResolvedPolicy, since: Floats | float = 0) -> Floats:
    """For each day and room, when it is free. A room that a day lacks never is."""
    exists = np.arange(resolved.rooms.max(initial=1)) < resolved.rooms[:, None]
    return np.where(exists, np.reshape(since, (-1, 1)), np.inf)


def after_break(free: Floats, begins: Floats, lasts: Floats, rooms: Floats) -> Floats:
    """When each room is free after a break, which takes the first `rooms` to fall free.

    If that is all of them, it begins when the last one does, and they resume together.
    """
    exists = np.isfinite(free)
    taken = free.argsort(axis=1).argsort(axis=1) < rooms[:, None]
    last = np.where(exists, free, -np.inf).max(axis=1)
    begins = np.where(rooms == exists.sum(axis=1), np.maximum(begins, last), begins)
    return np.where(taken, np.maximum(free, begins[:, None]) + lasts[:, None], free)


def replay(resolved: ResolvedPolicy, timetable: Timetable) -> Replay:
    """What would have happened under this timetable, with late patients and add-ons."""
    history, order = resolved.history, timetable.order
    late, add_on = np.fmax(0, history.rows["late"]), resolved.add_on
    if not (late.any() or add_on.any()):
        return replay_punctually(resolved, timetable)
    ready = np.where(add_on[order], resolved.due[order], timetable.times + late[order])
    queue = np.lexsort((ready, history.day_of))
    ahead = np.broadcast_to(timetable.ahead_of_break, len(order)) & (late[order] == 0)
    promises = None if timetable.promises is None else timetable.promises[queue]
    happened = Timetable(order[queue], ready[queue], ahead[queue], promises)
    first = np.minimum(timetable.times, happened.times)[history.firsts]
    outcome = _serve(resolved, happened, history.rows["came"], history.rows["seconds"], first)
    return replace(outcome, owed=outcome.came & ((late == 0) & ~add_on)[happened.order])


def replay_punctually(resolved: ResolvedPolicy, timetable: Timetable) -> Replay:
    """What would have happened if everyone who came had come at their time in the timetable."""
    rows, first = resolved.history.rows, timetable.times[resolved.history.firsts]
    return _serve(resolved, timetable, rows["came"], rows["seconds"], first)


def worst_waits(resolved: ResolvedPolicy, timetable: Timetable, longest: Floats) -> Floats:
    """The wait at each place as a plan sees it: all who are booked come, and take their longest."""
    first = timetable.times[resolved.history.firsts]
    return _serve(resolved, timetable, ~resolved.add_on, longest, first).waits


def _serve(
    resolved: ResolvedPolicy, timetable: Timetable, came: Flags, seconds: Floats, first: Floats
) -> Replay:
    history, order, times = resolved.history, timetable.order, timetable.times
    came, work = came[order], (seconds + resolved.turnaround)[order]
    ahead = np.broadcast_to(timetable.ahead_of_break, len(order))
    free = empty_rooms(resolved, first)
    ended, paused = np.zeros_like(free) + first[:, None], np.zeros_like(free)
    untaken = np.ones(resolved.breaks.shape[:2], bool)
    waits, gaps = np.zeros(len(order)), np.zeros(len(order))
    for all_days, all_places in history.columns:
        days, places = all_days[came[all_places]], all_places[came[all_places]]
        due = times[places]
        for k in range(resolved.breaks.shape[1]):
            now = days[untaken[days, k] & (resolved.breaks[days, k, 0] <= due - ahead[places])]
            untaken[now, k] = False
            begins, lasts, _, rooms = resolved.breaks[now, k].T
            # Of a break that began before the first appointment, only the rest counts.
            lasts = np.clip(begins + lasts - first[now], 0, lasts)
            before, free[now] = free[now], after_break(free[now], begins, lasts, rooms)
            paused[now] += (free[now] > before) * lasts[:, None]
        room = days, free[days].argmin(axis=1)
        start = np.maximum(free[room], due)
        waits[places], gaps[places] = start - due, start - ended[room] - paused[room]
        free[room] = ended[room] = start + work[places]
        paused[room] = 0
    used = ended > first[:, None]
    return Replay(
        came=came,
        owed=came,
        limits=resolved.limits[order],
        promises=resolved.limits[order] if timetable.promises is None else timetable.promises,
        waits=waits,
        gaps=gaps,
        idle=history.per_day(gaps),
        length=ended.max(axis=1) - first,
        overtime=(used * np.maximum(0, ended - resolved.horizon[:, None])).sum(axis=1),
    )
