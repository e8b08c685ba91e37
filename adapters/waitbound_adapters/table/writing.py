"""Days and plans as CSV that is safe to open in a spreadsheet."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence

from waitbound.booking.day import Booking, Day
from waitbound.booking.plan import Plan

_SLOT_COLUMNS = (
    "id",
    "patient",
    "resource",
    "exam",
    "start",
    "end",
    "booked_start",
    "guaranteed_max_wait_minutes",
)


def day_as_csv(day: Day) -> str:
    """The day in our own headings and spellings, which need no policy to be read."""
    shared = {"resource": day.resource, "date": day.date.isoformat()}
    rows = [booking.model_dump(mode="json", exclude_none=True) | shared for booking in day.bookings]
    used = {"start"}.union(*rows)
    return _csv([name for name in (*Booking.model_fields, *shared) if name in used], rows)


def slots_as_csv(plans: Iterable[Plan]) -> str:
    """A row for each slot of these plans."""
    rows = (
        slot.model_dump(mode="json") | {"id": slot.booking, "resource": plan.resource}
        for plan in plans
        for slot in plan.slots
    )
    text = _csv(_SLOT_COLUMNS, rows)
    # Without the mark, Excel reads UTF-8 in the machine's legacy code page.
    return text if text.isascii() else f"\ufeff{text}"


def _csv(columns: Sequence[str], rows: Iterable[dict[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float) and f"{value}"[-4:-3] == ".":
        return f"{value:.4f}"  # 1.125 could be read as a thousand and more
    if isinstance(value, str) and unicodedata.normalize("NFKC", value[:1]) in tuple("=+-@\t\r"):
        return f"'{value}"
    return value
