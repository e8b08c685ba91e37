"""Each booking with everything that its day and the policy supply, in seconds.

Whatever is rounded goes to the safe side: ranges widen, and limits and windows narrow.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from waitbound.booking.day import Booking
from waitbound.booking.parsing.status import has_arrived
from waitbound.booking.phrases import listed
from waitbound.booking.planner.bookings import ListedBooking
from waitbound.booking.planner.hours import Hours
from waitbound.booking.policy import Category, Policy, look_up
from waitbound.booking.policy.pace import paced

_ORDINARY = Category()


def seconds_up(minutes: float) -> int:
    """Whole seconds, rounded up."""
    return math.ceil(round(minutes * 60, 6))  # 0.1 * 3 * 60 is a hair above 18


def seconds_down(minutes: float) -> int:
    """Whole seconds, rounded down."""
    return math.floor(round(minutes * 60, 6))


class Bound(NamedTuple):
    """One end of a window, and the field or key that set it."""

    instant: int
    source: str


@dataclass(frozen=True, slots=True)
class Visit:
    """One job in one room: a booking, with the patient's later bookings that touch it."""

    booking: Booking
    booked: int | None
    """Like every time here, it is when the scanner is needed: `lead` after the patient comes."""
    told: int | None
    length: int
    """What the booking fills in the scanner's calendar: its booked length, or else its longest."""
    shortest: int
    longest: int
    limit_minutes: float
    reserve: int
    allowance: int
    earliest: Bound
    latest: Bound | None
    pinned: bool
    may_miss: bool
    may_stay: bool
    """It may keep its booked time, even outside the window or off the grid."""
    beyond_moves: bool
    """The allowance leaves no room in the limit. So moves are chosen without it."""
    promise: float | None = None
    """The minutes that the patient was promised for this very time."""
    exams: tuple["Exam", ...] = ()
    """Each booking of the visit, if it has several."""

    @property
    def lead(self) -> int:
        """From the time that the patient is told to the time that the scanner is needed."""
        return _lead(self.booking)

    @property
    def parts(self) -> tuple["Exam", ...]:
        """Each booking of the visit, in order."""
        return self.exams or (Exam(self),)

    @property
    def ids(self) -> list[str]:
        """The ids of its bookings."""
        return [part.alone.booking.id for part in self.parts]

    @property
    def span(self) -> int:
        """The time that all its bookings fill in the calendar."""
        return max(part.offset + part.alone.length for part in self.parts)

    @property
    def margin(self) -> int:
        """What a promise adds to the worst case."""
        return self.reserve + self.allowance

    @property
    def spare(self) -> int:
        """The longest worst case that keeps the limit. Below 0, none does."""
        return seconds_down(self.limit_minutes) - self.margin

    @property
    def planned_wait(self) -> int:
        """The wait that the solver may use."""
        return self.spare + self.allowance * self.beyond_moves

    @property
    def promised_wait(self) -> int | None:
        """The longest worst case that keeps the promises made. None without any that can hold."""
        room = [
            (seconds_down(max(part.alone.promise or 0, self.limit_minutes)) - self.margin, part)
            for place, part in enumerate(self.parts)
            if part.alone.promise is not None or place == 0
        ]
        wait = min(own - max(0, part.ahead[1] - part.offset) for own, part in room)
        made = any(part.alone.promise is not None for part in self.parts)
        return wait if made and wait >= 0 else None


class Exam(NamedTuple):
    """A booking within a visit."""

    alone: Visit
    offset: int = 0
    """From the visit's time to this booking's."""
    ahead: tuple[int, int] = (0, 0)
    """The shortest and the longest that the visit's earlier exams take."""


