"""Numbers, lengths, flags, dates and times as people and spreadsheets spell them."""

import datetime as dt
import math
import re
from collections.abc import Callable, Iterable
from functools import cache, cached_property, lru_cache

from babel.dates import get_day_names, get_month_names

from waitbound.booking.errors import InputError
from waitbound_adapters.common.raw_booking import MINUTES_IN

FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""From the letters and digits of East Asian keyboards to ASCII."""

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_SPACED = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_CLOCK_LENGTH = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_WITH_UNIT = re.compile(r"([\d.,]{1,20})\s*([a-z]+)\.?")
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "ja", "j", "vrai", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non"), False),
}
Moment = dt.datetime | dt.date | dt.time

_LANGUAGES = ("en", "de", "de_AT", "fr", "es", "it", "nl", "pt")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_WEEKDAY = re.compile(r"([^\W\d_]+)\.?,?\s+")
_DATE = re.compile(
    r"(?!\d\d?\.\d\d\.00$)"  # 08.30.00 is a clock time
    r"(\d{1,4}|[^\W\d_]{3,})(?:st|nd|rd|th)?(\.? ?[-/]|[.年] ?| )"
    r"(\d{1,2}|[^\W\d_]{3,})(?:st|nd|rd|th)?(?:\.?[-/]|[.,月] ?| )"
    r"(\d{4}|\d{1,2})(?![\d:])[.日]?(?:t|,? (?:at |um |- )?|[:_]|$)"
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t ]|$|(?=\d{4}))|(\d\d)([a-z]{3})(\d{4})[: ]?"
)
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d{1,9}))?)?)?"
    r" ?(?:([ap])\.? ?m\.?|(uhr|hrs|h))? ?(?:([a-z]{1,4})?(?:([+-])(\d{1,2}):?(\d\d)?)?)"
)
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2},
    **{"mesz": 2, "eet": 2, "eest": 3, "sast": 2, "msk": 3, "ist": 5.5, "hkt": 8, "jst": 9},
    **{"kst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12},
    **{"nzdt": 13, "nst": -3.5, "ndt": -2.5, "ast": -4, "adt": -3, "est": -5, "edt": -4},
    **{"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9},
    **{"akdt": -8, "hst": -10},
}
_SIDE = r"\d\d?(?:[:.h]?\d\d(?::\d\d)?)?"
_SPAN = re.compile(
    rf"(?P<date>.{{6,}}? )??(?P<start>{_SIDE}) ?(?P<half>[ap]\.?m\.?)?"
    rf"(?P<dash> ?[-\u2010-\u2015~] ?| to | bis )(?P<end>{_SIDE}) ?(?P<rest>[ap]\.?m\.?|uhr|h)?"
)
_MAY_BE_SPAN = re.compile(r"[-\u2010-\u2015~so] ?[\d:.h]{1,8}\D{0,5}$")
_NO_DATES = (dt.date(1970, 1, 1), dt.date(1904, 1, 1))
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?|0[.,]\d{3,}")
_UNIX = re.compile(r"(1\d{9})(?:\d{3})?")
_SERIAL_ZERO = dt.datetime(1899, 12, 30)


class AmbiguityError(InputError):
    """A cell with two readings. Its message names the policy key that settles it."""


class StoredNumber(str):
    """A number that a workbook stored as one, so that its point is certainly a decimal point."""

    __slots__ = ()


class Numbers:
    """Reads a table's numbers. `cells` gives them all, and is called only to settle a doubt."""

    def __init__(self, cells: Callable[[], Iterable[str]], decimal_mark: str | None) -> None:
        self._cells, self._stated = cells, decimal_mark

    def number(self, text: str) -> float:
        """A number, with any decimal and thousands marks."""
        if (text.isdecimal() and len(text) < 16) or isinstance(text, StoredNumber):
            return float(text)
        digits = _SPACED.sub("", text.translate(FULL_WIDTH)).replace("\u2212", "-")
        if grouped := _GROUPED.fullmatch(digits):
            mark = grouped[1]
            if not _TWO_READINGS.fullmatch(digits) or mark != self._decimal_mark_for(text):
                digits = digits.replace(mark, "")
        if not _PLAIN.fullmatch(digits) or math.isinf(value := float(digits.replace(",", "."))):
            raise InputError("is not a number", detail=text[:80])
        return value

    def minutes(self, text: str) -> float:
        """A length: minutes, a number with a unit, or hours:minutes[:seconds]."""
        if clock := _CLOCK_LENGTH.fullmatch(text):
            if int(clock[1]) >= 5 and clock[3] is None:
                raise InputError("could be hours or minutes; write it in minutes", detail=text)
            return int(clock[1]) * 60 + int(clock[2]) + float(clock[3] or 0) / 60
        if (measure := _WITH_UNIT.fullmatch(text.lower())) and measure[2] in MINUTES_IN:
            return self.number(measure[1]) * MINUTES_IN[measure[2]]
        return self.number(text)

    def _decimal_mark_for(self, text: str) -> str:
        if self._stated:
            return "," if self._stated == "comma" else "."
        if len(self._marks_in_use) != 1:
            raise AmbiguityError(
                "could have a decimal mark or a thousands mark; "
                "set formats.table.decimal_mark to point or comma",
                detail=text,
            )
        return next(iter(self._marks_in_use))

    @cached_property
    def _marks_in_use(self) -> set[str]:
        plain = (
            text
            for text in self._cells()
            if not isinstance(text, StoredNumber)
            and _PLAIN.fullmatch(text)
            and not _TWO_READINGS.fullmatch(text)
        )
        return {mark for text in plain for mark in ".," if mark in text}


