"""A feed of messages in the order in which they were sent, and one day's part of it."""

import datetime as dt
import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote, unquote

from waitbound.booking.day import Day
from waitbound.booking.parsing import clock
from waitbound.booking.plan import Skipped
from waitbound_adapters.hl7v2.message import Frame, frames, header_fields
from waitbound_adapters.hl7v2.timing import moment

_MARK = b"FHS|^~\\&|waitbound|||||||"
"""A file header of ours. Its comment, FHS-10, names the day that the file is for."""
_MARKS = re.compile(re.escape(_MARK) + rb"([\w%.~-]+)")
_PRECISION = {10: 3600, 12: 60}


class Sent(NamedTuple):
    """A message, and its turn in the feed."""

    turn: int
    data: bytes


History = list[Sent]
"""Every message about one booking."""


def as_sent(data: bytes, timezone: str | None) -> tuple[list[Frame], list[Skipped]]:
    """The messages by MSH-7, and the repeats that were left out.

    Interface engines resend, and logs are joined in any order. Where MSH-7 does not tell, the
    input's order counts.
    """
    zone = clock.zone(timezone) if timezone else dt.UTC
    timed, last = [], float("-inf")
    for frame in frames(data):
        stamp = b"".join(header_fields(frame.data)[6:7]).decode("latin-1").partition("^")[0].strip()
        if sent := moment(stamp):
            instant = sent.replace(tzinfo=sent.tzinfo or zone).timestamp()
            last = last if instant <= last < instant + open_for(stamp) else instant
        elif len(stamp) == 8 and (midnight := moment(f"{stamp}00")):
            instant = midnight.replace(tzinfo=zone).timestamp()
            last = last if instant <= last < instant + 24 * 3600 else instant
        timed.append((last, frame))
    return _without_repeats([frame for _, frame in sorted(timed, key=lambda pair: pair[0])])


def open_for(stamp: str) -> int:
    """The seconds that a timestamp leaves open, if it stops at the hour or the minute."""
    return _PRECISION.get(len(re.split(r"\D", stamp)[0]), 0)


def _without_repeats(ordered: list[Frame]) -> tuple[list[Frame], list[Skipped]]:
    """A repeat has the same control id and content. It may have been given a new time."""
    keys = [_identity(frame.data) for frame in ordered]
    uses = Counter(control for control, _ in {key[:2] for key in keys})
    first: dict[object, Frame] = {}
    repeats = []
    for frame, (control, content, time) in zip(ordered, keys, strict=True):
        # Some senders give every message the same control id, or none.
        tells = uses[control] == 1 and any(control[2:])
        original = first.setdefault((control, content, None if tells else time), frame)
        if original is not frame:
            repeats.append(Skipped(booking=frame.place, reason=f"a repeat of {original.place}"))
    return list(first.values()), repeats


def _identity(data: bytes) -> tuple[tuple[bytes, ...], bytes, bytes]:
    header = [*header_fields(data), *[b""] * 10]
    body = b"\r".join([header[8], *data.splitlines()[1:]])
    return (header[2], header[3], header[9]), hashlib.sha256(body).digest(), header[6]


def day_marks(data: bytes) -> set[str]:
    """The days that the input's payloads are for."""
    return {unquote(mark.decode()) for mark in _MARKS.findall(data)}


def day_as_messages(day: Day, histories: Iterable[History], mark: str | None) -> bytes:
    """The messages about one day's bookings."""
    messages = sorted({sent for history in histories for sent in history})
    # A message ends as its segments do, since one CR would make the LFs before it mere text.
    body = b"".join(data + (b"\r" if b"\r" in data else b"\n") for _, data in messages)
    return b"%s%s\r%sFTS\r" % (_MARK, quote(mark, safe="").encode(), body) if mark else body
