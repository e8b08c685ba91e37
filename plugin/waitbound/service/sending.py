"""Putting records on the booking topic, as a booking system would."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace

from waitbound.booking.adapter import SourceDay
from waitbound.booking.errors import InputError
from waitbound.booking.json_input import json_value
from waitbound.booking.limits import MAX_EVENT_BYTES
from waitbound.service.connection import check_topics
from waitbound.service.outgoing import JSON, closed_record
from waitbound.service.publisher import Publisher
from waitbound.service.record import Position, Record
from waitbound.service.settings import Settings


def day_record(source: SourceDay, revision: int, settings: Settings) -> Record:
    """Raises `InputError` for a day that the service would refuse for its size."""
    if source.content_type == JSON and revision != source.day.revision:
        # A native day's own revision overrules the event's.
        day = json_value(source.payload) | {"revision": revision}
        source = replace(source, payload=json.dumps(day).encode())
    record = closed_record(source, revision, settings)
    if len(record.value or b"") > MAX_EVENT_BYTES:
        cause = f"makes an event larger than the limit of {MAX_EVENT_BYTES // 2**20} MiB"
        raise InputError(cause, detail=f"{source.day.resource} on {source.day.date}")
    return record


async def send_each(
    settings: Settings, records: Sequence[Record], report: Callable[[int, Position], None]
) -> None:
    """Report each record by its index once it is acknowledged, so that a fault hides none."""
    await check_topics(settings, [settings.booking_topic])
    publisher = Publisher(settings)
    try:
        for index, record in enumerate(records):
            report(index, *await publisher.publish([record]))
    finally:
        await publisher.close()