def flag(text: str) -> bool:
    """Yes or no, in several languages."""
    try:
        return _FLAGS[text.casefold()]
    except KeyError:
        raise InputError("is neither yes nor no", detail=text[:80]) from None


class Dates:
    """Reads a table's times. `cells` gives them all, and is called only to settle a doubt."""

    def __init__(self, cells: Callable[[], Iterable[str]], order: str | None) -> None:
        self._cells, self._stated = cells, order
        self._date = lru_cache(maxsize=4096)(self._read_date)

    def moment(self, text: str) -> Moment:
        """A timestamp, a date or a clock time. It has a zone only if the text has."""
        if "-" in text[-6:-2] and self.span(text):
            raise InputError("is a span of time, where one time is needed", detail=text[:80])
        moment = self._any(text)
        if not isinstance(moment, dt.datetime) or moment.time() == dt.time():
            return moment
        # Databases and spreadsheets put a time of day on the first day of their calendar.
        if moment.year > 1900 and moment.date() not in _NO_DATES:
            return moment
        if moment.tzinfo:
            raise InputError("has a dummy date and a zone, so its local time cannot be told")
        return moment.time()

    def span(self, text: str) -> tuple[Moment, dt.time] | None:
        """The start and the end in a cell such as 8:00-8:20. None if it holds something else."""
        found = _SPAN.fullmatch(_tidy(text)) if _MAY_BE_SPAN.search(text[-16:]) else None
        if not found:
            return None
        try:
            end = _clock(found["end"] + (found["rest"] or ""))
            start = _clock(found["start"] + (found["half"] or found["rest"] or ""))
        except (ValueError, KeyError):
            return None
        if end < start and start.hour >= 12 and not found["half"] and "p" in (found["rest"] or ""):
            start = start.replace(hour=start.hour - 12)  # 11:40-12:10 PM
        elif (
            not found["rest"]
            and 9 <= start.hour <= 12
            and len(found["end"]) == 4
            and found["end"][:2] in ("1:", "2:")
        ):
            end = end.replace(hour=end.hour + 12)  # 12:40-1:10
        minutes = (end.hour - start.hour) * 60 + end.minute - start.minute
        short = 0 < minutes % (24 * 60) <= 4 * 60
        far_back = minutes < 0 and (start.hour > 12 or end.hour > 2)
        if _may_be_offset(found, end) and not short and (found["date"] or far_back):
            return None
        if found["start"].count(":") > found["end"].count(":"):  # 08:00:00-08:00 has an offset
            return None
        date = self._any(found["date"].strip(" ,")) if found["date"] else None
        return (dt.datetime.combine(date, start) if type(date) is dt.date else start), end

    def _any(self, text: str) -> Moment:
        try:
            if _ISO.match(text) and text[-1].isdigit():
                return dt.datetime.fromisoformat(text)
        except ValueError:
            pass
        try:
            return self._read(text)
        except InputError:
            raise
        except (ValueError, KeyError):
            raise InputError("is not a date or a time", detail=text[:80]) from None

    def _read(self, cell: str) -> Moment:
        text = _tidy(cell)
        if _SERIAL.fullmatch(text) or (isinstance(cell, StoredNumber) and 0 < float(cell) < 1):
            return _from_serial(float(text.replace(",", ".")))
        if unix := _UNIX.fullmatch(text):
            return dt.datetime.fromtimestamp(int(unix[1]), dt.UTC)
        if found := _COMPACT.match(text):
            year, month, day = found.group(1, 2, 3) if found[1] else found.group(6, 5, 4)
            date = dt.date(int(year), _month(month), int(day))
        elif found := _DATE.match(text):
            date = self._date(*found.groups())
        else:
            return _clock(text)
        rest = text[found.end() :]
        return dt.datetime.combine(date, _clock(rest)) if rest else date

    def _read_date(self, first: str, separator: str, second: str, third: str) -> dt.date:
        if len(first) == 4 and first.isdigit():
            order = "year_first"
        elif not first.isdigit():
            order = "month_first"
        elif not second.isdigit():
            order = "day_first"
        else:
            order = self._order(first, separator, second, third)
        year, month, day = {
            "day_first": (third, second, first),
            "month_first": (third, first, second),
            "year_first": (first, second, third),
        }[order]
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        return dt.date(century + int(year), _month(month), int(day))

    def _order(self, first: str, separator: str, second: str, third: str) -> str:
        if self._stated and not (self._stated == "year_first" and len(third) == 4):
            return self._stated
        orders = self._orders_in_use
        # 27-01-12 is as likely to start with its year as to end with it.
        if len(third) == 4 or separator != "-":
            if len(orders) == 1:
                return next(iter(orders))
            # Wherever dates are written with dots, the day comes first.
            if not orders and (separator[0] == "." or int(first) == int(second)):
                return "day_first"
        raise AmbiguityError(
            "could be day-first or month-first; "
            "set formats.table.date_order to day_first, month_first or year_first",
            detail=separator.join((first, second, third)),
        )

    @cached_property
    def _orders_in_use(self) -> set[str]:
        orders = set()
        for text in self._cells():
            found = _DATE.match(_tidy(text))
            if found and len(found[1]) <= 2 and found[3].isdigit():
                first, second = int(found[1]), int(found[3])
                if min(first, second) <= 12 < max(first, second) <= 31:
                    orders.add("day_first" if first > 12 else "month_first")
        return orders


