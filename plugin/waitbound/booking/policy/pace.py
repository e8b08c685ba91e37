"""How exam lengths follow the size of the day, at sites where staff speed up when it is full."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from waitbound.booking.parsing.fields import Count, Factor, Section


class PacePoint(Section):
    """The pace on days of one size."""

    bookings: Count
    """The day's active bookings."""
    factor: Annotated[Factor, Field(ge=0.5, le=2)]
    """Multiplies both ends of each range under `exams`."""


def _ascending(points: tuple[PacePoint, ...]) -> tuple[PacePoint, ...]:
    if any(a.bookings >= b.bookings for a, b in pairwise(points)):
        raise ValueError("bookings must rise from each point to the next")
    return points


Pace = Annotated[tuple[PacePoint, ...], Field(max_length=20), AfterValidator(_ascending)]
PaceRounding = Literal["minute", "second"]


def pace_factor(pace: Sequence[PacePoint], bookings: int) -> float:
    """Straight between the points, and level beyond them: overbooking earns no further speed."""
    if not pace:
        return 1.0
    for low, high in pairwise(pace):
        if bookings < high.bookings:
            share = max(0, bookings - low.bookings) / (high.bookings - low.bookings)
            return low.factor + share * (high.factor - low.factor)
    return pace[-1].factor


def paced(
    shortest: float, longest: float, factor: float, rounding: PaceRounding = "minute"
) -> tuple[float, float]:
    """A range in minutes. With its upper end on a whole minute, a rule can plan it."""
    if factor == 1 or rounding == "second":
        return shortest * factor, longest * factor
    return shortest * factor, math.ceil(round(longest * factor, 6))
