"""A rescheduling message for one slot: SRM^S02, or SIU^S13.

Many receivers replace the whole appointment with what a message holds. So the reply repeats all
that the appointment's messages said, in the order that the standard gives, with the new times.
"""

import contextlib
import datetime as dt
import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.status import classify_status, has_arrived
from waitbound_adapters.common.replies import Change
from waitbound_adapters.hl7v2.appointment import PARTIAL, is_shifted
from waitbound_adapters.hl7v2.feed import History
from waitbound_adapters.hl7v2.message import (
    Message,
    Segment,
    escape,
    message_text,
    parse,
    segment_text,
)
from waitbound_adapters.hl7v2.reading import is_appointment
from waitbound_adapters.hl7v2.timing import (
    START_FIELD,
    minutes_in,
    moment,
    own_length,
    own_offset,
    stated_starts,
    time_text,
    zone_of,
)
from waitbound_adapters.hl7v2.withdrawn import without_withdrawn

_Fields = dict[int, str]
_Start = tuple[dt.datetime | None, dt.tzinfo | None]
_US = "waitbound"
_REASON = "WAIT^Wait guarantee^L"
_VERSION = re.compile(r"2\.[3-9](?:\.\d)?")
_MINUTE = dt.timedelta(minutes=1)
_NEAR = dt.timedelta(hours=12)
_ROLE = {"AIS": "exam", "AIG": "scanner", "AIL": "scanner"}
_SCH_TO_ARQ = {
    **{at: at for at in (1, 2, 3, 4, 5, 7, 8, 9, 10)},
    **{12: 15, 13: 16, 14: 17, 15: 18, 23: 22, 24: 23, 26: 24, 27: 25},
}


def reschedule(
    change: Change[History],
    kind: str | None = None,
    header: _Fields | None = None,
    *,
    promise: bool = True,
) -> str | None:
    """The message for one slot. None for a booking that came only as an order.

    `kind` replaces the policy's `SRM` or `SIU`, and `header` any fields of MSH.
    """
    formats = change.policy.formats
    messages = [m for sent in change.source if is_appointment(m := parse(sent.data, formats)[0])]
    if not messages:
        return None
    for message in messages:
        message.drop_deleted()
    last, kind = messages[-1], kind or formats.hl7v2.reply
    version = formats.hl7v2.version or _version(last.header.text(12))
    schedule = _schedule(messages, change)
    body = [
        *(
            _request(schedule, change)
            if kind == "SRM"
            else _notice(schedule, messages, change, version)
        ),
        *_notes(messages, change, version, promise),
        *_patient(messages, change, kind, version),
        *_resources(messages, change),
        *((s.name, s.written()) for s in _latest(messages, "Z")),
    ]
    lines = [_line(name, fields, version) for name, fields in body]
    return message_text(_header(last, change, kind, version) | (header or {}), lines)


def _version(stated: str) -> str:
    if stated == "2.3":
        return "2.3.1"  # the first in which MSH-9 can name the structure, as validators require
    return stated if _VERSION.fullmatch(stated) else "2.5.1"


def _header(original: Message, change: Change[History], kind: str, version: str) -> _Fields:
    given, slot = original.header, change.slot
    # A replayed day must give the same bytes, so neither the time nor the id comes from a clock.
    sent = moment(given.text(7)) or slot.booked_start or slot.start
    control_id = hashlib.sha256(f"{change.plan.plan_id}|{slot.booking}".encode()).hexdigest()[:20]
    event, structure = ("SRM^S02", "SRM_S01") if kind == "SRM" else ("SIU^S13", "SIU_S12")
    return {
        3: _address(given, 5) or _US,
        4: _address(given, 6),
        5: _address(given, 3),
        6: _address(given, 4),
        7: time_text(sent),
        9: event if version == "2.3" else f"{event}^{structure}",
        10: control_id,
        11: given.text(11) if given.text(11) in ("D", "T") else "P",
        12: version,
    }


def _schedule(messages: Sequence[Message], change: Change[History]) -> _Fields:
    """The SCH of the last message, with what the earlier ones add, and the reply's own reason."""
    fields: _Fields = {}
    words = change.policy.for_resource(change.plan.resource).statuses
    for message in messages:
        given = message.first("SCH").written()
        ids = {at: fields.get(at, "") for at in (1, 2) if given.get(at, "^")[0] == "^"}
        status = fields.get(25, "").partition("^")[0]
        if classify_status(status, words) != "booked" or has_arrived(status, words):
            fields.pop(25, None)  # such as a cancellation that this message undoes
        fields |= given | ids
    fields = {at: text for at, text in fields.items() if text}
    booking = escape(change.slot.booking)
    fields = {1: fields.get(2, booking), 2: booking} | fields | {6: _REASON}
    if not (fields.get(3, "").isascii() and fields.get(3, "").isdigit()):
        fields.pop(3, None)
    # A unit that was guessed stays unsaid: the receiver knows best what it meant.
    return fields | ({9: _length(change), 10: "min"} if change.end else {})