class Visits:
    """Turns bookings into visits, and gathers what staff should be told about them."""

    def __init__(self, hours: Hours, site: Policy, latest_start: int | None, pace: float) -> None:
        self._hours, self._site, self._pace = hours, site, pace
        self._reserve = seconds_up(site.reserve_minutes)
        self._opening = Bound(hours.opens, "opening time")
        self._last = None if latest_start is None else Bound(latest_start, "latest_start")
        self._notes: dict[str, list[str]] = defaultdict(list)

    @property
    def warnings(self) -> list[str]:
        """What staff should be told, with the bookings that it concerns."""
        return [f"{note}: {listed(ids)}." for note, ids in self._notes.items()]

    def visits(self, entries: Iterable[ListedBooking], joined: Collection[str] = ()) -> list[Visit]:
        """The visits by booked time, whatever the order in which the bookings are listed.

        The ids in `joined` are part of their patient's visit before, even across a gap.
        """
        found: list[Visit] = []
        places: dict[str, list[int]] = defaultdict(list)
        for visit in sorted(map(self._visit, entries), key=_booked_order):
            own = places[visit.booking.patient] if visit.booking.patient else []
            last = found[own[-1]] if own else None
            if last and last.booked and visit.booked:
                offset = visit.booked // 60 * 60 - last.booked // 60 * 60
                if visit.booked <= last.booked + last.span:
                    found[own[-1]] = self._joined(last, visit, offset)
                    continue
                if visit.booking.id in joined or (self._site.rooms > 1 and offset < last.longest):
                    # The room is kept for the patient through the gap.
                    last = replace(last, longest=max(last.longest, offset), exams=last.parts)
                    found[own[-1]] = self._held(self._joined(last, visit, offset))
                    continue
            own.append(len(found))
            found.append(visit)
        for place in (place for own in places.values() if len(own) > 1 for place in own):
            found[place] = self._held(found[place])
        return found

    def _joined(self, visit: Visit, later: Visit, offset: int) -> Visit:
        self._note(later.booking, "Planned as one visit with the same patient's exam before it")
        turnaround = self._site.turnaround_minutes
        ahead = visit.shortest + seconds_down(turnaround), visit.longest + seconds_up(turnaround)
        lower = max(visit.earliest, Bound(later.earliest.instant - offset, later.earliest.source))
        upper = later.latest and Bound(later.latest.instant - offset, later.latest.source)
        strictest = min(visit, later, key=lambda each: each.limit_minutes)
        joined = replace(
            visit,
            shortest=ahead[0] + later.shortest,
            longest=ahead[1] + later.longest,
            limit_minutes=strictest.limit_minutes,
            reserve=strictest.reserve,
            beyond_moves=strictest.beyond_moves,
            earliest=lower,
            latest=min(filter(None, (visit.latest, upper)), default=None),
            may_miss=visit.may_miss and later.may_miss,
            may_stay=visit.may_stay and later.may_stay,
            exams=(*visit.parts, Exam(later, offset, ahead)),
        )
        # Bookings that overlap each other could never land on free time.
        stacked = self._site.overlap == "forbid" and offset < visit.span
        return self._held(joined) if visit.pinned or later.pinned or stacked else joined

    def _held(self, visit: Visit) -> Visit:
        if visit.booked is None:
            self._note(visit.booking, "The new time may clash with the patient's other booking for")
            return visit
        pin = Bound(visit.booked - visit.booked % 60, "its pin")
        return replace(visit, earliest=pin, latest=pin, pinned=True)

    def _visit(self, entry: ListedBooking) -> Visit:
        booking, site, entry = entry.booking, self._site, _at_the_scanner(entry)
        category = self._category(booking)
        shortest, longest = self._range(entry)
        limit = _first(booking.max_wait_minutes, category.max_wait_minutes, site.max_wait_minutes)
        if site.reserve_minutes > limit:
            self._note(booking, "The reserve is above the limit, and so capped at it, for")
        booked = entry.start
        earliest, latest, pinned = self._window(entry, booked, category)
        here = has_arrived(booking.status, site.statuses)
        may_miss = category.may_miss if booking.may_miss is None else booking.may_miss
        reserve = min(self._reserve, seconds_down(limit))
        allowance = seconds_up(site.allowance_minutes)
        # To keep a limit that the allowance just reaches, nobody could wait at all.
        reaches = site.when_infeasible == "relax" and allowance >= max(1, seconds_down(limit))
        visit = Visit(
            booking=booking,
            booked=booked,
            told=entry.told,
            length=seconds_up(_scanner_minutes(booking) or longest),
            shortest=seconds_down(shortest),
            longest=seconds_up(longest),
            limit_minutes=limit,
            reserve=reserve,
            allowance=allowance,
            beyond_moves=reaches or reserve + allowance > seconds_down(limit),
            earliest=earliest,
            latest=latest,
            pinned=pinned,
            may_miss=may_miss and not here,
            may_stay=limits_moves(site) and self._in_own_window(entry, booked),
        )
        visit = self._with_promise(visit)
        if booked is not None and (here or booking.is_promised):
            return self._held(visit)
        if booked is not None and site.max_moves == 0:
            return replace(self._held(visit), pinned=pinned)
        return visit

    def _with_promise(self, visit: Visit) -> Visit:
        """A promise binds while its time stands. Without a booked time, the told one does."""
        promise = visit.booking.told.max_wait_minutes if visit.booking.told else None
        if promise is None or visit.told is None or not self._hours.covers(visit.told):
            return visit
        pin = Bound(visit.told - visit.told % 60, "its pin")
        if visit.booked is not None:
            stands = visit.booked // 60 == visit.told // 60
        else:
            stands = visit.earliest.instant <= pin.instant <= (visit.latest or pin).instant
        held = replace(visit, promise=promise, earliest=pin, latest=pin, pinned=True)
        return held if stands else visit

    def _in_own_window(self, entry: ListedBooking, booked: int | None) -> bool:
        earliest, latest = entry.earliest, entry.latest
        return booked is not None and (earliest or booked) <= booked <= (latest or booked)

    def _note(self, booking: Booking, note: str) -> None:
        self._notes[note].append(booking.id)

    def _category(self, booking: Booking) -> Category:
        if booking.category is None:
            return _ORDINARY
        if (category := look_up(self._site.categories, booking.category)) is None:
            note = f"The policy has no category {booking.category}, so the general rules apply to"
            self._note(booking, note)
        return category or _ORDINARY

    def _range(self, entry: ListedBooking) -> tuple[float, float]:
        booking = entry.booking
        shortest, longest = booking.shortest_minutes, booking.longest_minutes
        if shortest is not None and longest is not None:
            if shortest > longest:
                raise entry.fault("is above longest_minutes", "shortest_minutes")
            return shortest, longest
        exam = look_up(self._site.exams, booking.exam)
        if exam:
            low, high = paced(
                exam.shortest_minutes, exam.longest_minutes, self._pace, self._site.pace_rounding
            )
        else:
            low, high = self._guess(entry)
        if longest is not None:
            return min(low, longest), longest
        return (low, high) if shortest is None else (shortest, max(shortest, high))

    def _guess(self, entry: ListedBooking) -> tuple[float, float]:
        booking, factors = entry.booking, self._site.length_factors
        length = _scanner_minutes(booking) or (booking.longest_minutes or 0) / factors.longest
        if not length:
            raise entry.fault(
                "has no known duration: give it minutes, or shortest_minutes and "
                "longest_minutes, or add its exam to the policy's exams"
            )
        missing = f"The policy has no exam {booking.exam}" if booking.exam else "No exam is named"
        basis = "the booked length" if _scanner_minutes(booking) else "longest_minutes"
        self._note(booking, f"{missing}, so the range is estimated from {basis} for")
        return length * factors.shortest, length * factors.longest

    def _window(
        self, entry: ListedBooking, booked: int | None, category: Category
    ) -> tuple[Bound, Bound | None, bool]:
        earliest, latest = entry.earliest, entry.latest
        if {booked, earliest, latest, entry.told} == {None} and not entry.booking.pinned:
            return self._opening, self._last, False
        if earliest is not None and latest is not None and latest < earliest:
            raise entry.fault("is before earliest", "latest")
        lower = [] if earliest is None else [Bound(earliest, "its earliest time")]
        upper = [] if latest is None else [Bound(latest, "its latest time")]
        pin = self._pin(entry, booked, category, earliest if earliest == latest else None)
        if pin is not None:
            # A pin is the booking's own word, which overrides the hours and the policy's windows.
            whole = Bound(pin - pin % 60, "its pin")
            lower = [bound for bound in lower if bound.instant > pin]
            return max([whole, *lower]), min([whole, *upper]), True
        lower.append(self._opening)
        if self._last is not None:
            upper.append(self._last)
        move, earlier = (
            getattr(category if key in category.model_fields_set else self._site, key)
            for key in ("max_move_minutes", "max_earlier_minutes")
        )
        known = self._moves_count_from(entry, move, earlier)
        if known is not None and move is not None:
            lower.append(Bound(known - seconds_down(move), "max_move_minutes"))
            upper.append(Bound(known + seconds_down(move), "max_move_minutes"))
        if known is not None and earlier is not None:
            lower.append(Bound(known - known % 60 - seconds_down(earlier), "max_earlier_minutes"))
        return max(lower), min(upper, default=None), False

    def _moves_count_from(
        self, entry: ListedBooking, move: float | None, earlier: float | None
    ) -> int | None:
        """The time that was told, unless staff have rebooked further than a plan could move it."""
        booked, told = entry.start, entry.told
        if told is None or not self._hours.covers(told):
            return booked
        shift = 0 if booked is None else booked // 60 - told // 60
        too_far = move is not None and abs(shift) > move
        return booked if too_far or (earlier is not None and -shift > earlier) else told

    def _pin(
        self, entry: ListedBooking, booked: int | None, category: Category, only_time: int | None
    ) -> int | None:
        asked = entry.booking.pinned
        if booked is not None and (category.pinned if asked is None else asked):
            return booked
        if only_time is None and asked:
            raise entry.fault("a pinned booking needs a start", "start")
        if only_time is not None and not self._hours.covers(only_time):
            raise entry.fault("is not on the day's date", "earliest")
        return only_time


def limits_moves(site: Policy) -> bool:
    """Whether moves are sparing, so that the grid and the hours alone are no reason for one."""
    return (
        site.objective == "fewest_moves" or site.max_moves is not None or site.overlap == "forbid"
    )


def _lead(booking: Booking) -> int:
    return 60 * math.floor(booking.lead_minutes or 0)


def _scanner_minutes(booking: Booking) -> float:
    """The scanner's booked length, or 0 if that is not known."""
    return booking.scanner_minutes or max(0, (booking.minutes or 0) - (booking.lead_minutes or 0))


def _at_the_scanner(entry: ListedBooking) -> ListedBooking:
    lead, times = _lead(entry.booking), (entry.start, entry.earliest, entry.latest, entry.told)
    later = (None if time is None else time + lead for time in times)
    return ListedBooking(entry.booking, entry.index, entry.status, *later)


def _booked_order(visit: Visit) -> tuple[float, int, str]:
    booked = math.inf if visit.booked is None else visit.booked
    return booked, len(visit.booking.id), visit.booking.id


def _first(own: float | None, by_category: float | None, general: float) -> float:
    return own if own is not None else by_category if by_category is not None else general
