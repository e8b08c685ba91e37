"""Sorting an input's bookings into days, and refusing each day that cannot be trusted."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, Generic

from pydantic import ValidationError

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.parsing.names import folded
from waitbound.booking.plan import Skipped
from waitbound.booking.policy import Policy
from waitbound_adapters.common.blocked_time import as_breaks
from waitbound_adapters.common.placing import (
    NO_ZONE,
    Placed,
    held_elsewhere,
    place_block,
    place_booking,
)
from waitbound_adapters.common.raw_booking import (
    TOO_MANY,
    RawBooking,
    Sites,
    Source,
    loosely,
)
from waitbound_adapters.common.rescheduled import question_rescheduled

_MOST_LISTED = 50
"""Each day lists what the whole input skips, so without a bound that would grow as a square."""
_DAY = dt.timedelta(days=1)
_Key = tuple[dt.date | None, str | None]
"""A date and a resource in folded case. None stands for any."""


@dataclass
class Found(Generic[Source]):
    """What a format's reader found in one input."""

    entries: Sequence[RawBooking[Source]] = ()
    skipped: list[Skipped] = field(default_factory=list)
    """Parts that are not bookings."""
    warnings: list[str] = field(default_factory=list)
    """These concern every day."""
    only: set[str] = field(default_factory=set)
    """The marks of the days that the input's payloads are for."""
    date: dt.date | None = None
    """The one date that is wanted. The days of others, and their faults, are left out."""


_Groups = dict[tuple[dt.date, str], list[Placed[Source]]]
_Faults = dict[_Key, list[RawBooking[Any]]]
PayloadWriter = Callable[[Day, list[Source], str | None], bytes]
"""Gives a day in the input's format, from its entries' sources and any mark to keep in it."""


def group_into_days(
    found: Found[Source], sites: Sites, content_type: str, write_payload: PayloadWriter[Source]
) -> Reading:
    """The days that the bookings make up, and an error for each day that is in doubt."""
    question_rescheduled(found.entries, sites)
    everything = [place_booking(e, sites) for e in found.entries if not sites.is_blocked(e)]
    blocks = [place_block(e, sites) for e in found.entries if sites.is_blocked(e)]
    held = [block for placed in everything for block in held_elsewhere(placed, sites)]
    everything = _with_days_left(everything, found.only, sites)
    _warn_of_split_days(everything)
    judged = [*everything, *(b for b in blocks if b.entry.fault)]
    if found.date:
        judged = [placed for placed in judged if placed.date in (None, found.date)]
    groups, faults, dayless = _sort(judged)
    held = [block for block in held if _key(block) in groups]
    for block in (block for block in held if block.entry.fault):
        faults.setdefault(_key(block), []).append(block.entry)
    blocked = _blocks_by_day([*blocks, *held], groups, sites)
    skipped = (*found.skipped, *dayless)
    listed = _shortened(skipped)
    days, refused, unreported = [], [], dict(faults)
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
            day = _day(members, blocked[key], sites)
        except InputError as error:
            detail = ", ".join(filter(None, (where, error.detail)))
            refused.append(InputError(error.cause, error.place, detail))
            continue
        members += blocked[key]
        marked = any(member.entry.earlier or member.entry.also_uses for member in members)
        mark = _day_mark(key) if marked else None
        payload = write_payload(day, [member.entry.source for member in members], mark)
        own = _shortened([_skipped(block.entry) for block in blocked[key]])
        warnings = (*found.warnings, *_warnings(day, members))
        days.append(SourceDay(day, content_type, payload, (*own, *listed), warnings))
    refused += [_refusal(culprits, "") for culprits in unreported.values()]
    used = {id(block) for some in blocked.values() for block in some}
    unused = (_skipped(block.entry) for block in blocks if id(block) not in used)
    planned = {(source.day.date, folded(source.day.resource)) for source in days}
    unplanned = frozenset(
        (placed.date, patient)
        for placed in everything
        if placed.active and placed.date and _key(placed) not in planned
        if (patient := placed.entry.fields.get("patient"))
    )
    return Reading(tuple(days), tuple(refused), (*skipped, *unused), unplanned)


def _day_mark(key: _Key) -> str:
    """Names the day that a payload is for.

    A booking that has moved, or that takes two scanners, speaks of two days. Read as a whole
    input, the payload of one would also give the other, with that booking alone.
    """
    return f"{key[0]} {key[1]}"


