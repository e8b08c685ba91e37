"""A message of a booking system's feed, as it is stored."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True)
class FeedMessage:
    """One message. The store does not look into its body."""

    id: str
    """The same for a repeat, which is dropped: for example, the sender and its control id."""
    sent_at: dt.datetime
    """The message's own time, with an offset."""
    body: bytes
    """As much of the message as the connector needs to read the booking again."""
    keys: tuple[str, ...] = ()
    """The ids of its booking. Messages that share any key are about the same booking."""
    dates: tuple[dt.date, ...] = ()
    """The dates of the days that it puts the booking on. A cancellation may have none."""
