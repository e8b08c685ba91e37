"""A bookings table: its rows as bookings, and days and plans as CSV for a spreadsheet."""

import csv
import datetime as dt
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from waitbound.booking.day import Booking, Day
from waitbound.booking.errors import InputError
from waitbound.booking.plan import Plan, Skipped
from waitbound.booking.policy.formats import FormatPolicy
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import RawBooking, within_reason
from waitbound_adapters.table.cells import AmbiguityError, flag
from waitbound_adapters.table.reading import Layout, Row, Table

_LENGTHS = ("minutes", "shortest_minutes", "longest_minutes", "max_wait_minutes")
_TIMES = ("date", "start", "end", "earliest", "latest")

LAYOUT = Layout(
    fields={
        "id": ("booking", "booking id", "appointment id"),
        "patient": ("patient id",),
        "resource": ("resource id", "scanner"),
        "exam": ("exam code",),
        "date": ("appointment date", "start date", "day"),
        "start": ("start time", "appointment time", "time"),
        "end": ("end time",),
        "minutes": ("duration minutes", "duration (min)"),
        "status": ("appointment status", "booking status"),
        "shortest_minutes": ("shortest (min)",),
        "longest_minutes": ("longest (min)",),
        "max_wait_minutes": ("max wait (min)",),
        "earliest": (),
        "latest": (),
        "language": (),
        "pinned": (),
        "may_miss": (),
        "category": (),
    },
    required=({"id", "start"}, {"id", "date"}),
    times=_TIMES,
    numbers=_LENGTHS,
)

_FAILED_FORMULA = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?]|#+)")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_DATE_PART = re.compile(r"(.{6,30}?)(?:T|,? +)\S*\d[:.]\S*(?: \S+)?")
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


def read_bookings(data: bytes, formats: FormatPolicy) -> Found[None]:
    """A booking for each row that holds one."""
    table = Table(data, LAYOUT, formats)
    found = Found[None](warnings=[*table.warnings, *_check_columns(table)])

    def entries() -> Iterator[RawBooking[None]]:
        for row in table.rows():
            if row.remark:
                found.skipped.append(Skipped(booking=row.place, reason="a note or a total"))
            else:
                yield _entry(row, table)

    found.entries = list(within_reason(entries()))
    if not found.entries:
        raise InputError("has a header but no bookings", table.headers[0].place)
    return found


def _check_columns(table: Table) -> list[str]:
    """A heading that we do not know may hide a time, a scanner or a cancellation."""
    warnings = []
    for header in table.headers:
        if len(table.headers) > 1 and "resource" not in header.columns:
            cause = "several sheets hold bookings, and this one has no resource column"
            raise InputError(f"{cause}; add one, or set formats.table.sheet", header.place)
        read = set(header.columns.values())
        unread = ", ".join(cell for at, cell in enumerate(header.cells) if cell and at not in read)
        missing = [name for name in ("start", "resource", "status") if name not in header.columns]
        if unread and "start" in missing:
            cause = "no column is known to hold the start; name it under formats.table.columns"
            raise InputError(cause, header.place, f"not read: {unread[:200]}")
        if unread and missing:
            warnings.append(
                f"The table has no column for {' or '.join(missing)}, and these were not read: "
                f"{unread[:200]}. formats.table.columns can name them."
            )
    return list(dict.fromkeys(warnings))


def _entry(row: Row, table: Table) -> RawBooking[None]:
    entry = RawBooking(row.place, None, id=row.cells.get("id"))
    if row.fault:
        # Its cells may have slipped, so neither its status nor its day can be believed.
        entry.fail(row.fault)
        return entry
    values: dict[str, Any] = {}
    for name, text in sorted(row.cells.items(), key=lambda cell: cell[0] == "date"):
        # Beside a whole timestamp, a column called Day may well hold the weekday.
        if name == "date" and isinstance(values.get("start"), dt.datetime):
            continue
        try:
            values[name] = _value(name, text, table)
        except AmbiguityError as error:
            raise error.within(name).within(row.place) from None
        except InputError as error:
            entry.fault = entry.fault or error.within(name)
    entry.status = row.cells.get("status", "booked")
    entry.resource = values.pop("resource", None)
    if "resource" in row.cells and not entry.resource:
        return entry
    _take_times(entry, values)
    if entry.date is None and entry.start is None:
        entry.date = _date_in(row.cells.get("start", ""), table)
    entry.fields = values
    return entry


def _value(name: str, text: str, table: Table) -> object:
    if text[0] == "#" and _FAILED_FORMULA.fullmatch(text):
        raise InputError("holds a spreadsheet error", detail=text[:80])
    if name in _TIMES:
        return table.moment(text)
    if name in _LENGTHS:
        return table.minutes(text)
    if name in ("id", "patient") and _ROUNDED.fullmatch(text):
        raise InputError("was rounded by a spreadsheet; export the column as text", detail=text)
    return flag(text) if name in ("pinned", "may_miss") else str(text)


def _take_times(entry: RawBooking[None], values: dict[str, Any]) -> None:
    date, start, end = (values.pop(name, None) for name in ("date", "start", "end"))
    if isinstance(date, dt.datetime):
        start = start or (date if date.time() != dt.time() else None)
        date = date.date()
    elif isinstance(date, dt.time):
        entry.fail("is a time, not a date", "date")
        date = None
    if type(start) is dt.date:
        date, start = start, None
    entry.date, entry.start = date, start
    if type(end) is dt.date:
        end = dt.datetime.combine(end, dt.time())
    if values.get("minutes") is None:
        entry.end = end


def _date_in(text: str, table: Table) -> dt.date | None:
    """The date of a timestamp whose time is faulty, so that other days are not refused for it."""
    try:
        date = table.moment(found[1]) if (found := _DATE_PART.fullmatch(text[:80])) else None
    except InputError:
        return None
    return date if type(date) is dt.date else None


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
