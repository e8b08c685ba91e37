"""Asking for a move by SRM^S02, and finding its verdict: in an SRR, or in the feed itself."""

import asyncio
import contextlib
import datetime as dt
from collections import Counter
from dataclasses import dataclass, replace

import structlog

from waitbound.booking.errors import InputError
from waitbound.bridge.connector import FeedMessage, Host, Move, Verdict
from waitbound.messaging.secret_files import tls_context
from waitbound_adapters.common.connectors import aware, change_of, granted, standing, start_of
from waitbound_adapters.common.raw_booking import RawBooking, Sites
from waitbound_adapters.hl7v2.appointment import GRANTED
from waitbound_adapters.hl7v2.connector.acknowledgment import is_enhanced, turned_round
from waitbound_adapters.hl7v2.connector.intake import Intake
from waitbound_adapters.hl7v2.connector.mllp import FrameTooLargeError, framed, read_frame
from waitbound_adapters.hl7v2.connector.settings import MllpSettings
from waitbound_adapters.hl7v2.connector.storing import answer_key, bookings_in
from waitbound_adapters.hl7v2.feed import History
from waitbound_adapters.hl7v2.message import Message, escape
from waitbound_adapters.hl7v2.reply import reschedule
from waitbound_adapters.hl7v2.timing import read_timing, time_text

log = structlog.get_logger()

_LOOK_SECONDS = 0.25
"""How often the store is asked for a verdict that may have come to any bridge's listener."""
_DENIALS = {"AE", "AR", "CE", "CR"}


@dataclass(frozen=True)
class _Known:
    """What the feed holds about a booking, and about the request to move it."""

    entry: RawBooking[History] | None
    messages: list[FeedMessage]
    answers: list[FeedMessage]


