"""When an appointment starts and how long it is, from the many places that can say so."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.fields import MINUTES_IN_DAY
from waitbound.booking.parsing.iso_times import YEARS
from waitbound_adapters.common.raw_booking import MINUTES_IN, RawBooking, check_offset
from waitbound_adapters.hl7v2.message import Message, Segment

START_FIELD = {"AIS": 4, "AIG": 8, "AIL": 6, "AIP": 6}
"""In each of these segments, an offset and a length follow, each with a field for its unit."""

_SECONDS_FROM = 300
"""No unit means seconds in the standard, but senders mean minutes: no exam takes 30 seconds."""
_END_FIELD = {"TQ1-7": "TQ1-8", "SCH-11.4": "SCH-11.5"}
_TIMESTAMP = re.compile(
    r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(?:\.\d+)?)?)?)?(?:(Z)|([+-])(\d\d):?(\d\d))?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*")
_SERIES = re.compile(r"Q\d+[HDWLJ]\d?|QO?D|[BTQ]ID", re.IGNORECASE)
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


def time_text(time: dt.datetime) -> str:
    """The timestamp to the second, with its offset."""
    return f"{time:%Y%m%d%H%M%S%z}"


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


def read_timing(
    entry: RawBooking[Any], message: Message, timezone: str | None, *, blocked: bool = False
) -> None:
    """Fill in the booking's start, its end or length, and the scanner's own time."""
    read_start(entry, list(stated_starts(message)), senders_offset(message, timezone), timezone)
    if entry.end is None or entry.end == entry.start:
        stated = _stated_lengths(message)
        read_length(entry, stated)
        if blocked and entry.guessed_length:
            _check_unit(entry, dict(stated)[entry.places["minutes"]])
    with entry.reading("the scanner's own time"):
        _read_scanner_time(entry, message, timezone)


def _check_unit(block: RawBooking[Any], stated: list[tuple[str, str]]) -> None:
    """No exam takes 480 minutes, but a block may well."""
    numbers = (float(amount) for amount, _ in stated if amount.isdecimal())
    if any(_SECONDS_FROM <= number <= MINUTES_IN_DAY for number in numbers):
        block.fail(
            "has no unit, and may be a block of minutes or of seconds", block.places["minutes"]
        )


def read_start(
    entry: RawBooking[Any],
    starts: list[tuple[str, str, str]],
    offset: dt.tzinfo | None,
    timezone: str | None,
) -> None:
    """Take the first of these starts that has a time of day, with its end."""
    for place, start, end in starts:
        with entry.reading(place):
            # A faulty time can still tell its date, and then refuses that day alone.
            with contextlib.suppress(InputError):
                entry.date = entry.date or timestamp(start.replace("-", "", 2)[:8])
            if not isinstance(time := timestamp(start), dt.datetime):
                continue
            check_offset(time)
            entry.start = time.replace(tzinfo=time.tzinfo or offset)
            if offset and not time.tzinfo:
                entry.warnings.append("the start has no offset, and takes that of MSH-7.")
            if others := _disagreeing(entry.start, starts, offset, timezone):
                entry.warnings.append(f"the start in {place} is used, but {others}.")
        if end:
            entry.places["end"] = _END_FIELD[place]
            with entry.reading(entry.places["end"]):
                if isinstance(time := timestamp(end), dt.datetime):
                    entry.end = time.replace(tzinfo=time.tzinfo or offset)
        break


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
    number = float(found[2])
    return number * MINUTES_IN.get(unit, 1 if number < _SECONDS_FROM else 1 / 60), bool(unit)


def own_length(segment: Segment) -> tuple[str, str]:
    """The length of a service or resource, and its unit."""
    at = START_FIELD[segment.name] + 3
    return segment.text(at), segment.text(at + 1) or segment.text(at + 1, 2)


def own_offset(segment: Segment) -> float:
    """The minutes from the appointment's start to that of a service or resource."""
    at = START_FIELD[segment.name] + 1
    amount, unit = segment.text(at), segment.text(at + 1) or segment.text(at + 1, 2)
    minutes, _ = minutes_in(amount.lstrip("+-"), unit)
    if minutes > MINUTES_IN_DAY:
        raise InputError("is an offset of more than a day", f"{segment.name}-{at}")
    return -minutes if amount.startswith("-") else minutes


def _stated_lengths(message: Message) -> list[tuple[str, list[tuple[str, str]]]]:
    timing, schedule = message.first("TQ1"), message.first("SCH")
    places = [
        ("TQ1-6", [(timing.text(6), timing.text(6, 2))]),
        ("SCH-9", [(schedule.text(9), schedule.text(10) or schedule.text(10, 2))]),
    ]
    for name in ("AIS", "AIG", "AIL"):
        # Services follow one another; resources are held side by side.
        segments = message.all(name) if name == "AIS" else message.all(name)[:1]
        places.append((f"{name}-{START_FIELD[name] + 3}", list(map(own_length, segments))))
    return [*places, ("SCH-11.3", [(schedule.text(11, 3), "")])]


