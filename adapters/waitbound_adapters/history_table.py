"""Past exams from a CSV, TSV or xlsx table."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache
from statistics import median
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.policy import Policy
from waitbound.history.records import Entry, File, Moment, Note, Record, Status, Unusable
from waitbound_adapters.common.raw_booking import Sites
from waitbound_adapters.table.cells import AmbiguityError
from waitbound_adapters.table.reading import Layout, Row, Table, fold, looks_like_table
from waitbound_adapters.table.times import RUBYS_NO_DATE, date_of, with_zone_name

_DURATIONS = ("duration_seconds", "duration_minutes")
_LENGTHS = ("minutes", "max_wait_minutes", "guaranteed_max_wait_minutes")
LAYOUT = Layout(
    fields={
        "exam": ("exam type", "exam code", "examination", "procedure", "procedure code"),
        "day": ("date", "exam date", "session"),
        "start": ("start time", "started", "started at", "actual start", "begin"),
        "end": ("end time", "ended", "ended at", "actual end", "finish"),
        "duration_seconds": ("seconds", "duration s", "duration sec", "duration secs"),
        "duration_minutes": ("duration min", "duration mins"),
        "minutes": ("booked minutes",),
        "resource": ("scanner", "device", "room", "station"),
        "status": (),
        "booked_start": ("booked", "scheduled", "scheduled start", "appointment time"),
        "id": ("booking", "booking id", "appointment id", "visit id", "accession"),
        "arrived": ("arrival", "arrival time", "arrived at", "checked in", "check-in time"),
        "guaranteed_max_wait_minutes": (),
        "category": (),
        "max_wait_minutes": (),
    },
    required=(
        {"booked_start", "start"},  # first, so that a table of unknown headings is asked for these
        {"exam", "duration_minutes"},
        {"exam", "duration_seconds"},
        {"exam", "start", "end"},
    ),
    times=("day", "start", "end", "booked_start", "arrived"),
    numbers=(*_DURATIONS, *_LENGTHS),
    policy_key="history_columns",
)
# Outcomes that matter afterwards, and that planning has no need to tell apart.
_WORDS: dict[Status, str] = {
    "completed": "done finished performed attended show final reported ok "
    "abgeschlossen durchgeführt erledigt befundet",
    "noshow": "noshow dna didnotattend missed absent nichterschienen",
    "discontinued": "discontinued dc aborted abandoned stopped abgebrochen",
    "unfinished": "inprogress started",
}
_OUTCOMES = {word: status for status, words in _WORDS.items() for word in words.split()}
_UNKNOWN_STATUS = "is not a known word; say what it means under the policy's statuses"
_MOST_WORDS_NAMED = 8
_TOTALS = ("total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "average")
_MINUTES_IN_A_DAY = 24 * 60
_TWO_PARTS = re.compile(r"(\d{1,3}):([0-5]\d)(:00)?")
_PLAIN_TIMESTAMP = re.compile(
    r"2[0-9]{3}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-5][0-9](?::[0-5][0-9])?"
)
_DIGIT = re.compile(r"\d")
_Readers = dict[str, Callable[[str], Any]]


class HistoryTableAdapter:
    """Reads one row for each visit, with its exam's length, its wait, or both."""

    def detect(self, data: bytes) -> bool:
        """Whether this is a workbook or separated text."""
        return looks_like_table(data)

    def read(self, files: Iterable[File], policy: Policy) -> Iterator[Entry]:
        """A record for each row."""
        for name, data in files:
            try:
                yield from _Rows(name, Table(data, LAYOUT, policy.formats), policy)
            except InputError as error:
                raise error.within(name) from error


