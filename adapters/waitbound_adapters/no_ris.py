"""The `none` connector, for a site that publishes its own days and applies its own plans."""

import datetime as dt
from collections.abc import Collection

from waitbound.bridge.connector import Connector, RisError, Snapshot


class NoConnector(Connector):
    """The bridge only follows the topics, for the board and the store."""

    closes_days = False

    async def read(self, date: dt.date, known: Collection[str]) -> Snapshot:
        """There is nothing to read."""
        raise RisError("the site publishes its own days")
