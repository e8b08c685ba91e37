"""The kinds of value that days, policies and plans share."""

import datetime as dt
import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    WithJsonSchema,
    model_validator,
)

from waitbound.booking import clock
from waitbound.booking.errors import InputError

MINUTES_IN_DAY = 24 * 60
YEARS = range(1900, 3000)

_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(:\d\d(?:\.\d+)?)?\s*(?:([ap])\.?m\.?|(Z|[+-][\d:]+))?", re.I)
_TIMESTAMP = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d.*")
_LANGUAGE = re.compile(r"[a-z]{2,3}(-[a-z0-9]{1,8}){0,3}")


class Message(BaseModel):
    """Part of an event. Unknown fields are ignored, and null or blank means not given."""

    model_config = ConfigDict(
        frozen=True, extra="ignore", coerce_numbers_to_str=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value is not None and value != ""}


class Section(BaseModel):
    """Part of a policy. Unknown keys are errors."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True
    )


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def plain_number(value: float) -> int | float:
    """30 rather than 30.0."""
    return int(value) if value == int(value) else value


def _in_years(value: dt.date) -> dt.date:
    if value.year not in YEARS:
        raise ValueError(f"must lie in the years {YEARS[0]} to {YEARS[-1]}")
    return value


def _date(value: object) -> object:
    # Left to itself, pydantic reads a number as seconds since 1970.
    if isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(re.sub(r"[T ]00:00(:00)?\S*$", "", str(value).strip()))
    except ValueError:
        raise ValueError("must be a date such as 2027-01-12") from None


def _read_clock(text: str) -> dt.time:
    match = _CLOCK.fullmatch(text)
    if not match:
        raise ValueError
    hour, minute, seconds, half, offset = match.groups("")
    if (hour, minute, offset) == ("24", "00", "") and not seconds.strip(":.0"):
        return clock.END_OF_DAY
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    return dt.time.fromisoformat(f"{hours:02}:{minute}{seconds}{offset.upper()}")


def _moment(value: object) -> dt.datetime | dt.time:
    if isinstance(value, str):
        text = value.strip().upper()
        try:
            value = (dt.datetime.fromisoformat if _TIMESTAMP.match(text) else _read_clock)(text)
        except ValueError:
            value = None
    if isinstance(value, dt.datetime):
        _in_years(value)
    elif not isinstance(value, dt.time):
        raise ValueError("must be a clock time such as 08:00, or an ISO 8601 timestamp")
    return value


def _clock_time(value: object) -> dt.time:
    try:
        time = _read_clock(value.strip()) if isinstance(value, str) else value
    except ValueError:
        time = None
    if not isinstance(time, dt.time) or time.tzinfo:
        raise ValueError('must be a clock time such as "08:00"')
    return time


def _spell(value: dt.datetime | dt.time) -> str:
    if isinstance(value, dt.datetime):
        return value.isoformat()
    if value == clock.END_OF_DAY:
        return "24:00"
    return value.isoformat("auto" if value.second else "minutes")


def _zone_name(name: str) -> str:
    try:
        return clock.zone(name).key
    except InputError as error:
        raise ValueError(error.cause) from None


def language_tag(text: str) -> str:
    """`de_DE` and `DE-de` are both `de-de`."""
    return text.strip().lower().replace("_", "-")


def _language(text: str) -> str:
    if not _LANGUAGE.fullmatch(language_tag(text)):
        raise ValueError("must be a language tag such as en or de-CH")
    return language_tag(text)


_Spelled = PlainSerializer(_spell, return_type=str, when_used="json")
_Numeric = BeforeValidator(_not_boolean)
_Plain = PlainSerializer(plain_number, return_type=int | float, when_used="json")

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=256)]
Figure = Annotated[float, Field(ge=-1e15, le=1e15, allow_inf_nan=False), _Plain]
Minutes = Annotated[float, Field(ge=0, le=MINUTES_IN_DAY, allow_inf_nan=False), _Numeric, _Plain]
Factor = Annotated[float, Field(ge=0, le=1000, allow_inf_nan=False), _Numeric, _Plain]
Seconds = Annotated[float, Field(gt=0, le=86400, allow_inf_nan=False), _Numeric, _Plain]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), _Numeric]
Count = Annotated[int, Field(ge=0, le=2**31 - 1), _Numeric]
GridMinutes = Annotated[int, Field(ge=1, le=240), _Numeric]
Date = Annotated[dt.date, BeforeValidator(_date), AfterValidator(_in_years)]
Timestamp = Annotated[
    AwareDatetime,
    AfterValidator(_in_years),
    _Spelled,
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
Moment = Annotated[
    dt.datetime | dt.time,
    PlainValidator(_moment),
    _Spelled,
    WithJsonSchema({"type": "string", "examples": ["08:00", "2027-01-12T08:00:00+01:00"]}),
]
ClockTime = Annotated[
    dt.time,
    PlainValidator(_clock_time),
    _Spelled,
    WithJsonSchema({"type": "string", "examples": ["08:00"]}),
]
ZoneName = Annotated[str, AfterValidator(_zone_name)]
Language = Annotated[str, AfterValidator(_language)]
