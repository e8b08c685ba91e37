"""Sorting an input's bookings into days, and refusing each day that cannot be trusted."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

from pydantic import ValidationError

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.day import Booking, Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.iso_times import YEARS
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import UNKNOWN_STATUS, classify_status
from waitbound.booking.plan import Skipped
from waitbound.booking.policy import Policy
from waitbound_adapters.common.raw_booking import TOO_MANY, RawBooking, Sites, Source

NO_ZONE = "set timezone in the policy"
_Key = tuple[dt.date | None, str | None]
"""A date and a resource in folded case. None stands for any."""


@dataclass(slots=True)
class Placed(Generic[Source]):
    """An entry, with as much of its day and its booking as can be told."""

    entry: RawBooking[Source]
    active: bool
    resource: str | None
    date: dt.date | None = None
    booking: Booking | None = None


_Groups = dict[tuple[dt.date, str], list[Placed[Source]]]
_Faults = dict[_Key, list[RawBooking[Any]]]


def _place(entry: RawBooking[Source], sites: Sites) -> Placed[Source]:
    site = sites.of(entry.resource)
    placed = Placed(entry, sites.is_active(entry), entry.resource or site.default_resource)
    if entry.id is None:
        entry.fail("the booking has no id")
    meaning = classify_status(entry.status, site.statuses)
    if meaning is None:
        entry.fail(UNKNOWN_STATUS, "status", entry.status)
    if classify_status(entry.status):  # a word of the site's own keeps its spelling
        entry.status = entry.status.lower()
    status = "booked" if meaning == "booked" else entry.status
    fields: dict[str, Any] = {**entry.fields, "status": status}
    with entry.reading("start"):
        fields["start"] = _start(placed, site)
    if entry.end is not None and fields.get("start"):
        with entry.reading("end"):
            _take_length(entry, fields, _end(entry.end, fields["start"], site))
    if placed.resource is None:
        entry.fail("the booking names no scanner or room; set default_resource in the policy")
    try:
        placed.booking = Booking.model_validate(fields | {"id": entry.id})
    except ValidationError as error:
        entry.fault = entry.fault or InputError.from_validation(error)
    return placed


def _start(placed: Placed[Any], site: Policy) -> dt.datetime | None:
    """The booked time. The date is set first, so that a bad time refuses only its own day."""
    start, date = placed.entry.start, placed.entry.date
    if isinstance(start, dt.datetime):
        _check_year(start)
        if start.tzinfo and site.timezone:
            start = _local(start, site)
        placed.date = clock.working_date(start, site.opens, site.closes)
        return _local(start, site)
    if date is None:
        raise InputError("has no date" if start else "is missing, so the day cannot be told")
    _check_year(date)
    placed.date = date
    if start is None:
        placed.entry.warnings.append("no booked time is given, so the slot may be at any time.")
        return None
    date += dt.timedelta(days=clock.after_midnight(start, site.opens, site.closes))
    moment = _local(dt.datetime.combine(date, start), site)
    placed.date = clock.working_date(moment, site.opens, site.closes)
    return moment


def _end(end: dt.datetime | dt.time, start: dt.datetime, site: Policy) -> dt.datetime:
    if isinstance(end, dt.time):
        past_midnight = start.hour - end.hour > 12
        end = dt.datetime.combine(start.date() + dt.timedelta(days=past_midnight), end)
    _check_year(end)
    return _local(end, site)


def _take_length(entry: RawBooking[Any], fields: dict[str, Any], end: dt.datetime) -> None:
    minutes = (end - fields["start"]).total_seconds() / 60
    if minutes < 0:
        raise InputError("is before the start")
    if minutes:
        if abs((fields.get("minutes") or minutes) - minutes) >= 1:
            entry.warnings.append("the stated length differs from end minus start, which is used.")
        fields["minutes"] = minutes


def _local(moment: dt.datetime, site: Policy) -> dt.datetime:
    if site.timezone:
        return clock.localize(moment, clock.zone(site.timezone))
    if moment.tzinfo is None:
        raise InputError(f"is a local time, and no time zone is known; {NO_ZONE}")
    return moment


def _check_year(date: dt.date) -> None:
    if date.year not in YEARS:
        raise InputError(f"must lie in the years {YEARS[0]} to {YEARS[-1]}")


@dataclass
class Found(Generic[Source]):
    """What a format's reader found in one input."""

    entries: Iterable[RawBooking[Source]] = ()
    skipped: list[Skipped] = field(default_factory=list)
    """Parts that are not bookings."""
    warnings: list[str] = field(default_factory=list)
    """These concern every day."""


def group_into_days(
    found: Found[Source],
    sites: Sites,
    content_type: str,
    write_payload: Callable[[Day, list[Source]], bytes],
) -> Reading:
    """The days that the bookings make up. `write_payload` gives one day in the input's format."""
    everything = [_place(entry, sites) for entry in found.entries]
    _join_aliases(everything)
    _warn_of_split_days(everything)
    groups, faults, skipped = _sort(everything)
    days, refused = [], []
    unreported = dict(faults)
    for key in sorted(groups):
        members, (date, name) = groups[key], key
        where = f"{members[0].resource} on {date}"
        blamed = [at for at in (key, (date, None), (None, name), (None, None)) if at in faults]
        if blamed:
            refused.append(_refusal(faults[blamed[0]], where))
            unreported.pop(blamed[0], None)
            continue
        try:
            _check_zone(key, groups, sites)
            members = _distinct(members)
            day = _day(members, sites)
        except InputError as error:
            detail = ", ".join(filter(None, (where, error.detail)))
            refused.append(InputError(error.cause, error.place, detail))
            continue
        payload = write_payload(day, [member.entry.source for member in members])
        warnings = (*found.warnings, *_warnings(day, members))
        days.append(SourceDay(day, content_type, payload, warnings=warnings))
    refused += [_refusal(culprits, "") for culprits in unreported.values()]
    return Reading(tuple(days), tuple(refused), (*found.skipped, *skipped))


