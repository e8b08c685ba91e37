"""Bookings as CSV, TSV or xlsx; the new slots as CSV."""

from collections.abc import Sequence

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.plan import Document, Plan
from waitbound.booking.policy import Policy
from waitbound_adapters.common.grouping import group_into_days
from waitbound_adapters.common.raw_booking import Sites
from waitbound_adapters.table.bookings import day_as_csv, read_bookings, slots_as_csv
from waitbound_adapters.table.reading import looks_like_table

CSV = "text/csv"


class TableAdapter:
    """Reads a table with one row for each booking."""

    content_types = (
        CSV,
        "application/csv",
        "text/tab-separated-values",
        "application/vnd.ms-excel",
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    )

    def detect(self, data: bytes) -> bool:
        """Whether this is a workbook or separated text."""
        return looks_like_table(data)

    def read(self, data: bytes, policy: Policy) -> Reading:
        """The days that the rows make up."""
        sites = Sites(policy)
        found = read_bookings(data, sites)
        return group_into_days(found, sites, CSV, lambda day, *_: day_as_csv(day).encode())

    def reply(self, planned: Sequence[tuple[SourceDay, Plan]], policy: Policy) -> Document:
        """One CSV table with a row for each slot."""
        return Document(content_type=CSV, body=slots_as_csv(planned, policy))
