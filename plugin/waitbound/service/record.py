"""A Kafka record, apart from any client library."""

from typing import NamedTuple

Headers = tuple[tuple[str, bytes | None], ...]


class Record(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: Headers = ()

    def header(self, name: str) -> str | None:
        """The last header of this name that has a value, whatever its case and its bytes."""
        for key, value in reversed(self.headers):
            if value and key.lower() == name:
                return value.decode(errors="replace").strip()
        return None


class Position(NamedTuple):
    """Where a record is on its topic."""

    partition: int
    offset: int

    def __str__(self) -> str:
        return f"{self.partition}:{self.offset}"