def _request(schedule: _Fields, change: Change[History]) -> list[tuple[str, _Fields]]:
    carried = {_SCH_TO_ARQ[at]: text for at, text in schedule.items() if at in _SCH_TO_ARQ}
    if not change.end:
        carried |= {9: "", 10: ""}
    # A start without an end would mean any time from then on.
    exactly = f"{time_text(change.slot.start)}^{time_text(change.slot.start)}"
    return [("ARQ", {15: _US} | carried | {6: _REASON, 11: exactly, 19: _US})]


def _notice(
    schedule: _Fields, messages: Sequence[Message], change: Change[History], version: str
) -> list[tuple[str, _Fields]]:
    start, end = time_text(change.slot.start), time_text(change.end) if change.end else ""
    fields = {16: _US, 20: _US, 25: "Booked"} | schedule
    if 11 in fields or version < "2.5":
        parts = [*fields.get(11, "").split("~")[0].split("^"), *[""] * 5]
        parts[3:5] = start, end
        if parts[2] and change.trimmed:
            parts[2] = f"M{_length(change)}"
        fields[11] = "^".join(parts).rstrip("^")
    if version < "2.5":
        return [("SCH", fields)]
    timing = next((segment.written() for segment in _latest(messages, "TQ1")), {})
    length = {6: f"{_length(change)}^min"} if change.end else {}
    return [("SCH", fields), ("TQ1", timing | length | {7: start, 8: end})]


def _notes(
    messages: Sequence[Message], change: Change[History], version: str, promise: bool
) -> Iterator[tuple[str, _Fields]]:
    """The promise, and then the site's own notes on the appointment."""
    given = next(filter(None, (_notes_in(m.segments)[None] for m in reversed(messages))), [])
    ours = [note for note in given if _is_ours(note)]
    if promise:
        words = change.promise(ours[0].text(3) if ours else None)
        yield "NTE", {1: "1", 3: escape(words), 4: "" if version == "2.3" else _REASON}
    for number, note in enumerate((note for note in given if not _is_ours(note)), 1 + promise):
        yield "NTE", note.written() | {1: str(number)}


def _is_ours(note: Segment) -> bool:
    return note.components(4) == _REASON.split("^")


def _notes_in(segments: list[Segment]) -> defaultdict[Segment | None, list[Segment]]:
    """The notes of each service or resource. Under None are the others: the appointment's."""
    notes: defaultdict[Segment | None, list[Segment]] = defaultdict(list)
    owner = None
    for segment in segments:
        if segment.name == "NTE":
            notes[owner].append(segment)
        else:
            owner = segment if segment.name in START_FIELD else None
    return notes


def _latest(messages: Sequence[Message], name: str) -> list[Segment]:
    """The segments whose names start so, from the last message that has any."""
    found = ([s for s in m.segments if s.name.startswith(name)] for m in reversed(messages))
    return [s for s in next(filter(None, found), []) if re.fullmatch(r"[A-Z0-9]{3}", s.name)]


def _patient(
    messages: Sequence[Message], change: Change[History], kind: str, version: str
) -> Iterator[tuple[str, _Fields]]:
    people = _latest(messages, "PID")
    if not people:
        return
    has_pd1 = kind == "SIU" and version >= "2.4"
    others = (*["PD1"] * has_pd1, "PV1", "PV2", "OBX", "DG1")
    if len({person.text(3) for person in people}) > 1:  # each is followed by their own segments
        last = next(message for message in reversed(messages) if message.all("PID"))
        yield from ((s.name, s.written()) for s in last.segments if s.name in ("PID", *others))
        return
    fields = people[0].written()
    ids = [repeat.split("^") for repeat in fields.get(3, "").split("~") if repeat.partition("^")[0]]
    if not (ids or change.slot.patient):
        return
    ids = ids or [[escape(change.slot.patient or "")]]
    for parts in ids if version >= "2.7" else ():
        # The type is required from 2.7 on, and U is its code for unspecified.
        parts += [""] * (5 - len(parts))
        parts[4] = parts[4] or "U"
    # The name is required; U is also the code for a name of unspecified type.
    yield "PID", {1: "1", 5: "^^^^^^U"} | fields | {3: "~".join(map("^".join, ids))}
    for name in others:
        # From 2.7 on, validators ask for an observation's sub-id.
        required = {4: "1"} if name == "OBX" and version >= "2.7" else {}
        yield from ((name, required | segment.written()) for segment in _latest(messages, name))