def _with_days_left(
    everything: list[Placed[Source]], only: set[str], sites: Sites
) -> list[Placed[Source]]:
    """The bookings, each also on any day that it has left, so that its promise there ends."""
    before = [
        [place_booking(replace(state, warnings=[]), sites) for state in placed.entry.earlier]
        for placed in everything
    ]
    _join_aliases([*everything, *chain.from_iterable(before)])
    kept = []
    for placed, states in zip(everything, before, strict=True):
        entry = placed.entry
        on = {_key(placed): placed}
        for state in reversed(states):
            held = sites.meaning(state.entry) in ("booked", "cancelled")
            if held and state.booking and all(_key(state)) and _key(state) not in on:
                ended = (e.status for e in (state.entry, entry) if sites.meaning(e) == "cancelled")
                status = next(ended, "moved")
                state.entry = replace(entry, status=status, fault=None, warnings=[])
                state.booking = state.booking.model_copy(update={"id": entry.id, "status": status})
                state.active, on[_key(state)] = False, state
        if len(on) == 1:
            entry.earlier = []
        of_one_day = len(on) == 1 and not entry.also_uses
        kept += [at for key, at in on.items() if of_one_day or not only or _day_mark(key) in only]
    return kept


def _sort(everything: list[Placed[Source]]) -> tuple[_Groups[Source], _Faults, list[Skipped]]:
    """Each day's members, the faulty entries by the days they may be on, and those on no day."""
    groups: _Groups[Source] = {}
    faults: _Faults = {}
    skipped = []
    for placed in everything:
        entry, (date, name) = placed.entry, _key(placed)
        if placed.active and entry.fault:
            faults.setdefault((date, name), []).append(entry)
        if date and name and (placed.active or placed.booking):
            groups.setdefault((date, name), []).append(placed)
        elif not placed.active:
            skipped.append(_skipped(entry))
    return groups, faults, skipped


def _blocks_by_day(
    blocks: list[Placed[Source]], groups: _Groups[Source], sites: Sites
) -> defaultdict[_Key, list[Placed[Source]]]:
    """A block holds for each day that it reaches: on its scanner, or on all in its location."""
    by_day: defaultdict[_Key, list[Placed[Source]]] = defaultdict(list)
    known_as: defaultdict[_Key, list[tuple[dt.date, str]]] = defaultdict(list)
    for key, members in groups.items() if blocks else ():
        shared = set.intersection(*({*map(loosely, m.entry.beside)} for m in members))
        aliases = (loosely(alias) for member in members for alias in member.entry.aliases)
        for name in {None, loosely(key[1]), *shared, *aliases}:
            known_as[key[0], name].append(key)
    dates = sorted({date for date, _ in groups})
    for block in blocks:
        if block.span is None:
            continue
        first, last = (moment.date() for moment in block.span[:2])
        reached = dates[bisect_left(dates, first - _DAY) : bisect_right(dates, last)]
        names = [name and loosely(name) for name in (block.resource, *block.entry.aliases)]
        for key in dict.fromkeys(k for d in reached for n in names for k in known_as[d, n]):
            if _takes_from(block, groups[key], sites):
                by_day[key].append(block)
    return by_day


def _takes_from(block: Placed[Any], members: list[Placed[Any]], sites: Sites) -> bool:
    assert block.span
    if block.entry.also_uses and _key(block) != _key(members[0]):
        return False  # a booking does not block its own scanner
    site, room = sites.of(members[0].resource), block.entry.room
    if room and site.rooms == 1 and not any(m.entry.room in (room, None) for m in members):
        return False
    begins, ends = _bounds(members[0], site, block.span[0])
    return block.span[0] < ends and begins < block.span[1]


def _bounds(
    member: Placed[Any], site: Policy, like: dt.datetime
) -> tuple[dt.datetime, dt.datetime]:
    """The member's date, or for a night shift the 24 hours from opening."""
    assert member.date
    zone = clock.zone(site.timezone) if site.timezone else like.tzinfo
    overnight = dt.time() < site.closes <= site.opens
    begins = dt.datetime.combine(member.date, site.opens if overnight else dt.time(), zone)
    return _fixed(begins), _fixed(begins + _DAY)


def _fixed(moment: dt.datetime) -> dt.datetime:
    return moment.replace(tzinfo=dt.timezone(moment.utcoffset() or dt.timedelta()))


def _join_aliases(everything: Sequence[Placed[Any]]) -> None:
    """An entry that gives only a scanner's display name joins those that also give its id."""
    owners: defaultdict[_Key, set[str]] = defaultdict(set)
    for placed in everything:
        for alias in placed.entry.aliases if placed.resource else ():
            owners[placed.date, _folded(alias)].add(str(placed.resource))
    for placed in everything:
        named = owners.get(_key(placed), ())
        if len(named) == 1 and not placed.entry.aliases:
            (placed.resource,) = named