def read_length(entry: RawBooking[Any], places: list[tuple[str, list[tuple[str, str]]]]) -> None:
    """Take the first of these places that gives a length, as the sum of its amounts."""
    for place, stated in places:
        with entry.reading(place):
            lengths = [minutes_in(amount, unit) for amount, unit in stated]
            if total := sum(minutes for minutes, _ in lengths):
                entry.fields["minutes"], entry.places["minutes"] = total, place
                if any(minutes and not has_unit for minutes, has_unit in lengths):
                    entry.guessed_length = True
                    entry.warnings.append(
                        f"{place} has no unit. Below {_SECONDS_FROM} that is taken to mean "
                        "minutes, and otherwise it means seconds."
                    )
                return


def _read_scanner_time(entry: RawBooking[Any], message: Message, timezone: str | None) -> None:
    if not isinstance(entry.start, dt.datetime):
        return
    zone = zone_of(message, timezone) or entry.start.tzinfo or dt.UTC
    start = entry.start.replace(tzinfo=entry.start.tzinfo or zone)
    uses = [_use(timed, start, zone) for timed in _scanners(message, entry.resource)]
    if not uses:
        return
    lead, _, by_offset = min(uses)
    if all(length for _, length, _ in uses):
        length = max(since + length for since, length, _ in uses) - lead
        entry.fields["scanner_minutes"] = length if length <= MINUTES_IN_DAY else None
    if by_offset and lead > 0:
        entry.fields["lead_minutes"] = lead
    else:
        entry.scanner_start = start.astimezone(dt.timezone(start.utcoffset() or dt.timedelta()))
        entry.scanner_start += dt.timedelta(minutes=lead)
    if entry.places.get("minutes", "").startswith("AI") and 0 < lead <= MINUTES_IN_DAY / 2:
        # That was the length of one part. The visit lasts until the scanner is free.
        part = entry.fields["minutes"]
        entry.fields["minutes"] = max(part, lead + (entry.fields.get("scanner_minutes") or 0))


def time_on(
    name: str, entry: RawBooking[Any], message: Message, timezone: str | None
) -> tuple[float, float]:
    """The minutes until the booking takes this resource, and for how long. 0 where not known."""
    own = RawBooking(entry.place, None, resource=name, start=entry.start)
    with contextlib.suppress(InputError):
        _read_scanner_time(own, message, timezone)
    lead = own.fields.get("lead_minutes", 0)
    if own.scanner_start and isinstance(entry.start, dt.datetime):
        start = entry.start.replace(tzinfo=entry.start.tzinfo or own.scanner_start.tzinfo)
        lead = (own.scanner_start - start).total_seconds() / 60
    return lead if abs(lead) <= MINUTES_IN_DAY else 0, own.fields.get("scanner_minutes") or 0


def repeats(message: Message) -> bool:
    """Whether the message stands for a series of appointments, and not for one of them."""
    schedule = message.first("SCH")
    pattern = message.first("TQ1").text(3) or schedule.text(11, 2)
    return not schedule.text(3) and bool(_SERIES.fullmatch(pattern))


def _scanners(message: Message, resource: str | None) -> Iterator[list[Segment]]:
    """Each segment that names the scanner, followed by any that gives the time of its group."""
    groups = message.groups("RGS")
    for group in groups if resource else ():
        services = [segment for segment in group if segment.name == "AIS"]
        named = (
            s for s in group if s.name in ("AIG", "AIL", "AIP") and resource in s.components(3)
        )
        if scanner := next(named, None):
            yield [scanner, *(services if len(groups) > 2 and len(services) == 1 else ())]


def _use(timed: list[Segment], start: dt.datetime, zone: dt.tzinfo) -> tuple[float, float, bool]:
    """The minutes until a use of the scanner, its length or 0, and whether an offset said so."""
    length = 0.0
    with contextlib.suppress(InputError):
        length = next(filter(None, (minutes_in(*own_length(s))[0] for s in timed)), 0)
    for segment in timed:
        own = moment(segment.text(START_FIELD[segment.name]))
        since = (
            own and (own.replace(tzinfo=own.tzinfo or zone).timestamp() - start.timestamp()) / 60
        )
        if since:
            return since, length, False
        if (offset := own_offset(segment)) or own:
            return offset, length, True
    return 0, length, False


def zone_of(message: Message, timezone: str | None) -> dt.tzinfo | None:
    """The zone of the message's times that have no offset, if it is known."""
    return senders_offset(message, timezone) or (clock.zone(timezone) if timezone else None)


def senders_offset(message: Message, timezone: str | None) -> dt.tzinfo | None:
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
