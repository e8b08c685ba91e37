"""From a run of SIU messages to the last state of each appointment."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from waitbound.booking.errors import InputError
from waitbound.booking.plan import Skipped
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import RawBooking, Sites, within_reason
from waitbound_adapters.hl7v2.appointment import read_appointment, values
from waitbound_adapters.hl7v2.message import Frame, Message, frames, parse

Appointment = RawBooking[list[bytes]]
"""Its source is every message about it, in order."""


def read_messages(data: bytes, sites: Sites) -> Found[list[bytes]]:
    """A booking for each appointment that the messages speak of."""
    found = Found[list[bytes]]()
    book = _Book(sites)
    kinds = set()

    def entries() -> Iterator[Appointment]:
        for frame in frames(data):
            try:
                message, warnings = parse(frame.data, sites.policy.formats)
            except InputError as error:
                raise error.within(frame.place) from None
            found.warnings += [text for text in warnings if text not in found.warnings]
            # A message with an SCH may be a booking, whatever a damaged header calls it.
            if message.kind == "SIU" or (message.all("SCH") and message.kind != "SRR"):
                yield from book.enter(frame, message)
            else:
                kinds.add(message.kind)
                reason = f"not an SIU message, but {message.kind or 'of no type'}"
                found.skipped.append(Skipped(booking=frame.place, reason=reason))

    for _ in within_reason(entries()):
        pass
    found.entries = book.entries()
    if not found.entries:
        cause = "holds no SIU message, and only those carry appointments"
        raise InputError(cause, "MSH-9", f"found {', '.join(sorted(kinds)[:5])}")
    return found


@dataclass
class _Book:
    """The last message about an appointment counts. Earlier ones supply what it leaves out."""

    sites: Sites
    _by_id: dict[str, dict[str, Appointment]] = field(default_factory=dict)
    """By id, then by SCH-3, which tells the occurrences of a repeating appointment apart."""
    _by_placer_id: dict[str, str | None] = field(default_factory=dict)
    _without_filler_id: set[str] = field(default_factory=set)
    _nameless: list[Appointment] = field(default_factory=list)

    def entries(self) -> list[Appointment]:
        named = [entry for series in self._by_id.values() for entry in series.values()]
        return named + self._nameless

    def enter(self, frame: Frame, message: Message) -> Iterator[Appointment]:
        id_ = self._identify(message)
        if id_ is None or len(message.all("SCH")) > 1:
            self._nameless.append(self._unreadable(frame, message))
            yield self._nameless[-1]
            return
        series = self._by_id.setdefault(id_, {})
        occurrence = message.first("SCH").text(3).lstrip("0")
        ends_series = not occurrence and message.trigger in ("S15", "S16", "S17")
        for key in list(series) if ends_series and series else [occurrence or "1"]:
            series[key] = self._follow(series.get(key), id_, frame, message)
            yield series[key]

    def _identify(self, message: Message) -> str | None:
        """The booking id. An appointment can be known by its placer's id alone for a time."""
        ids = values(message, self.sites.policy.formats.hl7v2.id_field)
        id_, placer = (ids[0] if ids else None), message.first("SCH").text(1)
        if id_ is None or not placer:
            return id_
        known = self._by_placer_id.setdefault(placer, id_)
        if id_ == placer and not message.first("SCH").text(2):
            if known == placer:
                self._without_filler_id.add(placer)
            return known or id_
        if placer in self._without_filler_id and id_ not in self._by_id:
            self._without_filler_id.remove(placer)
            self._by_id[id_], self._by_placer_id[placer] = self._by_id.pop(placer, {}), id_
        elif known != id_:
            self._by_placer_id[placer] = None  # an order number that appointments share
        return id_

    def _follow(
        self, earlier: Appointment | None, id_: str, frame: Frame, message: Message
    ) -> Appointment:
        entry = RawBooking(frame.place, earlier.source if earlier else [], id=id_)
        entry.source.append(frame.data)
        entry.resource = earlier.resource if earlier else None
        read_appointment(entry, message, self.sites)
        if earlier is None:
            return entry
        if entry.start is None and entry.date is None and message.trigger != "S13":
            entry.start, entry.date = earlier.start, earlier.date
            entry.end = None if "minutes" in entry.fields else earlier.end
            entry.fault = entry.fault or earlier.fault
        before, now = earlier.fields.get("patient"), entry.fields.get("patient")
        if before and now and before != now:
            entry.warnings.append(f"it replaces {earlier.place}, which names another patient.")
        entry.fields = earlier.fields | entry.fields
        if entry.end and entry.end != entry.start:
            entry.fields.pop("minutes", None)
        return entry

    def _unreadable(self, frame: Frame, message: Message) -> Appointment:
        entry = RawBooking(frame.place, [frame.data])
        if len(message.all("SCH")) > 1:
            entry.fail("has two SCH segments, so an MSH is missing")
            return entry
        if message.all("SCH"):
            fields = " or ".join(self.sites.policy.formats.hl7v2.id_field)
            entry.fail(f"the booking has no id in {fields}")
        else:
            entry.fail("has no SCH segment, so the booking has no id")
        read_appointment(entry, message, self.sites)
        # A cancellation of who knows which booking must refuse its day too.
        entry.status = "booked"
        return entry
