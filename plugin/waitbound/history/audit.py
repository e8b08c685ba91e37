"""`audit`: how long patients really waited, and how many promises were kept."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from waitbound.booking.policy import Policy
from waitbound.history.collecting import collect
from waitbound.history.past import Floats, History, Ints, Label, LeftOut
from waitbound.history.records import Entry
from waitbound.history.replay.resolved_policy import ResolvedPolicy

PERCENTS = (90, 95, 99)
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_LONGEST_WAIT_CHARTED = 120
_UNKNOWN = -1


@dataclass(frozen=True)
class Waits:
    """The figures for a group of visits. Times are in minutes, and None where none is known."""

    visits: int
    owed: int
    """The visits that were owed a promise: those who were booked, and arrived by then."""
    kept: int
    with_arrival: int
    """The booked visits whose arrival time is known."""
    late: int
    """Those of them who arrived after their booked time."""
    mean_late_minutes: float | None
    """Among those who were late."""
    mean_wait_minutes: float | None
    median_wait_minutes: float | None
    mean_promise_minutes: float | None
    shortest_promise_minutes: dict[int, int]
    """For each of `PERCENTS`, the shortest promise that would have held for so many of `owed`."""


@dataclass(frozen=True)
class ResourceAudit:
    """The waits at one resource. The breakdowns go by booked time, in their natural order."""

    resource: str | None
    first_day: Label
    last_day: Label
    overall: Waits
    by_hour: dict[str, Waits]
    by_weekday: dict[str, Waits]
    by_month: dict[str, Waits]
    waited_over: tuple[float, ...]
    """The share of those owed a promise who waited longer than 0, 1, 2... minutes."""


@dataclass(frozen=True)
class Audit:
    """The waits at each resource, and what could not be counted."""

    resources: tuple[ResourceAudit, ...]
    left_out: tuple[LeftOut, ...]
    warnings: tuple[str, ...]


def audit(
    visits: Iterable[Entry],
    policy: Policy,
    *,
    first: str | None = None,
    last: str | None = None,
    source: str = "",
) -> Audit:
    """The waits of these visits, from day `first` to day `last`.

    A visit is a `Record` with a `booked_start` and a `start`, from a file or from anywhere else.
    Its promise is its `guaranteed_max_wait_minutes`, or else its limit under the policy.
    Raises `InputError`, placed at `source`, if no visit shows a wait.
    """
    _, history = collect(visits, policy, source=source, waits_only=True).between(first, last)
    table, warnings = _table(history, policy), list(history.notes)
    names = sorted({day.resource for day in history.days}, key=lambda name: name or "")
    numbers = {name: i for i, name in enumerate(names)}
    resources = np.array([numbers[day.resource] for day in history.days])[table["day"]]
    found = tuple(_resource(names[i], own, history) for i, own in _groups(table, resources))
    if np.isnan(table["late"]).all():
        warnings.append("The history has no arrival times, so everyone counts as punctual.")
    return Audit(found, history.left_out, tuple(warnings))


def _table(history: History, policy: Policy) -> NDArray[np.void]:
    """What the figures need of each visit."""
    rows = history.rows
    own, limits = rows["guaranteed_max_wait_minutes"] * 60, ResolvedPolicy(history, policy).limits
    when = np.where(np.isnan(rows["booked_start"]), rows["start"], rows["booked_start"])

    def by_date(key: Callable[[dt.date], int]) -> Ints:
        labels = (day.label for day in history.days)
        keys = [key(label) if isinstance(label, dt.date) else _UNKNOWN for label in labels]
        return np.array(keys, np.int64)[history.day_of]

    columns = {
        "day": history.day_of,
        "wait": rows["wait"],
        "late": rows["late"],
        "owed": history.owed,
        "promise": np.where(np.isnan(own), limits, own),
        "hour": np.nan_to_num(when // 3600 % 24, nan=_UNKNOWN).astype(int),
        "weekday": by_date(dt.date.weekday),
        "month": by_date(lambda date: date.year * 12 + date.month - 1),
    }
    table = np.empty(history.patients, [(name, each.dtype) for name, each in columns.items()])
    for name, each in columns.items():
        table[name] = each[rows["came"]]
    return table


def _groups(table: NDArray[np.void], keys: Ints) -> Iterator[tuple[int, NDArray[np.void]]]:
    order = np.argsort(keys, kind="stable")
    found, firsts = np.unique(keys[order], return_index=True)
    for key, rows in zip(found.tolist(), np.split(order, firsts[1:]), strict=True):
        if key != _UNKNOWN:
            yield key, table[rows]


def _resource(name: str | None, table: NDArray[np.void], history: History) -> ResourceAudit:
    def by(column: str, label: Callable[[int], str]) -> dict[str, Waits]:
        return {label(key): _waits(group) for key, group in _groups(table, table[column])}

    waits = np.sort(table["wait"][table["owed"]])
    within = np.searchsorted(waits, 60 * np.arange(_LONGEST_WAIT_CHARTED + 1), "right")
    return ResourceAudit(
        resource=name,
        first_day=history.days[table["day"][0]].label,
        last_day=history.days[table["day"][-1]].label,
        overall=_waits(table),
        by_hour=by("hour", "{:02}:00".format),
        by_weekday=by("weekday", _WEEKDAYS.__getitem__),
        by_month=by("month", lambda month: f"{month // 12}-{month % 12 + 1:02}"),
        waited_over=tuple((1 - within / len(waits)).tolist()) if len(waits) else (),
    )


def _waits(table: NDArray[np.void]) -> Waits:
    owed, late = table[table["owed"]], table["late"][table["late"] > 0]
    waits, ranked = table["wait"][~np.isnan(table["wait"])], np.sort(owed["wait"])
    return Waits(
        visits=len(table),
        owed=len(owed),
        kept=int((owed["wait"] <= owed["promise"] + 1e-6).sum()),
        with_arrival=int((~np.isnan(table["late"])).sum()),
        late=len(late),
        mean_late_minutes=_minutes(np.mean, late),
        mean_wait_minutes=_minutes(np.mean, waits),
        median_wait_minutes=_minutes(np.median, waits),
        mean_promise_minutes=_minutes(np.mean, owed["promise"]),
        shortest_promise_minutes={
            percent: int(np.ceil(ranked[(percent * len(ranked) - 1) // 100] / 60))
            for percent in (PERCENTS if len(ranked) else ())
        },
    )


def _minutes(statistic: Callable[[Floats], np.floating], seconds: Floats) -> float | None:
    return round(float(statistic(seconds)) / 60, 2) if len(seconds) else None
