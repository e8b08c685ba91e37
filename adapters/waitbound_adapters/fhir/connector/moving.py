"""Moving one Appointment. The verdict comes from reading it back, since success codes mislead."""

import asyncio
import contextlib
from dataclasses import dataclass
from typing import Literal

import structlog

from waitbound.bridge.connector import Move, RisError, Verdict
from waitbound_adapters.common.connectors import change_of, granted, resource_of, standing, start_of
from waitbound_adapters.common.raw_booking import RawBooking, Sites
from waitbound_adapters.fhir.bundles import Original, version_of
from waitbound_adapters.fhir.connector.client import Answer, FhirClient, address
from waitbound_adapters.fhir.connector.days import booking_in
from waitbound_adapters.fhir.connector.slot_changes import (
    TakenError,
    slot_changes,
    slot_patch,
)
from waitbound_adapters.fhir.elements import Json, child, objects, text
from waitbound_adapters.fhir.reply import patch, time_operations, transaction

log = structlog.get_logger()

_Claim = Literal["done", "conflict", "denied", "unsure"]
"""What an answer says of our request. After `unsure`, the request may yet take effect."""
_TRIES = 3


@dataclass
class Mover:
    """One try of the bridge's at one move."""

    client: FhirClient
    sites: Sites
    move: Move

    async def run(self) -> Verdict:
        """Move the booking. Raises `RisError` if the server cannot be read."""
        before = await self._booking()
        if verdict := standing(before, self.move, self.sites):
            return verdict
        assert before
        # Every copy of the request names a version, so none is left once the version has changed.
        claims: list[_Claim] = ["unsure"] * self.move.repeated
        for attempt in range(_TRIES):
            await asyncio.sleep(0.2 * attempt)
            try:
                claim, after = await self._try(before)
            except TakenError as error:
                log.warning("move not sent", resource=self.move.plan.resource, cause=str(error))
                return "unknown" if "done" in claims else "refused"
            if verdict := self._judge(claim, before, after):
                return verdict
            assert after
            claims = [*claims, claim] if _version(after) == _version(before) else []
            before = after
            if claims and claim in ("denied", "unsure"):
                break
        return _without_effect(claims)

    def _judge(
        self, claim: _Claim, before: RawBooking[Original], after: RawBooking[Original] | None
    ) -> Verdict | None:
        verdict = standing(after, self.move, self.sites)
        if claim != "done" or after is None or _version(after) == _version(before):
            return verdict
        # The server took the patch, and may have rounded the time or put the old one back.
        start = start_of(after, self.sites)
        moved = start != self.move.slot.booked_start and self.sites.is_active(after)
        return granted(self.move, start) if moved else "refused"

    async def _try(
        self, before: RawBooking[Original]
    ) -> tuple[_Claim, RawBooking[Original] | None]:
        appointment, change = _resource(before), change_of(before, self.move, self.sites)
        if not (change and _version(before)):
            raise TakenError("the Appointment has no version to check, or cannot be understood")
        end = change.end or self.move.slot.end
        slots = await slot_changes(self.client, self.sites, appointment, self.move, end)
        operations = [*time_operations(change), *slots.link_operations(appointment, self.client)]
        entries = [patch(address(appointment), _version(before), operations)]
        entries += (slot_patch(slot, values) for slot, values in slots.edits)
        answer = None
        with contextlib.suppress(RisError):  # it may have acted all the same
            answer = await self.client.transact(transaction(entries))
        statuses = _statuses(answer, len(entries))
        after = await self._booking()
        if len({_claim(status) for status in statuses}) > 1:
            moved = bool(after and after.start != before.start)
            done = [_claim(status) == "done" for status in statuses[1:]]
            astray = [edit for edit, did in zip(slots.edits, done, strict=True) if did != moved]
            await self._mend(astray, moved=moved)
        if (claim := _claim(statuses[0])) != "done":
            log.warning("move not accepted", resource=self.move.plan.resource, status=statuses[0])
        return claim, after

    async def _mend(self, edits: list[tuple[Json, Json]], *, moved: bool) -> None:
        """A server without transactions did a part. Make the Slots agree with the Appointment."""
        entries = []
        for slot, new in edits:
            old = {name: slot[name] for name in new}
            now = await self.client.read("Slot", text(slot, "id")) or {}
            # What someone else has done to a Slot since it was read stays.
            untouched = not moved or version_of(now) == version_of(slot)
            if now and untouched and old != new:
                entries.append(slot_patch(now, new if moved else old))
        if entries:
            answer = await self.client.transact(transaction(entries))
            if {_claim(status) for status in _statuses(answer, len(entries))} != {"done"}:
                log.error("Slots disagree with a booking", resource=self.move.plan.resource)

    async def _booking(self) -> RawBooking[Original] | None:
        appointment = await self.client.read("Appointment", self.move.slot.booking)
        if appointment is None:
            return None
        entry = booking_in([appointment], self.sites)
        if (
            entry.start
            and entry.resource
            and resource_of(entry, self.sites) == self.move.plan.resource
        ):
            return entry
        others = await self.client.referred_to(appointment, set(), ("Patient", "ServiceRequest"))
        return booking_in([appointment, *others], self.sites)


def _without_effect(claims: list[_Claim]) -> Verdict:
    """The verdict on a booking that has not moved, after these answers about its last version."""
    if "done" not in claims:
        # A conflict can be the lock of an earlier copy. A denial would have met that copy too.
        return "unknown" if "unsure" in claims and claims[-1] != "denied" else "refused"
    # Had the first success been true, and our reading behind, the others would have been conflicts.
    return "refused" if claims[-2:] == ["done", "done"] else "unknown"


def _statuses(answer: Answer | None, count: int) -> list[int]:
    """The HTTP status of each entry. 0 stands for none."""
    if answer is None or answer.status != 200:
        return [answer.status if answer else 0] * count
    given = [text(child(e, "response"), "status")[:3] for e in objects(answer.body, "entry")]
    return [int(code) if code.isdecimal() else 200 for code in [*given, *[""] * count][:count]]


def _claim(status: int) -> _Claim:
    if status in (200, 201, 204):
        return "done"
    if status in (409, 412, 423):
        return "conflict"
    passing = status in (401, 408, 425, 429)
    return "denied" if (300 <= status < 500 and not passing) or status == 501 else "unsure"


def _resource(entry: RawBooking[Original]) -> Json:
    return entry.source.items[-1].resource


def _version(entry: RawBooking[Original]) -> str:
    return version_of(_resource(entry))
