"""A bookings table: its rows as bookings, and days and plans as CSV for a spreadsheet."""

import csv
import datetime as dt
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from waitbound.booking.adapter import SourceDay
from waitbound.booking.day import Booking, Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.status import classify_status, has_arrived
from waitbound.booking.plan import Plan, Skipped, Slot
from waitbound.booking.policy import Policy, look_up
from waitbound_adapters.common.grouping import Found
from waitbound_adapters.common.raw_booking import RawBooking, Sites, within_reason
from waitbound_adapters.common.replies import booked_slots, end_of
from waitbound_adapters.table.cells import AmbiguityError, flag
from waitbound_adapters.table.reading import Layout, Row, Table
from waitbound_adapters.table.times import take_times

_LENGTHS = (
    *("minutes", "lead_minutes", "scanner_minutes"),
    *("shortest_minutes", "longest_minutes", "max_wait_minutes"),
)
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
        "lead_minutes": (),
        "scanner_minutes": (),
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
_FREE = re.compile(r"free|available|open|unbooked|empty|frei|-+", re.IGNORECASE)
_LENGTH_HEADING = re.compile(r"duration|length|dauer|dur\b|\bmin(?:ute)?s?\b", re.IGNORECASE)
_CANCEL_HEADING = re.compile(r"cancel|storn|abges|absage|deleted", re.IGNORECASE)
_TIME_HEADING = re.compile(
    r"^(?:start|appointment|appt|slot|scheduled)?\W*(?:time|(?:uhr)?zeit)$", re.IGNORECASE
)
_STATUS_HEADING = re.compile(r"status|state|outcome", re.IGNORECASE)
_PATIENT_HEADING = re.compile(r"patient|\bmrn\b", re.IGNORECASE)
_DENIAL = re.compile(r"\b(?:no|not|without|excl\w*|hidden|ohne|nicht|keine)\b", re.IGNORECASE)
_BARE_COUNT = re.compile(r"[:=]\s*\d+\s*$|^\d+ ")
_NO = re.compile(r"false|falsch|no?|nein|0|-+|n/a", re.IGNORECASE)
_PAGE = re.compile(r"(?:page|seite) (\d{1,6}) ?(?:of|von|/) ?(\d{1,6})", re.IGNORECASE)
_BLOCKED = {"status": "blocked"}
_NAME_THEM = "formats.table.columns"
_SLOT_COLUMNS = (
    *("id", "patient", "resource", "exam", "start", "end", "booked_start"),
    *("guaranteed_max_wait_minutes", "status", "move_reason"),
)


def read_bookings(data: bytes, sites: Sites) -> Found[None]:
    """A booking for each row that holds one."""
    table = Table(data, LAYOUT, sites.policy.formats)
    found = Found[None](warnings=[*table.warnings, *_check_columns(table)])
    found.skipped = [Skipped(booking=at, reason=why) for at, why in table.skipped.items()]
    nameless: list[tuple[RawBooking[None], Row]] = []
    pages = (0, 0)

    def entries() -> Iterator[RawBooking[None]]:
        nonlocal pages
        sections = _Sections(sites)
        for row in table.rows():
            if row.remark:
                found.skipped.append(Skipped(booking=row.place, reason="a note or a total"))
                sections.note(row, words := " ".join([*row.cells.values(), *row.unread().values()]))
                if page := _PAGE.search(words):
                    pages = int(page[1]), int(page[2])
                continue
            entry = _entry(row, table, sites)
            if _names_nobody(row, sites.of(entry.resource)):
                nameless.append((entry, row))
            else:
                _check_unread(entry, row, table, sites)
                sections.check(entry, row)
                yield entry

    booked = list(within_reason(entries()))
    if pages[0] < pages[1]:
        raise InputError("ends before its last page, and a plan for part of a day promises nothing")
    usual = _usual_cells(table) if nameless else set()
    for entry, row in nameless:
        if "status" in row.cells or _filled(row) <= usual:
            found.skipped.append(Skipped(booking=row.place, reason="a free slot"))
        else:
            booked.append(entry)
    if not booked:
        raise InputError("has a header but no bookings", table.headers[0].place)
    scanners = {entry.resource for entry in booked}
    unread = (heading for header in table.headers for heading in header.unread.values())
    if (
        "patient" not in table.fields
        and len(scanners) > 1
        and any(map(_PATIENT_HEADING.search, unread))
    ):
        found.warnings.append(
            "No column is known to hold the patient, so a move may clash with their exam on "
            f"another scanner. {_NAME_THEM}.patient can name it."
        )
    found.entries = booked
    return found