def _warn_of_split_days(everything: Sequence[Placed[Any]]) -> None:
    active = [placed for placed in everything if placed.active and placed.resource]
    alike: defaultdict[_Key, dict[str | None, str]] = defaultdict(dict)
    for placed in active:
        name = str(placed.resource)
        alike[placed.date, loosely(name)].setdefault(_folded(name), name)
    any_named = any(placed.entry.resource for placed in active)
    for placed in active:
        if any_named and not placed.entry.resource:
            placed.entry.warnings.append("no resource is named, so default_resource is used.")
        placed.entry.warnings += [
            f"{other} is also named, and is planned as a resource of its own. "
            "If the two are one scanner, the promises do not hold."
            for name in (str(placed.resource), *placed.entry.beside)
            if loosely(name) not in map(loosely, placed.entry.also_uses)
            for key, other in islice(alike.get((placed.date, loosely(name)), {}).items(), 5)
            if key != _folded(placed.resource)
        ]


def _check_zone(key: tuple[dt.date, str], groups: _Groups[Source], sites: Sites) -> None:
    """An offset gives the local date, but UTC does not: its midnight may cut a day in two."""
    (date, name), members = key, groups[key]
    if sites.of(members[0].resource).timezone:
        return
    starts = (member.entry.start for member in members)
    if any(start and not start.utcoffset() for start in starts) and any(
        (date + step * _DAY, name) in groups for step in (-1, 1)
    ):
        raise InputError(f"times in UTC do not tell where the local day ends; {NO_ZONE}")


def _distinct(members: list[Placed[Source]]) -> list[Placed[Source]]:
    """The members without exact repeats. Two that differ cannot share an id."""
    kept, by_id = [], dict[str | None, Placed[Source]]()
    ended = {member.entry.id: member.entry.status for member in members if not member.active}
    for member in members:
        entry = member.entry
        first = by_id.setdefault(entry.id, member) if member.active else member
        if first is member:
            kept.append(member)
            if member.active and entry.id in ended:
                entry.warnings.append(
                    f"also listed as {ended[entry.id]}, and planned all the same."
                )
        elif first.booking == member.booking:
            first.entry.warnings.append("given more than once, and planned once.")
        else:
            cause = f"the booking has the same id as {first.entry.place}"
            raise InputError(cause, entry.place, f"booking {entry.id}")
    return kept


def _day(members: list[Placed[Source]], blocks: list[Placed[Source]], sites: Sites) -> Day:
    first, site = members[0], sites.of(members[0].resource)
    if len(members) > MAX_BOOKINGS:
        raise InputError(TOO_MANY, detail=f"{len(members)} bookings")
    active = [member.entry for member in members if member.active]
    if site.rooms == 1 and len({entry.room for entry in active} - {None}) > 1:
        raise InputError(
            "the bookings are in several rooms of one location; if these share one queue, set "
            "rooms, or else say which part names the scanner in formats.hl7v2.resource_field, "
            "such as AIL-3.2"
        )
    spans = [block.span for block in blocks if block.span]
    shared = (k for k in ("booking", "patient") if all(k in e.server_ids for e in active))
    given = {
        # The name is a Kafka key and part of calendar UIDs, so the rows' order must not decide it.
        "resource": min(str(member.resource) for member in members),
        "date": first.date,
        "timezone": site.timezone,
        "bookings": [member.booking for member in members],
        "blocked": as_breaks(spans, *_bounds(first, site, spans[0][0]), site.rooms)
        if spans
        else None,
        "server_ids": (active and tuple(shared)) or None,
    }
    try:
        return Day.model_validate(given)
    except ValidationError as error:
        raise InputError.from_validation(error).within(first.entry.place) from None


def _warnings(day: Day, members: list[Placed[Source]]) -> list[str]:
    warnings = summed_up(member.entry for member in members if member.active)
    if day.timezone is None:
        warnings.append(f"The date is taken from the times as written; to plan it, {NO_ZONE}.")
    return warnings


def summed_up(entries: Iterable[RawBooking[Any]]) -> list[str]:
    """Each warning of these entries once, with the bookings that it concerns."""
    concerned: defaultdict[str, list[str]] = defaultdict(list)
    for entry in entries:
        for text in dict.fromkeys(entry.warnings):
            concerned[text].append(_label(entry))
    return [
        f"Booking{'s' * (len(ids) > 1)} {', '.join(ids[:5])}"
        f"{f' and {len(ids) - 5} more' * (len(ids) > 5)}: {text}"
        for text, ids in concerned.items()
    ]


def _shortened(skipped: Sequence[Skipped]) -> tuple[Skipped, ...]:
    if len(skipped) <= _MOST_LISTED:
        return tuple(skipped)
    rest = skipped[_MOST_LISTED:]
    reasons = "; ".join(islice(dict.fromkeys(entry.reason for entry in rest), 5))
    return (*skipped[:_MOST_LISTED], Skipped(booking=f"{len(rest)} more", reason=reasons))


def _skipped(entry: RawBooking[Any]) -> Skipped:
    return Skipped(
        booking=_label(entry), reason=entry.status[:256].encode(errors="replace").decode()
    )


def _key(placed: Placed[Any]) -> _Key:
    return placed.date, _folded(placed.resource)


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