def _resources(
    messages: Sequence[Message], change: Change[History]
) -> Iterator[tuple[str, _Fields]]:
    """The appointment's groups, each marked as updated. An S18 or S19 changes only its own part."""
    groups: list[tuple[Message, list[Segment]]] = []
    for message in (m for m in messages if any(map(m.all, START_FIELD))):
        named = {(s.name, s.text(3)) for name in START_FIELD for s in message.all(name)}
        kept = [(m, [s for s in g if (s.name, s.text(3)) not in named]) for m, g in groups]
        own = [(message, group) for group in message.groups("RGS")]
        if message.trigger not in PARTIAL:
            # As in reading, the exam and the scanner stay until a message speaks of them.
            spoken = {_ROLE.get(s.name) for s in (*message.segments, *message.deleted)}
            kept = [(m, _unspoken(g, spoken)) for m, g in kept]
        groups = [*kept, *own]
    groups = [(m, group) for m, group in groups if any(map(_is_resource, group))]
    starts = {message: _start_of(message, change) for message in messages}
    for number, (message, group) in enumerate(groups, 1):
        notes, start = _notes_in(group), starts[message]
        opener = group[0].written() if group[0].name == "RGS" else {}
        yield "RGS", opener | {1: str(number), 2: "U"}
        for name in START_FIELD:
            members = (s for s in group if s.name == name and _is_resource(s))
            for count, segment in enumerate(members, 1):
                yield name, _resource(segment, _since(start, segment), change) | {1: str(count)}
                yield from (("NTE", note.written()) for note in notes[segment])
    if not groups:
        yield "RGS", {1: "1", 2: "U"}


def _unspoken(group: list[Segment], spoken: set[str | None]) -> list[Segment]:
    return [
        s for s in group if s.name not in START_FIELD or _ROLE.get(s.name) not in {*spoken, None}
    ]


def _is_resource(segment: Segment) -> bool:
    return segment.name in START_FIELD and (any(segment.components(3)) or is_shifted(segment))


def _resource(segment: Segment, since: dt.timedelta, change: Change[History]) -> _Fields:
    """The segment, with its own start as far from the appointment's as it was."""
    fields, at = segment.written(), START_FIELD[segment.name]
    if is_shifted(segment) and len(segment.text(2)) > 1:
        return fields  # which field is which cannot be told
    fields[2] = "U"
    if segment.name != "AIS":
        fields.setdefault(4, "^Unspecified")
    if at in fields or at + 1 not in fields:
        fields[at] = time_text(change.slot.start + since)
    with contextlib.suppress(InputError):
        since = since or own_offset(segment) * _MINUTE
        length, has_unit = minutes_in(*own_length(segment))
        if change.trimmed and change.end and has_unit:
            left = (change.end - change.slot.start - since) / _MINUTE
            if 0 < left < length:
                fields |= {at + 3: f"{round(left, 2):g}", at + 4: "min"}
    return fields


def _start_of(message: Message, change: Change[History]) -> _Start:
    """The appointment's start as this message has it, and the zone of its local times."""
    start = next(filter(None, (moment(text) for _, text, _ in stated_starts(message))), None)
    partial = message.trigger in PARTIAL
    return change.slot.booked_start if partial else start, zone_of(message, change.plan.timezone)


def _since(stated: _Start, segment: Segment) -> dt.timedelta:
    """How long after that start the segment's own lies, unless it is plainly stale."""
    (start, zone), own = stated, moment(segment.text(START_FIELD[segment.name]))
    if not (own and start):
        return dt.timedelta()
    own, start = (t.replace(tzinfo=t.tzinfo or zone).astimezone(dt.UTC) for t in (own, start))
    return own - start if abs(own - start) <= _NEAR else dt.timedelta()


def _address(header: Segment, field: int) -> str:
    return "^".join(map(escape, header.components(field)[:3])).rstrip("^")


def _line(name: str, fields: _Fields, version: str) -> str:
    return segment_text(name, without_withdrawn(name, fields) if version >= "2.7" else fields)


def _length(change: Change[History]) -> str:
    assert change.end
    return f"{round((change.end - change.slot.start) / _MINUTE, 2):g}"
