"""How far the topics have been read. It is stored with what the records said."""

import sqlalchemy as sa

from waitbound.store.tables import offsets, upsert

Offsets = dict[tuple[str, int], int]
"""The next offset to read, by topic and partition."""


def load(connection: sa.Connection) -> Offsets:
    """Where reading goes on."""
    return {(row.topic, row.partition): row.next for row in connection.execute(offsets.select())}


def save(connection: sa.Connection, reached: Offsets) -> None:
    """Note how far these partitions have been read."""
    for (topic, partition), offset in reached.items():
        upsert(connection, offsets, {"topic": topic, "partition": partition, "next": offset})
