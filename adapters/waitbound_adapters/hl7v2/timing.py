"""When an appointment starts and how long it is, from the many places that can say so."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.iso_times import YEARS
from waitbound_adapters.common.raw_booking import MINUTES_IN, RawBooking
from waitbound_adapters.hl7v2.message import Message

START_FIELD = {"AIS": 4, "AIG": 8, "AIL": 6, "AIP": 6}
"""In each of these segments, the length and its unit come three and four fields later."""

_TIMESTAMP = re.compile(
    r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:\.\d+)?)?)?)?(?:(Z)|([+-])(\d\d):?(\d\d))?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*")
_LENGTH = re.compile(r"([a-z]?)(\d{1,9}(?:\.\d*)?|\.\d+) ?([a-z]*)")


def timestamp(text: str) -> dt.datetime | dt.date:
    """A DTM value. Some interface engines write ISO 8601 in its place."""
    with contextlib.suppress(ValueError):
        moment = _timestamp(text)
        if moment.year in YEARS:
            return moment
    raise InputError("is not a timestamp such as 202701120830", detail=text[:80])


def _timestamp(text: str) -> dt.datetime | dt.date:
    if _ISO.fullmatch(text):
        return dt.datetime.fromisoformat(text)
    if not (found := _TIMESTAMP.fullmatch(text)):
        raise ValueError
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    if found[4] is None:
        return dt.date(year, month, day)
    zone = dt.UTC if found[7] else None
    if found[8]:
        offset = dt.timedelta(hours=int(found[9]), minutes=int(found[10]))
        zone = dt.timezone(-offset if found[8] == "-" else offset)
    return dt.datetime(year, month, day, hour, minute, second, tzinfo=zone)


def moment(text: str) -> dt.datetime | None:
    """The timestamp, if it is a sound one with a time of day."""
    try:
        found = timestamp(text)
    except InputError:
        return None
    return found if isinstance(found, dt.datetime) else None


def stated_starts(message: Message) -> Iterator[tuple[str, str, str]]:
    """Each field that gives a start, with that start and its end, in order of precedence."""
    timing, schedule = message.first("TQ1"), message.first("SCH")
    places = [
        ("TQ1-7", timing.text(7), timing.text(8)),
        ("SCH-11.4", schedule.text(11, 4), schedule.text(11, 5)),
    ]
    for name in ("AIS", "AIG", "AIL", "AIP"):
        field = START_FIELD[name]
        starts = [start for segment in message.all(name) if (start := segment.text(field))]
        places.append((f"{name}-{field}", min(starts, default=""), ""))
    return (place for place in places if place[1])


def read_timing(entry: RawBooking[Any], message: Message, timezone: str | None) -> None:
    """Fill in the booking's start, and its end or length."""
    offset = _senders_offset(message, timezone)

    def zoned(time: dt.datetime) -> dt.datetime:
        return time if time.tzinfo else time.replace(tzinfo=offset)

    starts = list(stated_starts(message))
    for place, start, end in starts:
        with entry.reading(place):
            # A faulty time can still tell its date, and then refuses that day alone.
            with contextlib.suppress(InputError):
                entry.date = entry.date or timestamp(start.replace("-", "", 2)[:8])
            if not isinstance(time := timestamp(start), dt.datetime):
                continue
            entry.start = zoned(time)
            if offset and not time.tzinfo:
                entry.warnings.append("the start has no offset, and takes that of MSH-7.")
            if others := _disagreeing(entry.start, starts, offset, timezone):
                entry.warnings.append(f"the start in {place} is used, but {others}.")
            if end and isinstance(time := timestamp(end), dt.datetime):
                entry.end = zoned(time)
        break
    if entry.end is None or entry.end == entry.start:
        _read_length(entry, message)


def minutes_in(amount: str, unit: str) -> tuple[float, bool]:
    """A length, and whether it had a unit. `M30` has the unit first, and `0` means not known."""
    if _LENGTH.fullmatch(unit.lower()):
        amount, unit = (amount, unit[0]) if amount else (unit, "")
    if not amount:
        return 0, False
    found = _LENGTH.fullmatch(amount.lower())
    unit = (found and (found[1] or found[3])) or unit.lower()
    if not found or (float(found[2]) and unit and unit not in MINUTES_IN):
        raise InputError("is not a length in s, min or h", detail=f"{amount} {unit}"[:80].strip())
    return float(found[2]) * MINUTES_IN.get(unit, 1 / 60), bool(unit)


def _read_length(entry: RawBooking[Any], message: Message) -> None:
    timing, schedule = message.first("TQ1"), message.first("SCH")
    places = [
        ("TQ1-6", [(timing.text(6), timing.text(6, 2))]),
        ("SCH-9", [(schedule.text(9), schedule.text(10) or schedule.text(10, 2))]),
    ]
    for name in ("AIS", "AIG", "AIL"):
        field = START_FIELD[name] + 3
        # Services follow one another; resources are held side by side.
        segments = message.all(name) if name == "AIS" else message.all(name)[:1]
        stated = [(s.text(field), s.text(field + 1) or s.text(field + 1, 2)) for s in segments]
        places.append((f"{name}-{field}", stated))
    places.append(("SCH-11.3", [(schedule.text(11, 3), "")]))
    for place, stated in places:
        with entry.reading(place):
            lengths = [minutes_in(amount, unit) for amount, unit in stated]
            if total := sum(minutes for minutes, _ in lengths):
                entry.fields["minutes"] = total
                if any(minutes and not has_unit for minutes, has_unit in lengths):
                    entry.warnings.append(f"{place} has no unit, which means seconds.")
                return


def _senders_offset(message: Message, timezone: str | None) -> dt.tzinfo | None:
    """MSH-7's offset, if it is not the site's: the site's own would be wrong after a change."""
    sent = moment(message.header.text(7))
    if sent is None or sent.tzinfo is None:
        return None
    if timezone and clock.localize(sent, clock.zone(timezone)).utcoffset() == sent.utcoffset():
        return None
    return sent.tzinfo


def _disagreeing(
    start: dt.datetime,
    starts: list[tuple[str, str, str]],
    offset: dt.tzinfo | None,
    timezone: str | None,
) -> str:
    zone = offset or (clock.zone(timezone) if timezone else start.tzinfo)

    def instant(time: dt.datetime) -> dt.datetime:
        return time if time.tzinfo else time.replace(tzinfo=zone)

    return " and ".join(
        f"{place} gives another start time ({other.isoformat(timespec='minutes')})"
        for place, text, _ in starts
        if (other := moment(text)) and instant(other) != instant(start)
    )
