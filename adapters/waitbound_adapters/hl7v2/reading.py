"""From a feed of SIU messages and orders to the last state of each booking."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.plan import Skipped
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import REPEATS, RawBooking, Sites, within_reason
from waitbound_adapters.hl7v2.appointment import (
    NO_BOOKING,
    NOT_LIFTED,
    PARTIAL,
    read_appointment,
    values,
)
from waitbound_adapters.hl7v2.feed import History, Sent, as_sent, day_marks
from waitbound_adapters.hl7v2.message import Message, parse
from waitbound_adapters.hl7v2.orders import (
    NUMBER_FIELDS,
    ORDER_KINDS,
    is_imaging,
    read_order,
    single_orders,
)
from waitbound_adapters.hl7v2.timing import START_FIELD, repeats

Appointment = RawBooking[History]
NUMBERS = ("SCH-1", "SCH-2", "SCH-26", "SCH-27", *NUMBER_FIELDS)
"""The fields by which an appointment and its orders can be known."""
_Reader = Callable[[Appointment, Message, Sites], None]
_OF_THE_SCANNER = ("lead_minutes", "scanner_minutes", "rooms")
_REPEATS = f"An appointment {REPEATS}"
_BLOCK = "block "
_NOT_ANSWERED = "it came as an order, which the HL7 reply cannot move"


def read_messages(data: bytes, sites: Sites, *, may_be_empty: bool = False) -> Found[History]:
    """A booking for each appointment and each scheduled order that the messages speak of."""
    ordered, resent = as_sent(data, sites.policy.timezone)
    found = Found[History](skipped=resent, only=day_marks(data))
    book, kinds, turns = _Book(sites), set(), count()

    def entries() -> Iterator[Appointment]:
        for place, message_data in ordered:
            try:
                message, warnings = parse(message_data, sites.policy.formats)
            except InputError as error:
                raise error.within(place) from None
            found.warnings += [text for text in warnings if text not in found.warnings]
            if is_appointment(message):
                yield from book.enter(place, Sent(next(turns), message_data), message)
                if repeats(message) and _REPEATS not in found.warnings:
                    found.warnings.append(_REPEATS)
            elif message.kind in ORDER_KINDS:
                for number, part in single_orders(message, message_data):
                    order = (
                        message if part is message_data else parse(part, sites.policy.formats)[0]
                    )
                    if is_imaging(order):
                        yield book.enter_order(place, Sent(next(turns), part), order, number)
                    else:
                        found.skipped.append(Skipped(booking=place, reason="not an imaging order"))
            else:
                kinds.add(message.kind)
                reason = f"not an SIU message, but {message.kind or 'of no type'}"
                found.skipped.append(Skipped(booking=place, reason=reason))

    for _ in within_reason(entries()):
        pass
    everything = book.entries()
    if not (everything or may_be_empty):
        cause = "holds no SIU message and no imaging order, and only those carry appointments"
        raise InputError(cause, "MSH-9", f"found {', '.join(sorted(kinds)[:5]) or 'other orders'}")
    found.entries = [entry for entry in everything if entry.status not in NO_BOOKING]
    found.skipped += [
        Skipped(booking=entry.place, reason=entry.status)
        for entry in everything
        if entry.status in NO_BOOKING
    ]
    return found


def is_appointment(message: Message) -> bool:
    """Whether this is an SIU. One with an SCH may be, whatever a damaged header calls it."""
    return message.kind == "SIU" or (bool(message.all("SCH")) and message.kind != "SRR")


@dataclass
class _Book:
    """The last message about a booking counts. Earlier ones supply what it leaves out."""

    sites: Sites
    _by_id: dict[str, dict[str, Appointment]] = field(default_factory=dict)
    """By id, then by SCH-3, which tells the occurrences of a repeating appointment apart."""
    _by_placer_id: dict[str, str | None] = field(default_factory=dict)
    _without_filler_id: set[str] = field(default_factory=set)
    _nameless: list[Appointment] = field(default_factory=list)
    _orders: dict[str, Appointment] = field(default_factory=dict)
    _order_by_placer: dict[str, str] = field(default_factory=dict)
    _order_by_number: dict[str, str] = field(default_factory=dict)
    """By accession number."""
    _numbers: defaultdict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The order numbers of each history, by its `id()`."""

    def entries(self) -> list[Appointment]:
        named = [entry for series in self._by_id.values() for entry in series.values()]
        return [*named, *self._orders_apart_from(named), *self._nameless]

    def enter(self, place: str, sent: Sent, message: Message) -> Iterator[Appointment]:
        id_ = self._identify(message)
        if id_ is None or len(message.all("SCH")) > 1:
            self._nameless.append(self._unreadable(place, sent, message))
            yield self._nameless[-1]
            return
        series = self._by_id.setdefault(id_, {})
        occurrence = message.first("SCH").text(3).lstrip("0")
        ends_series = not occurrence and message.trigger in ("S15", "S16", "S17")
        if ends_series and series:
            keys = [key for key in series if not key.startswith(_BLOCK)]
        elif own := self._key_among(series, occurrence or "1", message):
            keys = [own]
        else:
            self._nameless.append(RawBooking(place, [sent], status=NOT_LIFTED))
            return
        for key in keys:
            series[key] = self._follow(series.get(key), id_, place, sent, message, read_appointment)
            self._note_numbers(series[key], message, NUMBERS)
            yield series[key]

    def _key_among(self, series: dict[str, Appointment], key: str, message: Message) -> str | None:
        """Blocks often share an id, even with a booking. Only scanner and time tell them apart.

        None for an S24 that lifts no whole block. Keeping all of that block free is safe.
        """
        first = series.get(key)
        if not (first and (message.trigger in ("S23", "S24") or self._is_block(first))):
            return key
        stated = RawBooking[History]("", [])
        read_appointment(stated, message, self.sites)
        start, end = self._span(stated)

        def is_meant(block: Appointment) -> bool:
            elsewhere = stated.resource not in (None, block.resource) and block.resource
            return self._is_block(block) and not elsewhere and start in (None, self._span(block)[0])

        if message.trigger == "S12" and not is_meant(first):
            series[self._block_key(first)] = series.pop(key)
        elif message.trigger in ("S23", "S24") and not is_meant(first):
            key = self._block_key(stated)
        if message.trigger != "S24":
            return key
        ends = self._span(series[key])[1] if key in series else None
        return key if key in series and not (end and ends and end < ends) else None

    def _is_block(self, entry: Appointment) -> bool:
        return self.sites.is_blocked(entry) or entry.status in NO_BOOKING

    def _block_key(self, block: Appointment) -> str:
        return f"{_BLOCK}{block.resource} {self._span(block)[0]}"

    def _span(self, entry: Appointment) -> tuple[float | None, float | None]:
        """The start and the end in seconds, as far as they are stated."""
        if not isinstance(entry.start, dt.datetime):
            return None, None
        timezone = self.sites.of(entry.resource).timezone
        start, minutes = _instant(entry.start, timezone), entry.fields.get("minutes")
        if isinstance(entry.end, dt.datetime):
            return start, _instant(entry.end, timezone)
        return start, start + 60 * minutes if minutes else None

    def enter_order(
        self, place: str, sent: Sent, message: Message, number: str | None
    ) -> Appointment:
        own = values(message, self.sites.policy.formats.hl7v2.id_field)
        id_ = own[0] if own else number
        if id_ is None:
            entry = self._follow(None, None, place, sent, message, read_order)
            self._orders[f"\0{sent.turn}"] = entry
            return entry
        placer = message.first("ORC").text(2) or message.first("OBR").text(2)
        known = self._order_by_placer.get(placer)
        if id_ == placer:
            id_ = known or id_
        elif known == placer and id_ not in self._orders and placer in self._orders:
            self._orders[id_] = self._orders.pop(placer)  # it has gained the filler's number
        elif not message.first("ORC").text(3) and not placer and id_ not in self._orders:
            id_ = self._order_by_number.get(id_, id_)  # such as a cancellation by accession number
        if placer:
            self._order_by_placer[placer] = id_
        entry = self._follow(self._orders.get(id_), id_, place, sent, message, read_order)
        self._orders[id_] = entry
        self._note_numbers(entry, message, NUMBER_FIELDS)
        self._order_by_number |= dict.fromkeys(values(message, ["IPC-1", "OBR-18"]), id_)
        return entry

    def _note_numbers(self, entry: Appointment, message: Message, paths: tuple[str, ...]) -> None:
        fields = ((s, int(path[4:])) for path in paths for s in message.all(path[:3]))
        numbers = (repeat[0][0] for segment, at in fields for repeat in segment.repeats(at))
        self._numbers[id(entry.source)].update(filter(None, numbers))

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
        self,
        earlier: Appointment | None,
        id_: str | None,
        place: str,
        sent: Sent,
        message: Message,
        read: _Reader,
    ) -> Appointment:
        entry = RawBooking(place, earlier.source if earlier else [], id=id_)
        entry.source.append(sent)
        if earlier:
            entry.resource, entry.status = earlier.resource, earlier.status
            entry.beside, entry.room = earlier.beside, earlier.room
            entry.also_uses = earlier.also_uses
        read(entry, message, self.sites)
        if earlier:
            _inherit(entry, earlier, message)
        return entry

    def _unreadable(self, place: str, sent: Sent, message: Message) -> Appointment:
        entry = RawBooking(place, [sent])
        if len(message.all("SCH")) > 1:
            entry.fail("has two SCH segments, so an MSH is missing")
            return entry
        read_appointment(entry, message, self.sites)
        if message.trigger == "S23":  # blocked time needs no id
            return entry
        fields = " or ".join(self.sites.policy.formats.hl7v2.id_field)
        lacking = f"the booking has no id in {fields}"
        entry.fault = InputError(
            lacking if message.all("SCH") else "has no SCH segment, so the booking has no id"
        )
        # A cancellation of who knows which booking must refuse its day too.
        entry.status = "booked"
        return entry

    def _orders_apart_from(self, appointments: list[Appointment]) -> Iterator[Appointment]:
        """The orders that no appointment stands for. The others are merged into theirs."""
        by_key: defaultdict[object, list[Appointment]] = defaultdict(list)
        for entry in appointments if self._orders else ():
            for key in self._keys(entry):
                by_key[key].append(entry)
        merged: dict[int, tuple[Appointment, list[Appointment]]] = {}
        for order in self._orders.values():
            keys = self._keys(order)
            alike = [a for key in keys for a in by_key[key] if _same_exam(a, order, key)]
            live = next(filter(self.sites.is_active, alike), None)
            ended = (a for a in alike if a.source[-1].turn > order.source[-1].turn)
            if same := live or next(ended, None):
                merged.setdefault(id(same), (same, []))[1].append(order)
            else:
                yield self._as_booking(order)
        for appointment, orders in merged.values():
            self._merge(appointment, orders)

    def _keys(self, entry: Appointment) -> list[str | tuple[str, float]]:
        """Its order numbers, then its patient with each time that it has had."""
        timezone = self.sites.of(entry.resource).timezone
        patient, starts = entry.fields.get("patient"), (e.start for e in (entry, *entry.earlier))
        instants = {_instant(start, timezone) for start in starts if isinstance(start, dt.datetime)}
        times = [(patient, instant) for instant in sorted(instants)] if patient else []
        return [*sorted(self._numbers[id(entry.source)]), *times]

    def _as_booking(self, order: Appointment) -> Appointment:
        if order.start is None and not order.fault and self.sites.is_active(order):
            order.stated_status, order.status = order.status, "requested"
        elif self.sites.policy.formats.hl7v2.move_orders:
            order.warnings.append(f"{_NOT_ANSWERED}: staff must apply any new time.")
        else:
            order.fields["pinned"] = True
            order.warnings.append(f"{_NOT_ANSWERED}, so it keeps its time.")
        return order

    def _merge(self, appointment: Appointment, orders: list[Appointment]) -> None:
        """The appointment stands, but for what its orders have said since."""
        sites, timezone = self.sites, self.sites.of(appointment.resource).timezone
        newer = [order for order in orders if order.source[-1].turn > appointment.source[-1].turn]
        appointment.source += [sent for order in orders for sent in order.source]
        appointment.source.sort()
        if not sites.is_active(appointment):
            return
        if len(newer) == len(orders) and all(sites.meaning(o) == "cancelled" for o in orders):
            appointment.status = newer[-1].status
        for order in filter(sites.is_active, newer):
            if sites.has_arrived(order):
                appointment.status = order.status
            elif len(orders) == 1 and _differ(order.start, appointment.start, timezone):
                cause = f"gives another time than the appointment in {appointment.place}"
                appointment.fail(f"the later order in {order.place} {cause}")
            elif (
                len(orders) == 1
                and sites.lists_resource(appointment.resource or "")
                and sites.other_scanners([order.resource or ""], appointment.resource)
            ):
                cause = f"gives another scanner than the appointment in {appointment.place}"
                appointment.fail(f"the later order in {order.place} {cause}")
                appointment.resource = None  # so that neither scanner's day is promised
        for order in filter(sites.has_arrived, orders):
            here = not _differ(order.start, appointment.start, timezone)
            if here and sites.is_active(appointment) and not sites.has_arrived(appointment):
                appointment.status = order.status


