"""A Kafka record, apart from any client library."""

from typing import Any, NamedTuple, Self

Headers = tuple[tuple[str, bytes | None], ...]


class Record(NamedTuple):
    """A record that was read, or is to be published."""

    topic: str
    key: bytes | None
    value: bytes | None
    headers: Headers = ()

    @classmethod
    def of(cls, received: Any) -> Self:
        """The same as one of aiokafka's."""
        return cls(received.topic, received.key, received.value, tuple(received.headers))

    @property
    def message(self) -> tuple[bytes, dict[str, str]]:
        """The body and the headers, as the CloudEvents decoder takes them."""
        named = ((name.lower(), value) for name, value in self.headers if value)
        return self.value or b"", {name: v.decode(errors="replace").strip() for name, v in named}

    def header(self, name: str) -> str | None:
        """The last header of this name that has a value, whatever its case and its bytes."""
        return self.message[1].get(name)


class Position(NamedTuple):
    """Where a record is on its topic."""

    partition: int
    offset: int

    def __str__(self) -> str:
        return f"{self.partition}:{self.offset}"