class _Rows:
    def __init__(self, name: str, table: Table, policy: Policy) -> None:
        self._name, self._table, self._sites = name, table, Sites(policy)
        self._zone = clock.zone(policy.timezone) if policy.timezone else None
        self._status = lru_cache(maxsize=256)(self._read_status)
        optional = lru_cache(maxsize=4096)(self._if_readable)
        booking: _Readers = {
            "day": lru_cache(maxsize=4096)(self._read_day),
            **dict.fromkeys(("booked_start", "arrived"), optional),
            **dict.fromkeys(_LENGTHS, lru_cache(maxsize=256)(self._minutes)),
            **dict.fromkeys(("id", "exam", "category"), str),
            "resource": lru_cache(maxsize=256)(self._sites.spelled),
        }
        self._for_no_show = booking | {"start": optional}
        self._for_exam: _Readers = booking | {
            "start": self._moment,
            "end": self._moment,
            "duration_seconds": self._seconds,
            "duration_minutes": self._duration,
        }
        self._for_wait = self._for_exam | {"end": self._if_readable}

    def __iter__(self) -> Iterator[Entry]:
        yield from (Note(self._name, text) for text in self._table.warnings)
        for row in self._table.rows():
            exam = row.cells.get("exam", "")
            if row.remark or ("start" not in row.cells and exam.lower().rstrip(":") in _TOTALS):
                continue
            try:
                yield Unusable(self._name, row.place, row.fault) if row.fault else self._record(row)
            except AmbiguityError as error:
                raise error.within(row.place) from error
            except InputError as error:
                # Unlike the reason, the place is shown only to whoever runs the command.
                words = f"; {self._unknown_statuses}" if error.cause == _UNKNOWN_STATUS else ""
                yield Unusable(self._name, row.place + words, error.redacted)
        if self.__dict__.get("_in_minutes_and_seconds"):
            yield Note(self._name, "Durations such as 12:30 were read as minutes and seconds.")

    def _record(self, row: Row) -> Record:
        cells, field = row.cells, "status"
        values: dict[str, Any] = {}
        try:
            status = self._status(cells[field], cells.get("resource")) if field in cells else None
            if status == "noshow":
                readers = self._for_no_show
            elif status != "cancelled" and "start" in cells and "booked_start" in cells:
                readers = self._for_wait
            else:
                readers = self._for_exam if status in (None, "completed") else {}
            for field, text in cells.items():
                if field in readers:
                    values[field] = readers[field](text)
        except InputError as error:
            raise error.within(field) from error
        get = values.get
        if isinstance(day := get("day"), dt.date):
            for field in ("start", "end", "booked_start", "arrived"):
                values[field] = _on(day, get(field), near=get("start"))
        minutes = get("duration_minutes")
        return Record(
            self._name,
            row.place,
            exam=get("exam"),
            seconds=get("duration_seconds", minutes and 60 * minutes),
            start=get("start"),
            end=get("end"),
            day=day,
            resource=get("resource"),
            status=status,
            booked_start=get("booked_start"),
            booked_minutes=get("minutes"),
            category=get("category"),
            max_wait_minutes=get("max_wait_minutes"),
            id=get("id"),
            arrived=get("arrived"),
            guaranteed_max_wait_minutes=get("guaranteed_max_wait_minutes"),
        )

    def _if_readable(self, text: str) -> Moment | None:
        """For cells where exports put a dash, a word or a flag, such as a walk-in's booked time."""
        return self._moment(text) if len(text) > 1 and _DIGIT.search(text) else None

    def _read_status(self, word: str, resource: str | None) -> Status:
        site_words = self._sites.of(resource).statuses
        meaning = classify_status(word, site_words)
        is_sites = fold(word) in map(fold, site_words)
        if not is_sites and fold(word) in _OUTCOMES:
            return _OUTCOMES[fold(word)]
        if meaning is None:
            raise InputError(_UNKNOWN_STATUS)
        if meaning == "booked":  # many systems never update it; a duration shows that it took place
            return "completed"
        return "noshow" if is_sites and meaning == "skipped" else "cancelled"

    @cached_property
    def _unknown_statuses(self) -> str:
        words: dict[str, None] = {}
        for row in self._table.rows():
            if "status" in row.cells and not (row.remark or row.fault):
                try:
                    self._status(row.cells["status"], row.cells.get("resource"))
                except InputError:
                    words[repr(row.cells["status"][:40])] = None
            if len(words) > _MOST_WORDS_NAMED:
                return f"unknown: {', '.join(list(words)[:-1])} and more"
        return f"unknown: {', '.join(words)}"

    def _read_day(self, text: str) -> dt.date | str:
        if len(text) < 5:
            return text
        try:
            day = self._table.moment(text)
        except AmbiguityError:
            raise
        except InputError:
            return text
        if isinstance(day, dt.time):
            return text
        return (date_of(day, self._zone) or day.date()) if isinstance(day, dt.datetime) else day

    def _moment(self, text: str) -> Moment:
        if _PLAIN_TIMESTAMP.fullmatch(text):  # the usual spelling, millions of times over
            try:
                return dt.datetime.fromisoformat(text)
            except ValueError:
                pass
        moment = self._table.moment(text)
        if text[-1].isalpha():
            moment = with_zone_name(moment, self._zone)
        if isinstance(moment, dt.datetime):
            if not 1900 < moment.year < 3000:  # a database's stand-in for no date
                raise InputError("is not a believable date")
            return moment
        # A workbook does not tell midnight from a date alone.
        return moment if isinstance(moment, dt.time) else dt.datetime.combine(moment, dt.time())

    def _seconds(self, text: str) -> float:
        if ":" in text or text[-1].isalpha():
            return self._duration(text) * 60
        return self._table.number(text)

    def _duration(self, text: str) -> float:
        if not (parts := _TWO_PARTS.fullmatch(text)):
            return self._table.minutes(text)
        return (int(parts[1]) * 60 + int(parts[2])) / (60 if self._in_minutes_and_seconds else 1)

    @cached_property
    def _in_minutes_and_seconds(self) -> bool:
        """Whether 04:30 is 4.5 minutes rather than 270. A table has one reading for all its rows.

        A spreadsheet turns a typed 04:30 into 04:30:00, so that spelling is in doubt too.
        """
        cells = (row.cells.get(field, "") for row in self._table.rows() for field in _DURATIONS)
        found = [_TWO_PARTS.fullmatch(text) for text in cells if ":" in text]
        parts = list(filter(None, found))
        if len(parts) < len(found) and all(each[3] for each in parts):  # others give their seconds
            return False
        usual = median(int(each[1]) for each in parts)
        # Exams seldom take three hours, or less than a minute.
        uneven = any(not each[3] and int(each[2]) % 5 for each in parts)
        too_long = sum(int(each[1]) >= 5 for each in parts) * 5 > len(parts)
        if usual < 3 and (too_long or (usual >= 1 and uneven)):
            raise AmbiguityError(
                "could be hours and minutes, or minutes and seconds; "
                "write durations as numbers, or as hours:minutes:seconds"
            )
        return usual >= 3

    def _minutes(self, text: str) -> float:
        minutes = self._table.minutes(text)
        if not 0 <= minutes <= _MINUTES_IN_A_DAY:
            raise InputError(f"is not between 0 and {_MINUTES_IN_A_DAY}")
        return minutes


def _on(day: dt.date, moment: Moment | None, near: Moment | None) -> Moment | None:
    """A clock time on its date, unless midnight may lie between it and `near`."""
    if isinstance(moment, dt.datetime) and moment.date() == RUBYS_NO_DATE != day:
        moment = moment.timetz()
    if not isinstance(moment, dt.time):
        return moment
    if near is not None and abs(moment.hour - near.hour) > 12:
        return moment
    return dt.datetime.combine(day, moment)
