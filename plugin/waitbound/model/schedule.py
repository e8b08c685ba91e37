"""An order of service with its appointment times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from waitbound.model.instance import Instance, Patient


@dataclass(frozen=True)
class Schedule:
    """`order` holds indexes into the instance's patients; `times` (A) goes by position."""

    order: tuple[int, ...]
    times: tuple[int, ...]

    @classmethod
    def from_ids(cls, instance: Instance, ids: Sequence[str], times: Sequence[int]) -> Self:
        """The schedule that a `Result` describes by `order` and `times`."""
        index = {patient.id: i for i, patient in enumerate(instance.patients)}
        return cls(tuple(index[name] for name in ids), tuple(times))

    def appointments(self, instance: Instance) -> Iterator[tuple[Patient, int]]:
        """Each patient with their time, in order of service."""
        return zip(map(instance.patients.__getitem__, self.order), self.times, strict=True)
