"""A rescheduling message for one slot: SRM^S02, or SIU^S13.

The message is built afresh from the few values that the receiver needs, in the version that
the appointment came in, so that a flaw in the original does not make the reply invalid.
"""

import datetime as dt
import hashlib
import re
from collections.abc import Iterator, Sequence

from waitbound.booking.plan import Plan, Slot
from waitbound.booking.policy.formats import Hl7v2Policy
from waitbound_adapters.hl7v2.message import Message, Segment, escape
from waitbound_adapters.hl7v2.timing import START_FIELD, moment, stated_starts

_US = "waitbound"
_REASON = "WAIT^Wait guarantee^L"
_VERSION = re.compile(r"2\.[3-9](?:\.\d)?")


def reschedule(
    messages: Sequence[Message], slot: Slot, plan: Plan, note: str, keys: Hl7v2Policy
) -> str:
    """`messages` are all that were about this appointment, and `note` is the promise."""
    last = messages[-1]
    kind, version = keys.reply, keys.version or _version(last.header.text(12))
    schedule = last.first("SCH")
    person = next((m.first("PID") for m in reversed(messages) if m.all("PID")), None)
    booked = next((m for m in reversed(messages) if any(map(m.all, START_FIELD))), last)
    body = [
        *(_request(schedule, slot) if kind == "SRM" else _notice(schedule, slot, version)),
        _segment("NTE", {1: "1", 3: "\\.br\\".join(map(escape, note.splitlines()))}),
        *([_patient(person, slot, version)] if person and slot.patient else []),
        *_resources(booked, slot),
    ]
    return "".join(f"{line}\r" for line in (_header(last, slot, plan, kind, version, body), *body))


def _version(stated: str) -> str:
    if stated == "2.3":
        return "2.3.1"  # the first in which MSH-9 can name the structure, as validators require
    return stated if _VERSION.fullmatch(stated) else "2.5.1"


def _header(
    original: Message, slot: Slot, plan: Plan, kind: str, version: str, body: list[str]
) -> str:
    given = original.header
    # A replayed day must give the same bytes, so neither the time nor the id comes from a clock.
    sent = moment(given.text(7)) or slot.booked_start or slot.start
    control_id = hashlib.sha256(f"{plan.plan_id}|{slot.booking}".encode()).hexdigest()[:20]
    event, structure = ("SRM^S02", "SRM_S01") if kind == "SRM" else ("SIU^S13", "SIU_S12")
    fields = {
        2: "^~\\&",
        3: _copy(given, 5, 3) or _US,
        4: _copy(given, 6, 3),
        5: _copy(given, 3, 3),
        6: _copy(given, 4, 3),
        7: _time(sent),
        9: event if version == "2.3" else f"{event}^{structure}",
        10: control_id,
        11: given.text(11) if given.text(11) in ("D", "T") else "P",
        12: version,
    }
    if not "".join((*fields.values(), *body)).isascii():
        fields[18] = "UNICODE UTF-8"
    # MSH-1 is the first separator itself.
    return _segment("MSH", {at - 1: text for at, text in fields.items()})


def _ids(schedule: Segment, slot: Slot) -> dict[int, str]:
    placer, filler = (_copy(schedule, at, 4) if schedule.text(at) else "" for at in (1, 2))
    occurrence = schedule.text(3)
    return {
        1: placer or filler or escape(slot.booking),
        2: filler or escape(slot.booking),
        3: occurrence if occurrence.isascii() and occurrence.isdigit() else "",
        6: _REASON,
    }


def _request(schedule: Segment, slot: Slot) -> list[str]:
    # A start without an end would mean any time from then on.
    exactly = f"{_time(slot.start)}^{_time(slot.start)}"
    fields = {9: _length(slot), 10: "min", 11: exactly, 15: _US, 19: _US}
    return [_segment("ARQ", _ids(schedule, slot) | fields)]


def _notice(schedule: Segment, slot: Slot, version: str) -> list[str]:
    start, end = _time(slot.start), _time(slot.end)
    fields = _ids(schedule, slot) | {16: _US, 20: _US, 25: "Booked"}
    if version < "2.5":
        return [_segment("SCH", fields | {9: _length(slot), 10: "min", 11: f"^^^{start}^{end}"})]
    timing = {6: f"{_length(slot)}^min", 7: start, 8: end}
    return [_segment("SCH", fields), _segment("TQ1", timing)]


def _patient(person: Segment, slot: Slot, version: str) -> str:
    ids = []
    for repeat in person.repeats(3):
        number, _, _, authority, kind = [*repeat, [""], [""], [""], [""]][:5]
        if number[0]:
            # The type is required from 2.7 on, and U is its code for unspecified.
            code = escape(kind[0]) or "U" * (version >= "2.7")
            issuer = "&".join(map(escape, authority[:3])).rstrip("&")
            ids.append(f"{escape(number[0])}^^^{issuer}^{code}".rstrip("^"))
    fallback = escape(slot.patient or "") + "^^^^U" * (version >= "2.7")
    # The name is required; U is also the code for a name of unspecified type.
    return _segment(
        "PID", {1: "1", 3: "~".join(ids) or fallback, 5: _copy(person, 5, 5) or "^^^^^^U"}
    )


def _resources(booked: Message, slot: Slot) -> Iterator[str]:
    """The appointment's groups in the order that the standard gives, each marked as updated."""
    groups: list[list[Segment]] = [[]]
    for segment in booked.segments:
        if segment.name == "RGS" and groups[-1]:
            groups.append([])
        elif segment.name in START_FIELD and _copy(segment, 3, 3):
            groups[-1].append(segment)
    old_start = next(filter(None, (moment(start) for _, start, _ in stated_starts(booked))), None)
    for number, group in enumerate([group for group in groups if group] or [[]], 1):
        yield f"RGS|{number}|U"
        for name in START_FIELD:
            for count, segment in enumerate((s for s in group if s.name == name), 1):
                yield _resource(segment, count, old_start, slot)


def _resource(segment: Segment, count: int, old_start: dt.datetime | None, slot: Slot) -> str:
    at = START_FIELD[segment.name]
    start, own = slot.start, moment(segment.text(at))
    # A second exam keeps its place within the appointment.
    if own and old_start and bool(own.tzinfo) == bool(old_start.tzinfo):
        later = start + (own - old_start)
        start = later if start < later < slot.end else start
    fields = {1: str(count), 2: "U", 3: _copy(segment, 3, 4 if at == 6 else 3), at: _time(start)}
    if segment.name != "AIS":
        fields[4] = _copy(segment, 4, 3) or "^Unspecified"
    return _segment(segment.name, fields)


def _copy(segment: Segment, field: int, components: int) -> str:
    return "^".join(map(escape, segment.components(field)[:components])).rstrip("^")


def _segment(name: str, fields: dict[int, str]) -> str:
    return "|".join([name, *(fields.get(at, "") for at in range(1, max(fields) + 1))]).rstrip("|")


def _time(time: dt.datetime) -> str:
    return f"{time:%Y%m%d%H%M%S%z}"


def _length(slot: Slot) -> str:
    return f"{round((slot.end - slot.start).total_seconds() / 60, 2):g}"
