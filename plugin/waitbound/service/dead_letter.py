"""A record that was set aside: the original bytes, with the cause in headers."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from waitbound.service.outcomes import SetAsideError
from waitbound.service.record import Headers, Position, Record

REASON, CAUSE, OMITTED = "waitbound-reason", "waitbound-cause", "waitbound-omitted"
TOPIC, PARTITION, OFFSET = "waitbound-topic", "waitbound-partition", "waitbound-offset"

# What it takes to read the record again. Other headers, such as `ce_subject`, may name a patient.
_ATTRIBUTES = ("specversion", "type", "id", "source", "revision", "datacontenttype")
_KEPT = {"content-type", "type", "revision", *(f"ce_{name}" for name in _ATTRIBUTES)}
_MAX_HEADER_BYTES = 256
_MAX_CAUSES = 5
_MAX_CAUSE_LENGTH = 300


def summary(faults: Sequence[SetAsideError]) -> str:
    causes = [fault.cause[:_MAX_CAUSE_LENGTH] for fault in faults[:_MAX_CAUSES]]
    more = len(faults) - len(causes)
    return " | ".join([*causes, f"and {more} more"] if more else causes)


def dead_letter_forms(
    record: Record, position: Position, faults: Sequence[SetAsideError], topic: str
) -> Iterator[Record]:
    """The dead letter; and then, in case that is too large, one that points at the original."""
    facts = {
        REASON: faults[0].reason,
        CAUSE: summary(faults),
        TOPIC: record.topic,
        PARTITION: str(position.partition),
        OFFSET: str(position.offset),
    }
    headers = tuple((name, text.encode(errors="replace")) for name, text in facts.items())
    # aiokafka sends no record that has neither key nor value.
    value = b"" if record.value is None and record.key is None else record.value
    yield Record(topic, record.key, value, _kept(record.headers) + headers)
    yield Record(topic, None, b"", (*headers, (OMITTED, b"true")))


@dataclass(frozen=True)
class DeadLetter:
    """One as it is read back."""

    position: Position
    time: dt.datetime
    record: Record

    @property
    def origin(self) -> Position | None:
        partition, offset = self.record.header(PARTITION) or "", self.record.header(OFFSET) or ""
        known = partition.isdecimal() and offset.isdecimal()
        return Position(int(partition), int(offset)) if known else None

    @property
    def omitted(self) -> bool:
        """Whether the bytes are only on the booking topic."""
        return self.record.header(OMITTED) is not None

    def original(self, topic: str) -> Record:
        return Record(topic, self.record.key, self.record.value, _kept(self.record.headers))


def _kept(headers: Headers) -> Headers:
    last = {name.lower(): value for name, value in headers if value and name.lower() in _KEPT}
    return tuple((name, value[:_MAX_HEADER_BYTES]) for name, value in last.items())
