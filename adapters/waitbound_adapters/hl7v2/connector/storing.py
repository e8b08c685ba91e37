"""A message as it is stored: without what the job does not need, and with its keys and dates."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from waitbound.bridge.connector import FeedMessage
from waitbound_adapters.common.connectors import DAY, aware, days_of, start_of
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import RawBooking, Sites
from waitbound_adapters.hl7v2.appointment import names_patient, patient_id, values
from waitbound_adapters.hl7v2.feed import History, open_for
from waitbound_adapters.hl7v2.message import Message, Segment, message_text, segment_text
from waitbound_adapters.hl7v2.reading import NUMBERS, read_messages
from waitbound_adapters.hl7v2.timing import moment

_WHOLE = ("SCH", "TQ1", "RGS", "AIS", "AIG", "AIL", "AIP")
_IN_PART = {
    "MSA": (1, 2),
    "EVN": (1,),
    "PID": (1, 2, 3),
    "ORC": (1, 2, 3, 5, 7, 18),
    "OBR": (1, 2, 3, 4, 18, 21, 24, 27, 36, 44),
    "IPC": (1, 5, 7, 9),
    # These only show that an order is not for imaging.
    **dict.fromkeys(("RXO", "RXE", "ODS", "ODT", "RQD", "SPM"), ()),
}
_LONGEST_BLOCK_DAYS = 400


def answer_key(control_id: str) -> str:
    """The key of the answers to a request of ours."""
    return f"answer to|{control_id}"


def bookings_in(messages: Iterable[FeedMessage], sites: Sites) -> Found[History]:
    """The last state of each booking that these messages speak of."""
    data = b"".join(message.body for message in messages)
    return read_messages(data, sites, may_be_empty=True) if data else Found()


def sent_at(message: Message, sites: Sites, now: dt.datetime) -> dt.datetime:
    """MSH-7. Within the minute or hour that it may leave open, the time of arrival decides."""
    stamp = message.header.text(7)
    if not (stated := moment(stamp)):
        return now
    stated = aware(stated, sites.policy)
    return max(stated, min(now, stated + dt.timedelta(seconds=max(open_for(stamp) - 1, 0))))


class Storer:
    """Makes the stored form of messages."""

    def __init__(self, sites: Sites, keep: Collection[str]) -> None:
        self._sites, self._whole = sites, {*_WHOLE, *keep}
        self._fields = defaultdict(set, {name: set(kept) for name, kept in _IN_PART.items()})
        for key, paths in sites.policy.formats.hl7v2:
            for path in paths if key.endswith("_field") and paths else ():
                self._fields[path[:3]].add(int(path[4:].partition(".")[0]))

    def booking(
        self, message: Message, now: dt.datetime
    ) -> tuple[FeedMessage | None, Sequence[RawBooking[History]]]:
        """An SIU or an order, and what it says by itself. None for an order that is no exam."""
        body = self._body(message)
        found = read_messages(body, self._sites, may_be_empty=True)
        if not (found.entries or message.all("SCH")):
            return None, ()
        keys = values(message, self._sites.policy.formats.hl7v2.id_field)
        fields = ((s, int(path[4:])) for path in NUMBERS for s in message.all(path[:3]))
        keys += (repeat[0][0] for segment, at in fields for repeat in segment.repeats(at))
        for entry in found.entries:
            # An order and its appointment may share no number, but only the patient and the time.
            if (start := start_of(entry, self._sites)) and (who := entry.fields.get("patient")):
                keys.append(f"{who}|{start.timestamp():.0f}")
        dates = sorted({date for entry in found.entries for date in self._dates(entry)})
        return self._stored(message, body, keys, dates, now), found.entries

    def answer(self, message: Message, now: dt.datetime) -> FeedMessage:
        """An SRR or an ACK, under the id of the request that it answers."""
        key = answer_key(message.first("MSA").text(2))
        return self._stored(message, self._body(message), [key], [], now)

    def _stored(
        self, message: Message, body: bytes, keys: list[str], dates: list[dt.date], now: dt.datetime
    ) -> FeedMessage:
        # Not the control id alone, which some senders use again. A repeat that was given a new
        # MSH-7 is stored, and dropped when the feed is read.
        id_ = hashlib.sha256(body).hexdigest()[:32]
        named = tuple(dict.fromkeys(filter(None, keys)))
        return FeedMessage(id_, sent_at(message, self._sites, now), body, named, tuple(dates))

    def _body(self, message: Message) -> bytes:
        person = message.first("PID")
        lines = [
            segment_text(segment.name, self._kept(segment))
            for segment in message.segments[1:]
            if segment.name in self._whole or segment.name in self._fields
            if not (segment.name == "AIG" and names_patient(segment, person))
        ]
        header = {at: text for at, text in message.header.written().items() if at != 8}
        return message_text(header, lines).encode(errors="replace")

    def _kept(self, segment: Segment) -> dict[int, str]:
        fields = segment.written()
        if segment.name in self._whole:
            return fields
        if segment.name == "PID" and 3 in fields:  # other repeats hold national numbers
            who = patient_id(segment, self._sites.policy.formats.hl7v2.patient_identifier)
            pairs = zip(fields[3].split("~"), segment.repeats(3), strict=True)
            fields[3] = "~".join(text for text, repeat in pairs if who and repeat[0][0] == who)
        return {at: text for at, text in fields.items() if at in self._fields[segment.name]}

    def _dates(self, entry: RawBooking[Any]) -> set[dt.date]:
        """A change need not name its resource, so any resource's day may be meant."""
        if not (start := start_of(entry, self._sites)):
            return {entry.date} if entry.date else set()
        minutes = min(entry.fields.get("minutes") or 0, 1440 * _LONGEST_BLOCK_DAYS)
        end = start + dt.timedelta(minutes=minutes)
        if isinstance(entry.end, dt.datetime):
            end = max(end, aware(entry.end, self._sites.policy))
        first, last = min(days_of(start, self._sites)), max(days_of(end, self._sites))
        return {first + n * DAY for n in range(min((last - first).days, _LONGEST_BLOCK_DAYS) + 1)}
