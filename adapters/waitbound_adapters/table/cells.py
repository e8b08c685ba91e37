"""Numbers, lengths and flags as people and spreadsheets spell them."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cached_property

from waitbound.booking.errors import InputError

FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""From the letters and digits of East Asian keyboards to ASCII."""

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_SPACED = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_CLOCK_LENGTH = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_WITH_UNIT = re.compile(r"([\d.,]{1,20})\s*([a-z]+)\.?")
_MINUTES_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1 / 60),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std"), 60.0),
}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "ja", "j", "vrai", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non"), False),
}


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
        if (measure := _WITH_UNIT.fullmatch(text.lower())) and measure[2] in _MINUTES_IN:
            return self.number(measure[1]) * _MINUTES_IN[measure[2]]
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
    try:
        return _FLAGS[text.casefold()]
    except KeyError:
        raise InputError("is neither yes nor no", detail=text[:80]) from None
