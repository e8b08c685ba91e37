"""The problem to solve. Times are integers in any one unit, counted from opening time."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

MAX_PATIENTS = 1000
MAX_ROOMS = 50
MAX_TIME = 10**9

IdleShape = Literal["constant", "decreasing", "increasing"]


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


Time = Annotated[int, Field(ge=0, le=MAX_TIME), BeforeValidator(_not_boolean)]
Cost = Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False), BeforeValidator(_not_boolean)]
_ONE_COST, _MANY_COSTS = TypeAdapter(Cost), TypeAdapter(tuple[Cost, ...])


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Patient(_Frozen):
    """One job on the scanner: an exam, or a break.

    In the paper, `shortest` and `longest` are the bounds on p, and `max_wait` is W.
    """

    id: str = Field(min_length=1)
    shortest: Time
    longest: Time
    max_wait: Time
    earliest: Time = 0
    latest: Time | None = None
    may_miss: bool = True
    preferred: Time | None = None
    off_grid: bool = False
    """Exempt from the grid, as pins and breaks are."""
    all_rooms: bool = False
    """Begins when every room is free and takes them all, as a break does."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.shortest > self.longest:
            raise ValueError("shortest is above longest")
        if self.latest is not None and self.latest < self.earliest:
            raise ValueError("latest is before earliest")
        return self


class NoShows(_Frozen):
    """The range in which the number of absentees lies. The paper fixes both ends at n - k."""

    at_least: Time = 0
    at_most: Time = 0

    @model_validator(mode="before")
    @classmethod
    def _at_most_defaults_to_at_least(cls, given: Any) -> Any:
        if isinstance(given, dict) and "at_least" in given:
            return {"at_most": given["at_least"], **given}
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.at_least > self.at_most:
            raise ValueError("at_least is above at_most")
        return self


class Instance(_Frozen):
    """A scanner's day. In the paper, `horizon` is L, `idle_cost` c and `overtime_cost` c_o."""

    patients: tuple[Patient, ...] = Field(max_length=MAX_PATIENTS)
    horizon: Time
    idle_cost: Cost | tuple[Cost, ...] = 1.0
    """One number, or n + 1: before each appointment, then after the last."""
    overtime_cost: Cost = 1.25
    no_shows: NoShows = NoShows()
    grid: Annotated[Time, Field(ge=1)] = 1
    grid_offset: Time = 0
    """Appointment times are this much past a multiple of `grid`."""
    rooms: Annotated[Time, Field(ge=1, le=MAX_ROOMS)] = 1
    """Like rooms that share the queue. Idle time and overtime are summed over them."""
    name: str | None = None
    reference: Any = Field(default=None, repr=False)
    """A label in case files, which no solver reads."""

    @field_validator("idle_cost", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        """Choose the form first, so that a fault is reported once and at its place."""
        many = isinstance(given, Iterable) and not isinstance(given, str)
        return (_MANY_COSTS if many else _ONE_COST).validate_python(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.patients)
        for name, uses in Counter(p.id for p in self.patients).items():
            if uses > 1:
                raise ValueError(f"patient id {name!r} is used {uses} times")
        if isinstance(self.idle_cost, tuple) and len(self.idle_cost) != count + 1:
            raise ValueError(
                f"idle_cost has {len(self.idle_cost)} numbers; {count} patients need {count + 1}"
            )
        if self.no_shows.at_least and self.rooms > 1:
            raise ValueError("no_shows.at_least must be 0 with several rooms")
        optional = sum(p.may_miss for p in self.patients)
        if self.no_shows.at_least > optional:
            raise ValueError(
                f"no_shows.at_least is {self.no_shows.at_least}, but only {optional} may miss"
            )
        return self

    @property
    def idle_costs(self) -> tuple[float, ...]:
        """The n + 1 idle costs."""
        if isinstance(self.idle_cost, tuple):
            return self.idle_cost
        return (self.idle_cost,) * (len(self.patients) + 1)

    @property
    def idle_never_rises(self) -> bool:
        """Whether no idle cost is above the one before it."""
        return all(a >= b for a, b in pairwise(self.idle_costs))

    @property
    def idle_never_falls(self) -> bool:
        """Whether no idle cost is below the one before it."""
        return all(a <= b for a, b in pairwise(self.idle_costs))

    @property
    def most_absent(self) -> int:
        """`no_shows.at_most`, capped at the number of patients who may miss."""
        return min(self.no_shows.at_most, sum(p.may_miss for p in self.patients))

    def round_up(self, patient: Patient, time: int) -> int:
        """The first time on this patient's grid that is not before `time`."""
        return time if patient.off_grid else time + (self.grid_offset - time) % self.grid

    def round_down(self, patient: Patient, time: int) -> int:
        """The last time on this patient's grid that is not after `time`."""
        return time if patient.off_grid else time - (time - self.grid_offset) % self.grid


def idle_costs(shape: IdleShape, count: int) -> float | tuple[float, ...]:
    """The paper's idle costs for `count` appointments: 1, from 1 to 1/2, or from 1/2 to 1."""
    if shape == "constant" or count == 0:
        return 1.0
    falling = tuple(1 - i / (2 * count) for i in range(count + 1))
    return falling if shape == "decreasing" else falling[::-1]