def _inherit(entry: Appointment, earlier: Appointment, message: Message) -> None:
    """Complete a booking's new state from the one before."""
    entry.earlier = earlier.earlier
    entry.earlier.append(replace(earlier, earlier=[]))
    if entry.start is None and entry.date is None and message.trigger != "S13":
        entry.start, entry.date = earlier.start, earlier.date
        entry.fault = entry.fault or earlier.fault
    before, now = earlier.fields.get("patient"), entry.fields.get("patient")
    if before and now and before != now:
        entry.warnings.append(f"it replaces {earlier.place}, which names another patient.")
    inherited = dict(earlier.fields)
    if message.trigger == "S18" and message.all("AIS") and "exam" in inherited:  # one more service
        exams = (*inherited["exam"].split("+"), *entry.fields.get("exam", "").split("+"))
        entry.fields["exam"] = "+".join(dict.fromkeys(filter(None, exams)))
    if entry.end and entry.end != entry.start:
        inherited.pop("minutes", None)
    elif "minutes" not in entry.fields:
        entry.end = _shifted(earlier.end, earlier, entry)
        entry.guessed_length, entry.places = earlier.guessed_length, earlier.places
    if any(map(message.all, START_FIELD)) and message.trigger not in PARTIAL:
        inherited = {k: v for k, v in inherited.items() if k not in _OF_THE_SCANNER}
    else:
        entry.scanner_start = entry.scanner_start or _shifted(earlier.scanner_start, earlier, entry)
    entry.fields = inherited | entry.fields


