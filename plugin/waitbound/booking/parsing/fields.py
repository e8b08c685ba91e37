"""The kinds of value that days, policies and plans share."""

import datetime as dt
import re
from typing import Annotated, Any, Literal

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
from pydantic.fields import FieldInfo

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock, iso_times
from waitbound.model.instance import MAX_ROOMS

MINUTES_IN_DAY = 24 * 60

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
        return {key: value for key, value in given.items() if value or value not in (None, "")}


class Section(BaseModel):
    """Part of a policy. Unknown keys are errors."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_sections(cls, given: Any) -> Any:
        """In YAML, a heading with nothing under it is null."""
        if not isinstance(given, dict):
            return {} if given is None else given
        empty = {key for key, field in cls.model_fields.items() if _is_section(field)}
        return {key: value for key, value in given.items() if value is not None or key not in empty}


def _is_section(field: FieldInfo) -> bool:
    return field.default_factory is not None or isinstance(field.default, BaseModel | tuple)


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def plain_number(value: float) -> int | float:
    """30 rather than 30.0."""
    return int(value) if value == int(value) else value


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


_Spelled = PlainSerializer(iso_times.spell, return_type=str, when_used="json")
_Numeric = BeforeValidator(_not_boolean)
_Plain = PlainSerializer(plain_number, return_type=int | float, when_used="json")

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=256)]
Figure = Annotated[float, Field(ge=-1e15, le=1e15, allow_inf_nan=False), _Plain]
Minutes = Annotated[float, Field(ge=0, le=MINUTES_IN_DAY, allow_inf_nan=False), _Numeric, _Plain]
Factor = Annotated[float, Field(ge=0, le=1000, allow_inf_nan=False), _Numeric, _Plain]
Seconds = Annotated[float, Field(gt=0, le=86400, allow_inf_nan=False), _Numeric, _Plain]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), _Numeric]
Count = Annotated[int, Field(ge=0, le=2**31 - 1), _Numeric]
Rooms = Annotated[int, Field(ge=1, le=MAX_ROOMS), _Numeric]
Objective = Literal["least_cost", "fewest_moves"]
ServerIds = tuple[Literal["booking", "patient"], ...]
GridMinutes = Annotated[int, Field(ge=1, le=240), _Numeric]
Date = Annotated[dt.date, BeforeValidator(iso_times.date), AfterValidator(iso_times.in_years)]
Timestamp = Annotated[
    AwareDatetime,
    AfterValidator(iso_times.in_years),
    _Spelled,
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
Moment = Annotated[
    dt.datetime | dt.time,
    PlainValidator(iso_times.moment),
    _Spelled,
    WithJsonSchema({"type": "string", "examples": ["08:00", "2027-01-12T08:00:00+01:00"]}),
]
ClockTime = Annotated[
    dt.time,
    PlainValidator(iso_times.clock_time),
    _Spelled,
    WithJsonSchema({"type": "string", "examples": ["08:00"]}),
]
ZoneName = Annotated[str, AfterValidator(_zone_name)]
Language = Annotated[str, AfterValidator(_language)]
