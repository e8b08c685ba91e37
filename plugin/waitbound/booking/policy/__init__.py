"""A site's rules for planning its days."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    Field,
    SerializerFunctionWrapHandler,
    field_serializer,
    model_serializer,
    model_validator,
)

from waitbound.booking.day import MAX_BREAKS
from waitbound.booking.parsing.fields import (
    ClockTime,
    Count,
    Factor,
    GridMinutes,
    Language,
    Minutes,
    Name,
    Objective,
    Rooms,
    Seconds,
    Section,
    Share,
    ZoneName,
)
from waitbound.booking.parsing.names import as_spelled_in
from waitbound.booking.parsing.status import Meaning, bare
from waitbound.booking.parsing.yaml_input import read_settings
from waitbound.booking.policy.formats import FormatPolicy
from waitbound.booking.policy.notifications import NotificationPolicy
from waitbound.booking.policy.pace import Pace, PaceRounding
from waitbound.model import IdleShape

ONE_ROOM_ONLY = "must be 0 with several rooms: no_shows.at_least is for one room only"

_Model = TypeVar("_Model", bound=BaseModel)


class ExamRange(Section):
    """How long one kind of exam takes."""

    shortest_minutes: Minutes
    """The least that it takes."""
    longest_minutes: Minutes
    """The most that it takes."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.shortest_minutes > self.longest_minutes:
            raise ValueError("shortest_minutes is above longest_minutes")
        return self


class LengthFactors(Section):
    """The range of an exam that has only a booked length, as multiples of that length."""

    shortest: Factor = 0.6
    """Gives the shortest time."""
    longest: Annotated[Factor, Field(gt=0, le=10)] = 1.2
    """Gives the longest time."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.shortest > self.longest:
            raise ValueError("shortest is above longest")
        return self


class NoShowRate(Section):
    """The range of the share that stays away, among patients who may miss."""

    at_least: Share = 0.0
    """Rounded down to a count. Above 0, the promises hold only if that many do stay away."""
    at_most: Share = 0.0
    """Rounded up to a count. Bears on the cost alone."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.at_least > self.at_most:
            raise ValueError("at_least is above at_most")
        return self


