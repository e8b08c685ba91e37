"""Writing records as a history table, which the `table` adapter reads back."""

import csv
import datetime as dt
import io
import unicodedata
from collections.abc import Iterable
from typing import IO

from waitbound.booking.parsing.fields import plain_number
from waitbound.history.records import Record

_FIELDS = (
    *("id", "resource", "day", "exam", "category", "status", "booked_start", "booked_minutes"),
    *("arrived", "start", "end", "guaranteed_max_wait_minutes"),
)


def write_table(records: Iterable[Record], out: IO[bytes]) -> None:
    """Write CSV in UTF-8, a row at a time."""
    text = io.TextIOWrapper(out, "utf-8", newline="")
    try:
        writer = csv.writer(text)
        writer.writerow(_FIELDS)
        writer.writerows([_cell(getattr(record, name)) for name in _FIELDS] for record in records)
    finally:
        text.detach()


def _cell(value: object) -> object:
    if isinstance(value, dt.datetime):
        return value.isoformat()
    if isinstance(value, float):
        return plain_number(round(value, 2))
    # A spreadsheet would run it as a formula.
    if isinstance(value, str) and unicodedata.normalize("NFKC", value[:1]) in tuple("=+-@\t\r"):
        return f"'{value}"
    return value