def _sort(everything: list[Placed[Source]]) -> tuple[_Groups[Source], _Faults, list[Skipped]]:
    """Each day's members, the faulty entries by the days they may be on, and those on no day."""
    groups: _Groups[Source] = {}
    faults: _Faults = {}
    skipped = []
    for placed in everything:
        entry, date, name = placed.entry, placed.date, _folded(placed.resource)
        if placed.active and entry.fault:
            faults.setdefault((date, name), []).append(entry)
        if date and name and (placed.active or placed.booking):
            groups.setdefault((date, name), []).append(placed)
        elif not placed.active:
            skipped.append(Skipped(booking=_label(entry), reason=entry.status))
    return groups, faults, skipped


def _join_aliases(everything: Sequence[Placed[Any]]) -> None:
    """An entry that gives only a scanner's display name joins those that also give its id."""
    owners: defaultdict[_Key, set[str]] = defaultdict(set)
    for placed in everything:
        for alias in placed.entry.aliases if placed.resource else ():
            owners[placed.date, _folded(alias)].add(str(placed.resource))
    for placed in everything:
        named = owners.get((placed.date, _folded(placed.resource)), ())
        if len(named) == 1 and not placed.entry.aliases:
            (placed.resource,) = named


def _warn_of_split_days(everything: Sequence[Placed[Any]]) -> None:
    active = [placed for placed in everything if placed.active]
    resources = {(placed.date, _folded(placed.resource)) for placed in active}
    any_named = any(placed.entry.resource for placed in active)
    for placed in active:
        if any_named and not placed.entry.resource:
            placed.entry.warnings.append("no resource is named, so default_resource is used.")
        for other in placed.entry.beside:
            if _folded(other) != _folded(placed.resource) and (
                (placed.date, _folded(other)) in resources
            ):
                placed.entry.warnings.append(
                    f"{other} is also named, and is planned as a resource of its own. "
                    "If the two are one scanner, the promises do not hold."
                )


def _check_zone(key: tuple[dt.date, str], groups: _Groups[Source], sites: Sites) -> None:
    """An offset gives the local date, but UTC does not: its midnight may cut a day in two."""
    (date, name), members = key, groups[key]
    if sites.of(members[0].resource).timezone:
        return
    starts = (member.entry.start for member in members)
    if any(start and not start.utcoffset() for start in starts) and any(
        (date + dt.timedelta(days=step), name) in groups for step in (-1, 1)
    ):
        raise InputError(f"times in UTC do not tell where the local day ends; {NO_ZONE}")


def _distinct(members: list[Placed[Source]]) -> list[Placed[Source]]:
    """The members without exact repeats. Two that differ cannot share an id."""
    kept, by_id = [], dict[str | None, Placed[Source]]()
    for member in members:
        entry = member.entry
        first = by_id.setdefault(entry.id, member) if member.active else member
        if first is member:
            kept.append(member)
        elif first.booking == member.booking:
            first.entry.warnings.append("given more than once, and planned once.")
        else:
            cause = f"the booking has the same id as {first.entry.place}"
            raise InputError(cause, entry.place, f"booking {entry.id}")
    return kept


def _day(members: list[Placed[Source]], sites: Sites) -> Day:
    first = members[0]
    if len(members) > MAX_BOOKINGS:
        raise InputError(TOO_MANY, detail=f"{len(members)} bookings")
    if len({member.entry.room for member in members if member.active} - {None}) > 1:
        raise InputError(
            "the bookings are in several rooms of one location; "
            "say which part names the scanner in formats.hl7v2.resource_field, such as AIL-3.2"
        )
    given = {
        "resource": first.resource,
        "date": first.date,
        "timezone": sites.of(first.resource).timezone,
        "bookings": [member.booking for member in members],
    }
    try:
        return Day.model_validate(given)
    except ValidationError as error:
        raise InputError.from_validation(error).within(first.entry.place) from None


def _warnings(day: Day, members: list[Placed[Source]]) -> list[str]:
    """Each warning once, with the bookings that it concerns."""
    concerned: defaultdict[str, list[str]] = defaultdict(list)
    for member in members:
        texts = member.entry.warnings if member.active else []
        if member.entry.status == "blocked":
            texts = ["blocked time is not kept free unless the policy has a break there."]
        for text in dict.fromkeys(texts):
            concerned[text].append(_label(member.entry))
    warnings = [
        f"Booking{'s' * (len(ids) > 1)} {', '.join(ids[:5])}"
        f"{f' and {len(ids) - 5} more' * (len(ids) > 5)}: {text}"
        for text, ids in concerned.items()
    ]
    if day.timezone is None:
        warnings.append(f"The date is taken from the times as written; to plan it, {NO_ZONE}.")
    return warnings


def _refusal(culprits: list[RawBooking[Source]], where: str) -> InputError:
    entry = culprits[0]
    assert entry.fault is not None
    fault = entry.fault.within(entry.place)
    parts = (
        entry.id and f"booking {_label(entry)}",
        fault.detail,
        where and f"refuses {where}",
        len(culprits) > 1 and f"{len(culprits) - 1} more with faults, next {culprits[1].place}",
    )
    return InputError(fault.cause, fault.place, "; ".join(part for part in parts if part))


def _label(entry: RawBooking[Any]) -> str:
    return (entry.id or entry.place)[:256].encode(errors="replace").decode()


def _folded(name: str | None) -> str | None:
    return folded(name) if name else None
