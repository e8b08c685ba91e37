"""From a file or its bytes to days, in any format that an adapter reads."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from waitbound.booking.adapter import Adapter, Reading
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_FILE_BYTES
from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.policy import Policy
from waitbound.booking.registry import choose_adapter


def read_days(
    source: os.PathLike[str] | str | bytes, policy: Policy, *, format: str | None = None
) -> list[Day]:
    """Read the days of bookings in a file: JSON, FHIR, HL7 v2, CSV, xlsx or a site's own format.

    Args:
        source: The file's path, or its bytes.
        policy: The site's policy, which gives the time zone and the site's own words.
        format: An adapter's name, such as `fhir`. By default the format is detected.

    Returns:
        The days, by date and then resource. Each keeps what the reader skipped or warned of,
        and `plan_day` puts that into its plan.

    Raises:
        InputError: If the file, or any day in it, cannot be understood.

    Example:
        >>> policy = waitbound.load_policy("examples/policy.yaml")
        >>> [day] = waitbound.read_days("examples/day.json", policy)
        >>> day.resource, len(day.bookings)
        ('CT-1', 6)
    """
    data = source if isinstance(source, bytes) else file_bytes(Path(source))
    reading = read_with(choose_adapter(within_limit(data), format), data, policy)
    if reading.refused:
        raise reading.refused[0]
    return [each.day.with_notes(each.skipped, each.warnings) for each in reading.days]


def file_bytes(path: Path) -> bytes:
    """A file's content. Raises `InputError` if it cannot be read or is too large."""
    try:
        with path.open("rb") as file:
            return within_limit(file.read(MAX_FILE_BYTES + 1))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error


def within_limit(data: bytes) -> bytes:
    """The data. Raises `InputError` if it is more than a file may hold."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    return data


def read_with(adapter: Adapter, data: bytes, policy: Policy) -> Reading:
    """What the adapter reads, with the pins that its days need."""
    return with_shared_pinned(adapter.read(data, policy), policy)


def with_shared_pinned(reading: Reading, policy: Policy) -> Reading:
    """The reading with each booking pinned whose patient is on two resources that date.

    Each day is planned alone, so a move could otherwise land on the patient's other exam.
    """

    def patients(day: Day) -> dict[str, str]:
        words = policy.for_resource(day.resource).statuses
        active = (b for b in day.bookings if classify_status(b.status, words) == "booked")
        return {booking.id: folded(booking.patient) for booking in active if booking.patient}

    resources = defaultdict(set, {(date, folded(who)): {""} for date, who in reading.unplanned})
    for day in (source.day for source in reading.days):
        for patient in patients(day).values():
            resources[day.date, patient].add(folded(day.resource))

    def shared(day: Day) -> set[str]:
        return {id_ for id_, who in patients(day).items() if len(resources[day.date, who]) > 1}

    days = (replace(each, day=each.day.with_pins(shared(each.day))) for each in reading.days)
    return replace(reading, days=tuple(days))
