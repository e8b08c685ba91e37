"""Whose earlier promise a revision voids."""

from waitbound.booking.day import Booking
from waitbound.booking.parsing.status import meaning_of
from waitbound.booking.plan import WithdrawalReason, Withdrawn
from waitbound.booking.planner.languages import Languages
from waitbound.booking.planner.problem import Problem


def withdrawals(problem: Problem, languages: Languages, *, rejected: bool) -> tuple[Withdrawn, ...]:
    """Those who have lost a promise, and on a rejected day those who do not know their time."""
    day, local = problem.day, problem.hours.local
    found: dict[str, Withdrawn] = {}

    def may_hold_promise(booking: Booking) -> bool:
        return booking.is_promised or (day.revision > 1 and not day.told_complete)

    def withdrawn(
        booking: Booking, reason: WithdrawalReason, start: int | None, told: int | None
    ) -> Withdrawn:
        return Withdrawn(
            booking=booking.id,
            patient=booking.patient,
            reason=reason,
            booked_start=None if start is None else local(start),
            told_start=None if told is None else local(told),
        )

    active = {p.alone.booking.id: p.alone for visit in problem.visits for p in visit.parts}
    bookings = {name: visit.booking for name, visit in active.items()}
    for entry in problem.inactive:
        booking, start = entry.booking, entry.start
        if booking.id in active or not may_hold_promise(booking):  # it may be booked again
            continue
        bookings[booking.id] = booking
        meaning = meaning_of(booking.status, problem.site.statuses)
        if meaning == "cancelled":
            found[booking.id] = withdrawn(booking, "cancelled", start, entry.told)
        elif meaning == "moved" or (booking.is_promised and meaning != "no-show"):
            # Its start may be the new one, which is no part of this day.
            start = start if start is not None and problem.hours.covers(start) else None
            reason: WithdrawalReason = "moved" if meaning == "moved" else "unconfirmed"
            found[booking.id] = withdrawn(booking, reason, start, entry.told)
    for name, visit in active.items() if rejected else ():
        start, told = (None if t is None else t - visit.lead for t in (visit.booked, visit.told))
        void = withdrawn(visit.booking, "rejected", start, told)
        if void.time_changed or may_hold_promise(visit.booking):
            found[name] = void
    return tuple(
        each.model_copy(update={"language": languages.of(bookings[name])})
        for name, each in found.items()
    )
