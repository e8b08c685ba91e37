"""Reading the bridge's store, for `audit` and `export`."""

import datetime as dt
from collections.abc import Iterator
from contextlib import closing

from waitbound.booking.errors import InputError
from waitbound.bridge.settings import StoreSettings
from waitbound.history.records import Record
from waitbound.messaging.settings import variable
from waitbound.store import visits
from waitbound.store.database import StoreError


def stored_visits(first: dt.date | None = None, last: dt.date | None = None) -> Iterator[Record]:
    """The visits of these dates. Raises `InputError` if the store cannot be read.

    Each date has a transaction of its own, so that a running bridge is not held up.
    """
    with closing(StoreSettings.load().open_database(create=False)) as database:
        try:
            for date in database.transact(visits.dates):
                if (first or date) <= date <= (last or date):
                    yield from database.transact(visits.records, date)
        except StoreError as error:
            cause = f"cannot be reached, or no bridge has run on it ({error})"
            raise InputError(cause, variable("database_url")) from None