class Category(Section):
    """What differs for one kind of patient."""

    max_wait_minutes: Minutes | None = None
    """The wait to promise them."""
    max_move_minutes: Minutes | None = None
    """How far they may be moved from the booked time; null for no limit."""
    max_earlier_minutes: Minutes | None = None
    """How much earlier they may be asked to come."""
    pinned: bool = False
    """Whether their booked times must stay."""
    may_miss: bool = True
    """False if they always come."""

    @model_serializer(mode="wrap")
    def _without_false_nulls(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # Written out, a key that was not given would come back as no limit.
        unset = {"max_move_minutes", "max_earlier_minutes"} - self.model_fields_set
        return {key: value for key, value in serialize(self).items() if key not in unset}


class DailyBreak(Section):
    """A time in which the scanner serves nobody."""

    start: ClockTime
    """When the break is due."""
    minutes: Minutes
    """Its length, however late it starts."""
    may_slip_minutes: Minutes = 0
    """How late it may start, so that earlier exams can finish."""
    rooms: Rooms | None = None
    """The number of rooms that it blocks, while the others go on. By default it stops all."""


class ResourcePolicy(Section):
    """The keys that can differ from one resource to the next."""

    timezone: ZoneName | None = None
    """An IANA zone, such as Europe/Berlin. The day or the policy must give it."""
    opens: ClockTime = dt.time(8)
    """Opening time."""
    closes: ClockTime = dt.time(16)
    """Closing time. One that is not after the opening time is on the next date."""
    rooms: Rooms = 1
    """Like rooms that share one queue: the next patient takes the first free room."""
    breaks: Annotated[tuple[DailyBreak, ...], Field(max_length=MAX_BREAKS)] = ()
    """The breaks of a day that names none."""
    max_wait_minutes: Minutes = 30
    """The wait that patients are promised."""
    reserve_minutes: Minutes = 0
    """The part of each limit held back for exams that outrun their range. At most the limit."""
    allowance_minutes: Minutes = 0
    """The part of real waits that exam lengths do not explain. It is added to each worst case."""
    grid_minutes: GridMinutes = 1
    """Appointments are on multiples of this by the clock. Pins and breaks keep their own times."""
    turnaround_minutes: Minutes = 0
    """Added to every exam."""
    max_move_minutes: Minutes | None = 60
    """How far a patient may be moved from the booked time; null for no limit."""
    max_earlier_minutes: Minutes | None = None
    """How much earlier a patient may be asked to come. By default, `max_move_minutes`."""
    max_moves: Count | None = None
    """The most bookings that are moved in a day. With 0, the day is promised as booked."""
    objective: Objective = "least_cost"
    """What comes first: the least worst-case cost, or the fewest moves and then minutes."""
    overlap: Literal["allow", "forbid"] = "allow"
    """With `forbid`, a moved booking lands only where a room is free for its booked length."""
    latest_start: ClockTime | None = None
    """No appointment is after this, unless it is pinned."""
    idle_cost: IdleShape = "constant"
    """A minute of idle time costs 1 (constant), 1 to 1/2 (decreasing) or 1/2 to 1 (increasing)."""
    overtime_cost: Factor = 1.25
    """The cost of a minute past closing time."""
    cost_tolerance_minutes: Minutes = 0
    """How much worst-case cost may be given up to keep more patients at their booked times."""
    no_show_rate: NoShowRate = NoShowRate()
    """The range of the share that stays away, among patients who may miss."""
    time_limit_seconds: Seconds = 30
    """The longest that planning one day may take, explaining a rejection included."""
    when_infeasible: Literal["reject", "relax"] = "reject"
    """If no plan keeps every limit: reject the day, or lengthen promises as little as possible."""
    notify: Literal["on_publish", "on_accept"] = "on_publish"
    """Tell patients when the plan is published, or once the booking system has applied it."""
    close_at: ClockTime = dt.time(18)
    """When the bridge closes the coming days, in local time."""
    close_days_ahead: Annotated[Count, Field(le=14)] = 1
    """How many dates ahead it closes: with 3, Friday's closing reaches Monday; with 0, today."""
    trim_slots: bool = False
    """End each slot when the next one needs its room, for systems that refuse overlaps."""
    language: Language = "en"
    """The language of messages, for bookings that name none or one without templates."""
    notifications: NotificationPolicy = NotificationPolicy()
    """The wording and attachments of patients' messages."""
    length_factors: LengthFactors = LengthFactors()
    """The range of an exam that has only a booked length, as multiples of that length."""
    exams: dict[Name, ExamRange] = Field(default_factory=dict)
    """The range of durations for each exam code."""
    pace: Pace = ()
    """Factors on the exams' ranges, by the day's size: straight between points, level beyond."""
    pace_rounding: PaceRounding = "minute"
    """To what a longest time is rounded up, once the pace has changed it."""
    categories: dict[Name, Category] = Field(default_factory=dict)
    """What differs for each category of patient."""
    statuses: dict[Name, Meaning] = Field(default_factory=dict)
    """What the site's own status words mean, such as `IN_ROOM: started`."""


class Policy(ResourcePolicy):
    """A site's rules. The most specific setting wins: booking, category, day, resource, site."""

    default_resource: Name | None = None
    """The resource of bookings in a file that names none."""
    formats: FormatPolicy = Field(default_factory=FormatPolicy)
    """How the site's files and messages are read and answered."""
    resources: dict[Name, ResourcePolicy] = Field(default_factory=dict)
    """The keys that differ for each resource."""

    @field_serializer("resources")
    def _only_what_differs(self, resources: dict[str, ResourcePolicy]) -> dict[str, Any]:
        # Written out, a default would become an override of the general policy.
        return {
            name: own.model_dump(mode="json", exclude_unset=True) for name, own in resources.items()
        }

    @model_validator(mode="after")
    def _holds_for_each_resource(self) -> Self:
        for site in (self, *map(self.for_resource, self.resources)):
            site.notifications.check(site.language)
            if site.rooms > 1 and site.no_show_rate.at_least:
                raise ValueError(f"no_show_rate.at_least {ONE_ROOM_ONLY}")
        return self

    def for_resource(self, name: str | None) -> Self:
        """This policy, with one resource's own keys in place of the general ones."""
        own = look_up(self.resources, name)
        return self if own is None else _overlaid(self, own)


def look_up(table: dict[str, _Model], name: str | None) -> _Model | None:
    """A policy's entry for an exam, category or resource, whatever the case of its name."""
    return None if name is None else table.get(as_spelled_in(table, name))


def _overlaid(general: _Model, own: BaseModel) -> _Model:
    given = {key: _merged(getattr(general, key), getattr(own, key)) for key in own.model_fields_set}
    if isinstance(own, ResourcePolicy) and own.statuses:
        # Status words match more loosely than names do, and the first that matches counts.
        given["statuses"] = own.statuses | {
            word: meaning
            for word, meaning in given["statuses"].items()
            if bare(word) not in map(bare, own.statuses)
        }
    return general.model_copy(update=given)


def _merged(general: Any, own: Any) -> Any:
    if isinstance(own, dict):
        named = {as_spelled_in(general, key): entry for key, entry in own.items()}
        return general | {key: _merged(general.get(key), entry) for key, entry in named.items()}
    # A range is replaced whole: one end from each could contradict the other.
    if isinstance(general, BaseModel) and not isinstance(own, NoShowRate | LengthFactors):
        return _overlaid(general, own)
    return own


def load_policy(path: Path | str | None) -> Policy:
    """Read a site's policy from a YAML file.

    Args:
        path: The file, or None for the defaults.

    Returns:
        The policy, checked in full.

    Raises:
        InputError: If the file cannot be read, or has an unknown key or a bad value. The message
            names the line and the key, but not the file.

    Example:
        >>> waitbound.load_policy("examples/policy.yaml").max_wait_minutes
        15.0
    """
    return Policy() if path is None else read_settings(Path(path), Policy)