def _may_be_offset(span: re.Match[str], end: dt.time) -> bool:
    """Whether ISO 8601 would read the end as the offset of a place west of Greenwich."""
    plain = span["dash"] in ("-", " -") and not (span["half"] or span["rest"])
    return (
        plain and len(span["end"].replace(":", "")) == 4 and end.hour <= 11 and not end.minute % 30
    )


def _tidy(text: str) -> str:
    text = " ".join(text[:80].translate(FULL_WIDTH).lower().split())
    if not text[:1].isdigit() and (word := _WEEKDAY.match(text)) and word[1] in _weekdays():
        return text[word.end() :]
    return text


@lru_cache(maxsize=2**17)
def _clock(text: str) -> dt.time:
    found = _CLOCK.fullmatch(text)
    if not found or not (found[2] or found[5] or found[6]):
        raise ValueError
    hour, minute, second, fraction, half, _, zone, sign, zone_hours, zone_minutes = found.groups()
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    offset = None
    if zone or sign:
        shift = dt.timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
        named = dt.timedelta(hours=_ZONE_HOURS[zone or "z"])
        offset = dt.timezone(named - shift if sign == "-" else named + shift)
        if zone and not sign and zone not in ("z", "utc"):
            offset = dt.timezone(named, zone.upper())
    return dt.time(
        int(hour) % 12 + 12 * (half == "p") if half else int(hour),
        int(minute or 0),
        int(second or 0),
        int((fraction or "")[:6].ljust(6, "0")),
        offset,
    )


def _from_serial(days: float) -> Moment:
    moment = _SERIAL_ZERO + dt.timedelta(seconds=round(days * 86400))
    return moment.time() if days < 1 else moment.date() if days.is_integer() else moment


def _month(name: str) -> int:
    return int(name) if name.isdigit() else _months()[name]


@cache
def _months() -> dict[str, int]:
    return {"mrz": 3} | {
        name.lower().rstrip("."): number
        for language in _LANGUAGES
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for number, name in get_month_names(width, context, language).items()
    }


@cache
def _weekdays() -> set[str]:
    return {
        name.lower().rstrip(".")
        for language in _LANGUAGES
        for width in ("wide", "abbreviated")
        for name in get_day_names(width, locale=language).values()
    } - set(_months())
