"""A hospital's own format: a line that names the day, then a line for each booking."""

from collections.abc import Sequence

from pydantic import ValidationError

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.plan import Document, Plan
from waitbound.booking.policy import Policy
from waitbound.booking.text import decode, head

WORKLIST = "text/x-worklist"


class WorklistAdapter:
    content_types = (WORKLIST,)

    def detect(self, data: bytes) -> bool:
        return head(data).startswith("WORKLIST ")

    def read(self, data: bytes, policy: Policy) -> Reading:
        rows = [line.split() for line in decode(data).text.strip().split("\n")]
        for number, row in enumerate(rows, 1):
            # To drop a booking would void the promises to everyone else.
            if len(row) != 3:
                raise InputError("must have three words", f"line {number}")
        (_, resource, date), *booked = rows
        bookings = [{"id": id_, "exam": exam, "start": start} for id_, exam, start in booked]
        try:
            day = Day.model_validate({"resource": resource, "date": date, "bookings": bookings})
        except ValidationError as error:
            raise InputError.from_validation(error) from error
        return Reading(days=(SourceDay(day, WORKLIST, payload=data),))

    def reply(self, planned: Sequence[tuple[SourceDay, Plan]], policy: Policy) -> Document:
        slots = [slot for _, plan in planned for slot in plan.slots_to_apply]
        body = "".join(f"MOVE {slot.booking} {slot.start:%H:%M}\n" for slot in slots)
        return Document(content_type=WORKLIST, body=body)
