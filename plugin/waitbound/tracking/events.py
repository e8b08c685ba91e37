"""The data of a `visit-updated` event."""

from typing import Annotated, get_args

from pydantic import BeforeValidator

from waitbound.booking.parsing.fields import Date, Message, Moment, Name
from waitbound.booking.parsing.status import bare
from waitbound.tracking.visits import State

_STATES = {bare(state): state for state in get_args(State)} | {"canceled": "cancelled"}
_ANY_SPELLING = BeforeValidator(lambda word: _STATES.get(bare(str(word)), word))


class VisitUpdate(Message):
    """A step of a patient's visit. Steps may come late, twice and out of order."""

    resource: Name
    """The scanner or room."""
    date: Date | None = None
    """The local date on which the day opens. By default, the day in which `at` lies."""
    booking: Name
    """The booking's id. One that the day does not have is an add-on."""
    state: Annotated[State, _ANY_SPELLING]
    """What happened."""
    at: Moment
    """When it happened: a timestamp, or a clock time on `date`. Without an offset, it is local."""
    patient: Name | None = None
    """For an add-on: the patient."""
    exam: Name | None = None
    """For an add-on: the exam, whose range in the policy says how long it holds a room."""
    booked_start: Moment | None = None
    """The booked time, for a booking of a day that the bridge has not closed."""