class _Sections:
    """A report may give the scanner or the status once, in a line above the rows that have it."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._doubts: dict[str, str] = {}
        """The place of the last heading that may stand for each field."""

    def note(self, row: Row, text: str) -> None:
        if _BARE_COUNT.search(text) and not self._scanners_in(text):
            return
        self._doubts.pop("status", None)
        if _CANCEL_HEADING.search(text) and not _DENIAL.search(text):
            self._doubts["status"] = row.place
        if named := self._scanners_in(text):
            self._doubts.pop("resource", None)
            if self._sites.other_scanners(named, self._sites.policy.default_resource):
                self._doubts["resource"] = row.place

    def check(self, entry: RawBooking[None], row: Row) -> None:
        for name, place in self._doubts.items():
            if name not in row.cells:
                entry.fail(
                    f"is blank, but the heading in {place} may give it; give it in each row", name
                )

    def _scanners_in(self, text: str) -> list[str]:
        words = re.findall(r"[\w-]+", text[:200])
        runs = (" ".join(words[at : at + n]) for at in range(len(words)) for n in (1, 2, 3))
        return [run for run in runs if not run.isdecimal() and self._sites.knows_resource(run)]


def _names_nobody(row: Row, site: Policy) -> bool:
    """Whether the row has a time but no booking, as far as the columns that we read show."""
    cells, status = row.cells, row.cells.get("status")
    if row.fault or any(not _FREE.fullmatch(cells.get(name, "-")) for name in ("patient", "exam")):
        return False
    if status:
        return (
            bool(_FREE.fullmatch(status))
            and not classify_status(status, site.statuses)
            and ("id" not in cells or status.lower() != "open")
        )
    return "id" not in cells and bool({"start", "date"} & cells.keys())


def _filled(row: Row) -> set[tuple[str, str]]:
    return {cell for cell in row.unread().items() if not _FREE.fullmatch(cell[1])}


def _usual_cells(table: Table) -> set[tuple[str, str]]:
    """Unread cells that many bookings share, such as a weekday. Any other may be a patient's."""
    rows = (row for row in table.rows() if "id" in row.cells and not row.remark)
    counts, total = Counter[tuple[str, str]](), 0
    for row in rows:
        counts.update(_filled(row))
        total += 1
    return {cell for cell, count in counts.items() if count >= max(2, min(total, 4))}


def _check_columns(table: Table) -> list[str]:
    """A heading that we do not know may hide a time, a scanner or a cancellation."""
    warnings = []
    for header in table.headers:
        if len(table.headers) > 1 and "resource" not in header.columns:
            cause = "several sheets hold bookings, and this one has no resource column"
            raise InputError(f"{cause}; add one, or set formats.table.sheet", header.place)
        unread = ", ".join(header.unread.values())
        missing = [name for name in ("resource", "status") if name not in header.columns]
        if not {"minutes", "end"} & header.columns.keys() and _LENGTH_HEADING.search(unread):
            missing.append("minutes")
        if unread and missing:
            warnings.append(
                f"The table has no column for {' or '.join(missing)}, and these were not read: "
                f"{unread[:200]}. {_NAME_THEM} can name them."
            )
    return list(dict.fromkeys(warnings))


