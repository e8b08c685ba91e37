"""Taking in one message: storing it, reporting the steps of visits, and making the answer."""

import asyncio
import contextlib
import datetime as dt
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import structlog

from waitbound.booking.errors import InputError
from waitbound.bridge.connector import FeedMessage, Host, VisitEvent, VisitState
from waitbound.messaging.settings import variable
from waitbound_adapters.common.connectors import aware, days_of, visit_event, visit_state
from waitbound_adapters.common.raw_booking import RawBooking, Sites
from waitbound_adapters.hl7v2.appointment import patient_id
from waitbound_adapters.hl7v2.connector import acknowledgment as answers
from waitbound_adapters.hl7v2.connector.acknowledgment import Outcome, acknowledgment
from waitbound_adapters.hl7v2.connector.settings import MllpSettings
from waitbound_adapters.hl7v2.connector.storing import Storer, bookings_in, sent_at
from waitbound_adapters.hl7v2.feed import History
from waitbound_adapters.hl7v2.message import Message, frames, parse
from waitbound_adapters.hl7v2.orders import ORDER_KINDS
from waitbound_adapters.hl7v2.reading import is_appointment
from waitbound_adapters.hl7v2.timing import moment, senders_offset

log = structlog.get_logger()


def is_booking(message: Message) -> bool:
    """Whether the message speaks of appointments or orders."""
    return message.kind != "SRM" and (is_appointment(message) or message.kind in ORDER_KINDS)


class Intake:
    """What happens to each message from the RIS, on whichever connection it comes."""

    def __init__(self, settings: MllpSettings, sites: Sites, host: Host) -> None:
        self._settings, self._sites, self._host = settings, sites, host
        self.storer = Storer(sites, settings.mllp_keep)
        self._began: dt.datetime | None = None
        self._queue_ends = 0.0

    def begin(self) -> None:
        """Note that listening begins. Whatever was sent before may be waiting in a queue."""
        self._began = self._host.now()
        self._expect_more()

    async def caught_up(self) -> None:
        """Wait until no message from before the start has come for a while."""
        while (left := self._queue_ends - time.monotonic()) > 0:
            await asyncio.sleep(left)

    def _expect_more(self) -> None:
        self._queue_ends = time.monotonic() + self._settings.mllp_catch_up_seconds

    async def receive(self, data: bytes, *, answering: bool = False) -> str | None:
        """Take in a message, and give its acknowledgment, if one is due.

        With `answering`, it came in reply to ours, and is acknowledged only if it asks to be.
        """
        try:
            message = await asyncio.to_thread(self._parse, data)
        except InputError as error:
            return self._answer(self._header(data), answers.rejected(error.redacted))
        self._host.heard()
        if self._began and sent_at(message, self._sites, self._host.now()) < self._began:
            self._expect_more()
        try:
            outcome = await self._take(message)
        except InputError as error:
            outcome = answers.faulty(error.redacted)
        except Exception as error:  # whatever it was, the sender must not take it for stored
            log.error("message not stored", error=type(error).__name__)
            outcome = answers.NOT_STORED
        if answering and not answers.is_enhanced(message):
            return None
        return self._answer(message, outcome)

    def too_large(self, head: bytes) -> str | None:
        """The answer to a message that is past the limit."""
        cause = f"the message is larger than {variable('mllp_max_frame_bytes')}"
        return self._answer(self._header(head), answers.rejected(cause))

    def _answer(self, message: Message | None, outcome: Outcome) -> str | None:
        if outcome.cause:
            log.warning("message refused", code=outcome.application, cause=outcome.cause)
        return acknowledgment(message, outcome, aware(self._host.now(), self._sites.policy))

    def _parse(self, data: bytes) -> Message:
        first, *others = islice(frames(data), 2)
        if others:
            raise InputError("a frame must hold one message, and not a batch")
        return parse(first.data, self._sites.policy.formats)[0]

    def _header(self, data: bytes) -> Message | None:
        with contextlib.suppress(InputError):
            if data.startswith(b"MSH"):
                return Message(data[:4096].splitlines()[0].decode("latin-1"), "latin-1")
        return None

    async def _take(self, message: Message) -> Outcome:
        if message.kind in ("ACK", "SRR"):
            await self._host.feed.add([self.storer.answer(message, self._host.now())])
        elif is_booking(message):
            await self._take_booking(message)
        elif message.kind == "ADT" and message.trigger in self._settings.mllp_arrival_events:
            wanted = self._sites.policy.formats.hl7v2.patient_identifier
            if patient := patient_id(message.first("PID"), wanted):
                await self._host.visits([VisitEvent("arrived", self._time(message), None, patient)])
        elif message.kind == "SRM":
            return answers.rejected("MSH-9: requests belong to the booking system")
        # Any other is acknowledged too, since an interface engine would hold up the feed for it.
        return answers.STORED

    async def _take_booking(self, message: Message) -> None:
        stored, entries = await asyncio.to_thread(self.storer.booking, message, self._host.now())
        if stored is None:
            return
        for entry in entries:
            # Once stored, it would refuse its day for good: no later message could name it.
            if entry.id is None and self._sites.is_active(entry):
                raise entry.fault or InputError("the booking has no id")
        await self._host.feed.add([stored])
        if any(self._state(entry) or entry.resource is None for entry in entries):
            history = await self._host.feed.about(stored.keys)
            events = await asyncio.to_thread(list, self._visits(message, stored, history))
            # A repeat is reported too, since the first may have been stored and no more.
            if events:
                await self._host.visits(events)
        for entry in entries:
            # With a date, the fault refuses that day. Without one, only the sender can notice.
            if entry.fault and not stored.dates and self._sites.is_active(entry):
                raise entry.fault

    def _visits(
        self, message: Message, stored: FeedMessage, history: Sequence[FeedMessage]
    ) -> Iterator[VisitEvent]:
        """The message tells the step, and its booking's history whose visit that is."""
        at, today = self._time(message), max(days_of(self._host.now(), self._sites))
        bookings = bookings_in(history, self._sites).entries
        for said in bookings_in([stored], self._sites).entries:
            for booking in bookings:
                if not any(sent.data == said.source[0].data for sent in booking.source):
                    continue
                state = self._step(replace(said, resource=booking.resource), booking)
                event = state and visit_event(state, at, booking, self._sites)
                if event and event.booking and event.date and event.date <= today:
                    yield event

    def _step(self, said: RawBooking[History], booking: RawBooking[History]) -> VisitState | None:
        if booking.resource and not self._sites.knows_resource(booking.resource):
            return None
        state = self._state(said)
        if said.status == "discontinued" and "started" in map(self._state, booking.earlier):
            return "finished"  # it was stopped
        # A later message may have booked it again, or only one of its orders has ended.
        undone = state in ("cancelled", "no-show") and self._sites.is_active(booking)
        return None if undone else state

    def _state(self, entry: RawBooking[History]) -> VisitState | None:
        return visit_state(entry.stated_status or entry.status, self._sites.of(entry.resource))

    def _time(self, message: Message) -> dt.datetime:
        """When the event occurred, or was recorded, or else was sent."""
        policy, event, now = self._sites.policy, message.first("EVN"), self._host.now()
        if stated := moment(event.text(6)) or moment(event.text(2)):
            zone = stated.tzinfo or senders_offset(message, policy.timezone)
            return aware(stated.replace(tzinfo=zone), policy)
        return sent_at(message, self._sites, now)
