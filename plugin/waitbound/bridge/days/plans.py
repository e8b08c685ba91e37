"""What a plan asks of the bridge, and who has yet to hear of it. Nothing here has side effects."""

import datetime as dt

from waitbound.booking.day import Day
from waitbound.booking.notification import Notification
from waitbound.booking.notifier import notifications_for
from waitbound.booking.plan import Plan, Slot, Withdrawn, plan_id_of
from waitbound.booking.policy import Policy
from waitbound.bridge.revisions import active, content, same_minute, told_of, with_times
from waitbound.store.days import StoredDay, StoredMove


def answer_to(day: StoredDay, site: Policy) -> Plan | None:
    """The last plan for this revision. One for another sender's day of that number is none."""
    booked = active(day.published, site)

    def fits(plan: Plan) -> bool:
        return {slot.booking for slot in plan.slots} == booked.keys() and all(
            same_minute(slot.booked_start, booked[slot.booking].start)
            and slot.patient == booked[slot.booking].patient
            for slot in plan.slots
        )

    own = (plan for plan in reversed(day.answers) if plan.revision == day.revision)
    return next((plan for plan in own if plan.rejected or fits(plan)), None)


def told_is_stale(day: StoredDay, plan: Plan) -> bool:
    """Whether a patient has heard something since closing, and not from this plan."""
    own = {booking for booking, heard in day.heard.items() if heard.plan_id == plan.plan_id}
    bookings = [b for b in day.published.bookings if b.id not in own] if day.published else []
    return any(each.told != told_of(each, day.heard.get(each.id)) for each in bookings)


def moves_left(day: StoredDay, plan: Plan) -> list[Slot]:
    """The plan's moves that were not asked for yet, in turn."""
    asked = {move.booking for move in day.moves if move.revision == plan.revision}
    return [slot for slot in plan.slots_to_apply if slot.moved and slot.booking not in asked]


def holds_as_planned(day: StoredDay, plan: Plan, site: Policy) -> bool:
    """Whether the RIS holds what it held at closing, but for the moves that it has granted."""
    if day.basis is None:
        return False
    held = active(day.seen, site)
    # A move also sets the end, which may be trimmed, or rounded to a minute.
    lengths = {
        slot.booking: held[slot.booking].model_dump(include={"minutes", "scanner_minutes"})
        for slot in plan.slots
        if slot.moved
        and slot.booking in held
        and held[slot.booking].minutes == (slot.end - slot.start).total_seconds() / 60
    }
    return content(with_times(day.basis, lengths, site), site) == content(day.seen, site)


def all_have_heard(day: StoredDay, plan: Plan, now: dt.datetime) -> bool:
    """Whether each of the plan's notifications is on the topic, or is too late to be sent."""

    def has_heard(booking: str, start: dt.datetime | None, promise: float | None) -> bool:
        heard = day.heard.get(booking)
        if heard and heard.revision >= plan.revision and heard.max_wait_minutes == promise:
            return True
        return start is not None and start <= now

    return all(
        slot.already_told or has_heard(slot.booking, slot.start, slot.guaranteed_max_wait_minutes)
        for slot in plan.slots
    ) and all(has_heard(each.booking, _time_in_withdrawal(each), None) for each in plan.withdrawn)


def _time_in_withdrawal(each: Withdrawn) -> dt.datetime | None:
    return each.booked_start if each.reason == "rejected" else each.told_start or each.booked_start


def left_untold(day: StoredDay, move: StoredMove) -> bool:
    """Whether a moved booking has left the day, while its patient still goes by the old time."""
    bookings, heard = day.seen.bookings if day.seen else (), day.heard.get(move.booking)
    left = any(each.id == move.booking and each.status == "moved" for each in bookings)
    return left and heard is not None and same_minute(heard.start, move.start)


def needs_word(day: StoredDay, move: StoredMove, site: Policy, now: dt.datetime) -> bool:
    """Whether the patient of a granted move does not know the time that the RIS holds."""
    booking, heard = active(day.seen, site).get(move.booking), day.heard.get(move.booking)
    if booking is None or booking.patient != move.patient:
        return False
    coming = isinstance(booking.start, dt.datetime) and booking.start > now
    return coming and not (heard and same_minute(heard.start, booking.start))


def notices(day: StoredDay, seen: Day, bookings: set[str], policy: Policy) -> list[Notification]:
    """Messages that give these patients the time that the RIS holds, and promise nothing."""
    site = policy.for_resource(day.resource)
    languages = {slot.booking: slot.language for slot in day.plan.slots} if day.plan else {}
    moved = (
        Withdrawn(
            booking=booking.id,
            patient=booking.patient,
            reason="rejected",
            booked_start=booking.start,
            told_start=heard.start if (heard := day.heard.get(booking.id)) else None,
            language=languages.get(booking.id),
        )
        for booking in active(seen, site).values()
        if booking.id in bookings and isinstance(booking.start, dt.datetime)
    )
    plan = Plan(
        plan_id="unhashed",
        resource=day.resource,
        date=day.date,
        revision=day.revision,
        status="unknown",
        method="rule",
        timezone=seen.timezone or "UTC",
        withdrawn=tuple(moved),
    )
    written = notifications_for(plan.model_copy(update={"plan_id": plan_id_of(plan)}), policy)
    # They say nothing of the other patients' promises.
    return [each.model_copy(update={"promised": None}) for each in written]