class Mover:
    """Sends moves, one at a time."""

    def __init__(self, settings: MllpSettings, sites: Sites, host: Host, intake: Intake) -> None:
        """Raises `InputError` if a certificate is at fault."""
        self._settings, self._sites, self._host, self._intake = settings, sites, host, intake
        self._turn = asyncio.Lock()
        self._copies: Counter[str] = Counter()
        """How often each open request may have reached the RIS."""
        if settings.mllp_send_tls:
            tls_context(settings, "mllp_send")

    async def move(self, move: Move) -> Verdict:
        """Ask for the move, unless its verdict is known already."""
        self._copies.setdefault(move.id, 2 * move.repeated)
        async with self._turn:
            before = await self._known(move)
            # An SRM names no version, so one that is sent after staff have changed the booking
            # would undo their change.
            verdict = await self._verdict(move, before, before) or self._changed(move, before)
            verdict = verdict or await self._ask(move, before)
        if verdict != "unknown":
            del self._copies[move.id]
        return verdict

    async def _ask(self, move: Move, before: _Known) -> Verdict:
        request = await self._request(move, before)
        if request is None:  # it came as an order
            return "refused"
        settings, writer = self._settings, None
        assert settings.mllp_send
        try:
            async with asyncio.timeout(settings.mllp_timeout_seconds):
                context = tls_context(settings, "mllp_send") if settings.mllp_send_tls else None
                reader, writer = await asyncio.open_connection(
                    *settings.mllp_send, ssl=context, limit=settings.mllp_max_frame_bytes + 1
                )
                self._copies[move.id] += 1
                writer.write(framed(request))
                if verdict := await self._await_verdict(move, before, reader, writer):
                    return verdict
            cause = "the RIS hung up, or denied a repeat"
        except (OSError, InputError, FrameTooLargeError) as error:
            cause = getattr(error, "reason", None) or type(error).__name__
        finally:
            if writer:
                writer.close()
        log.warning("move has no verdict", resource=move.plan.resource, cause=cause)
        return "unknown"

    async def _await_verdict(
        self, move: Move, before: _Known, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> Verdict | None:
        while True:
            data = None
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_SECONDS):
                    data = await (asyncio.Future() if reader.at_eof() else read_frame(reader))
            if data and (answer := await self._intake.receive(data, answering=True)):
                writer.write(framed(answer))
            known = await self._known(move)
            if verdict := await self._verdict(move, before, known):
                return verdict
            codes = {_code(_parsed(each)) for each in known.answers if each not in before.answers}
            # After a mere receipt, the verdict may come apart, on another connection.
            if codes & _DENIALS or (reader.at_eof() and not codes):
                return None

    async def _request(self, move: Move, known: _Known) -> str | None:
        change = known.entry and change_of(known.entry, move, self._sites)
        if not change:
            return None
        now = aware(self._host.now(), self._sites.policy)
        header = {7: time_text(now), 10: escape(move.id)}
        # A booking from the first export does not say who owns the schedule, but its neighbours do.
        sender = _last_from_ris(known.messages)
        if sender := sender or _last_from_ris(await self._host.feed.for_date(move.plan.date)):
            header |= dict.fromkeys((4, 5, 6), "") | turned_round(sender)
            header |= {15: "AL", 16: "AL"} if is_enhanced(sender) else {}
        # Nothing is promised until the whole day is confirmed.
        return reschedule(change, "SRM", header, promise=False)

    async def _verdict(self, move: Move, before: _Known, known: _Known) -> Verdict | None:
        """What the RIS has said of this request, by now."""
        unmoved = self._standing(move, before) is None
        for stored in known.answers:
            answer = _parsed(stored)
            # The RIS has since given the old time again, so only a new answer can settle it.
            if (
                unmoved
                and stored in before.answers
                and before.messages[-1].sent_at > stored.sent_at
            ):
                continue
            is_grant = answer.kind == "SRR" and _code(answer) == "AA"
            if is_grant and (start := self._given(answer, move)):
                await self._note_grant(move, before, known, start, stored.sent_at)
                return granted(move, start)
        if self._standing(move, known) == "granted":
            return "granted"
        # A RIS may deny the repeat of a request for the very reason that it granted the first.
        final = self._copies[move.id] <= 1 or self._settings.mllp_trust_repeats
        return "refused" if final and _is_denied(known) else None

    def _changed(self, move: Move, known: _Known) -> Verdict | None:
        """The verdict if the booking has changed. A request still in a queue can undo that."""
        verdict = self._standing(move, known)
        stands = known.entry is not None and self._sites.is_active(known.entry)
        under_way = self._copies[move.id] and not _is_denied(known)
        return "unknown" if verdict == "refused" and stands and under_way else verdict

    def _standing(self, move: Move, known: _Known) -> Verdict | None:
        return standing(known.entry, move, self._sites)

    def _given(self, answer: Message, move: Move) -> dt.datetime | None:
        """The time that an SRR grants. None if it is faulty, or is the old one and so in doubt."""
        entry = RawBooking("", None, resource=move.plan.resource)
        read_timing(entry, answer, move.plan.timezone)
        start = start_of(entry, self._sites) or (None if entry.fault else move.slot.start)
        return None if start == move.slot.booked_start else start

    async def _note_grant(
        self,
        move: Move,
        before: _Known,
        known: _Known,
        start: dt.datetime,
        answered_at: dt.datetime,
    ) -> None:
        """Add the new time to the feed, since not every RIS follows its SRR with an SIU."""
        if not (known.entry and before.messages):
            return
        # After all that the request knew of, and before whatever the RIS does next.
        at = max(min(answered_at, self._host.now()), before.messages[-1].sent_at)
        has_moved = start_of(known.entry, self._sites) != move.slot.booked_start
        if has_moved and known.messages[-1].sent_at >= at.replace(microsecond=0):
            return
        times = {"start": start, "end": start + (move.slot.end - move.slot.start)}
        made = replace(move, slot=move.slot.model_copy(update=times))
        header = {3: "waitbound", 9: f"SIU^{GRANTED}", 10: escape(move.id)}
        header[7] = time_text(aware(at, self._sites.policy))
        change = change_of(known.entry, made, self._sites)
        if text := change and reschedule(change, "SIU", header, promise=False):
            stored, _ = self._intake.storer.booking(Message(text, "utf-8"), at)
            assert stored
            keys = (*stored.keys, move.slot.booking)
            await self._host.feed.add([replace(stored, sent_at=at, keys=keys)])

    async def _known(self, move: Move) -> _Known:
        answers = await self._host.feed.about([answer_key(move.id)])
        messages = await self._host.feed.about([move.slot.booking])
        found = await asyncio.to_thread(bookings_in, messages, self._sites)
        own = [entry for entry in found.entries if entry.id == move.slot.booking]

        def distance(entry: RawBooking[History]) -> dt.timedelta:
            start = start_of(entry, self._sites)
            return abs(start - move.slot.start) if start else dt.timedelta.max

        # The occurrences of a repeating appointment share its id.
        return _Known(min(own, key=distance, default=None), messages, answers)


def _parsed(stored: FeedMessage) -> Message:
    return Message(stored.body.decode(), "utf-8")


def _code(answer: Message) -> str:
    return answer.first("MSA").text(1).upper()


def _is_denied(known: _Known) -> bool:
    return any(_code(_parsed(each)) in _DENIALS for each in known.answers)


def _last_from_ris(messages: list[FeedMessage]) -> Message | None:
    """The last SIU that is not our own. Orders may come from another system."""
    parsed = map(_parsed, reversed(messages))
    return next((m for m in parsed if m.kind == "SIU" and m.header.text(3) != "waitbound"), None)