def _check_unread(entry: RawBooking[None], row: Row, table: Table, sites: Sites) -> None:
    """Look for what the booking lacks in the cells that were not read."""
    if entry.fault or not (unread := row.unread()):
        return
    fields, site = entry.fields, sites.of(entry.resource)
    if entry.start is None and "start" not in table.fields:
        cause = f"no column is known to hold the start; name it under {_NAME_THEM}"
        entry.fail(cause, detail=f"not read: {', '.join(unread)}")
    has_length = entry.end or fields.keys() & {"minutes", "longest_minutes"}
    at_midnight = isinstance(entry.start, dt.datetime) and entry.start.time() == dt.time()
    for heading, text in unread.items():
        if (
            (entry.start is None or at_midnight)
            and _TIME_HEADING.match(heading)
            and text.strip("0:")
        ):
            cause = f"has no time of day; if a column has it, set {_NAME_THEM}.date and .start"
            entry.fail(cause, "start", f"not read: {heading}")
        elif not has_length and _LENGTH_HEADING.search(heading):
            if not look_up(site.exams, fields.get("exam")):
                cause = f"has no known duration; if a column has it, set {_NAME_THEM}.minutes"
                entry.fail(cause, detail=f"not read: {heading}")
        elif _says_cancelled(heading, text, site):
            if "status" not in row.cells:
                cause = "has no status, but a column that is not read may say that it is cancelled"
                entry.fail(
                    f"{cause}; give it a status, or set {_NAME_THEM}.status",
                    detail=f"not read: {heading}",
                )
            entry.warnings.append(f"{heading[:80]} is filled, but the status counts.")
        elif sites.lists_resource(text) and not sites.lists_resource(entry.resource or ""):
            entry.warnings.append(
                f"{heading[:80]} names a resource of the policy, but is not read. "
                f"If that is the scanner, set {_NAME_THEM}.resource."
            )


def _says_cancelled(heading: str, text: str, site: Policy) -> bool:
    if _CANCEL_HEADING.search(heading):
        return not _NO.fullmatch(text)
    meaning = classify_status(text[:80], site.statuses)
    # Under any other heading, DC may as well be a place or a doctor.
    telling = len(text) > 4 or bool(_STATUS_HEADING.search(heading) and len(text) > 2)
    return meaning == "cancelled" and telling


def _entry(row: Row, table: Table, sites: Sites) -> RawBooking[None]:
    entry = RawBooking(row.place, None, id=row.cells.get("id"))
    if row.fault:
        # Its cells may have slipped, so neither its status nor its day can be believed.
        entry.fail(row.fault)
        return entry
    values: dict[str, Any] = {}
    for name, text in sorted(row.cells.items(), key=lambda cell: cell[0] == "date"):
        try:
            if name in ("start", "date") and (span := table.span(text)):
                values[name], entry.end = span
            else:
                values[name] = _value(name, text, table)
        except InputError as error:
            # Beside a whole timestamp, a column called Day may well hold the weekday.
            if name == "date" and isinstance(values.get("start"), dt.datetime):
                continue
            if isinstance(error, AmbiguityError):
                raise error.within(name).within(row.place) from None
            entry.fault = entry.fault or error.within(name)
    entry.status = row.cells.get("status", "booked")
    entry.resource = values.pop("resource", None)
    if "resource" in row.cells and not entry.resource:
        return entry
    take_times(entry, values, sites.of(entry.resource))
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
    rows += [block.model_dump(mode="json") | shared | _BLOCKED for block in day.blocked or ()]
    used = {"start"}.union(*rows)
    return _csv([name for name in (*Booking.model_fields, *shared) if name in used], rows)


def slots_as_csv(planned: Iterable[tuple[SourceDay, Plan]], policy: Policy) -> str:
    """A row for each slot of these plans, in the order to apply them."""
    rows = (
        _slot_row(slot, booking, plan, policy)
        for source, plan in planned
        for slot, booking in booked_slots(source, plan, policy)
    )
    text = _csv(_SLOT_COLUMNS, rows)
    # Without the mark, Excel reads UTF-8 in the machine's legacy code page.
    return text if text.isascii() else f"\ufeff{text}"


def _slot_row(slot: Slot, booking: Booking, plan: Plan, policy: Policy) -> dict[str, object]:
    if has_arrived(booking.status, policy.for_resource(plan.resource).statuses):
        slot = slot.model_copy(update={"start": slot.booked_start or slot.start})
    end = end_of(slot, booking, plan, policy)
    own = {"id": slot.booking, "resource": plan.resource, "status": booking.status}
    return slot.model_dump(mode="json") | own | {"end": end and end.isoformat()}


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