def _shifted(time: object, old: Appointment, new: Appointment) -> dt.datetime | None:
    """A time that keeps its distance from the booking's start."""
    before, after = old.start, new.start
    if not (isinstance(time, dt.datetime) and isinstance(before, dt.datetime)):
        return None
    if not isinstance(after, dt.datetime):
        return None
    if bool(time.tzinfo) != bool(before.tzinfo):
        time, before = time.replace(tzinfo=None), before.replace(tzinfo=None)
    return after + (time - before)


def _same_exam(appointment: Appointment, order: Appointment, key: object) -> bool:
    """Numbers from two systems can coincide, and a patient can have two exams at one time."""
    name = "patient" if isinstance(key, str) else "exam"
    ours, theirs = (entry.fields.get(name) for entry in (appointment, order))
    return not (ours and theirs) or bool({*ours.split("+")} & {*theirs.split("+")})


def _differ(one: object, other: object, timezone: str | None) -> bool:
    both = [time for time in (one, other) if isinstance(time, dt.datetime)]
    return len({_instant(time, timezone) for time in both}) > 1


def _instant(time: dt.datetime, timezone: str | None) -> float:
    zone = clock.zone(timezone) if timezone else dt.UTC
    return time.replace(tzinfo=time.tzinfo or zone).timestamp()
