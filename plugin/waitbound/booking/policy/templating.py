"""Filling in templates, in a sandbox, with dates and numbers as each language writes them."""

import datetime as dt
from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from zoneinfo import ZoneInfo

from babel import Locale, UnknownLocaleError
from babel.dates import format_date, format_time
from babel.units import format_unit
from jinja2 import StrictUndefined, Template, TemplateSyntaxError, meta
from jinja2.sandbox import ImmutableSandboxedEnvironment

from waitbound.booking.parsing import clock

EXAMPLE: dict[str, object] = {
    "kind": "guarantee",
    "date": "Tuesday, 12 January 2027",
    "time": "08:15",
    "max_wait": "30 minutes",
    "max_wait_minutes": 30,
    "start_by": "08:45",
    "time_changed": True,
    "booked_date": "Tuesday, 12 January 2027",
    "booked_time": "08:00",
    "replaces": True,
    "follows": False,
    "estimated": False,
    "exam_time": "09:15",
    "expected_time": "08:55",
    "arrived": False,
    "repeated": False,
    "revision": 2,
    "location": "Radiology, ground floor",
    "resource": "CT-1",
    "booking": "A1",
    "patient": "P1",
    "exam": "CT-THORAX",
}
"""Every variable that a template can use. One that is not known is empty text."""

_SANDBOX = ImmutableSandboxedEnvironment(undefined=StrictUndefined, autoescape=False)
# A replay must give the same words, so nothing random is on offer.
_SANDBOX.globals.clear()
del _SANDBOX.filters["random"]


@lru_cache(maxsize=256)
def _compiled(source: str) -> Template:
    return _SANDBOX.from_string(source)


def render(source: str, variables: Mapping[str, object]) -> str:
    """The text of a template with these values."""
    return _compiled(source).render(variables).strip()


def template_fault(source: str) -> str | None:
    """What is wrong with a template, if anything."""
    try:
        unknown = meta.find_undeclared_variables(_SANDBOX.parse(source)) - EXAMPLE.keys()
        if unknown:
            return f"{min(unknown)} is not a variable; there are {', '.join(EXAMPLE)}"
        for changed, revision in product((True, False), (1, 2)):
            if not render(source, EXAMPLE | {"time_changed": changed, "revision": revision}):
                return "gives no text"
    except TemplateSyntaxError as error:
        return f"is not a valid template, on its line {error.lineno}: {error.message}"
    except Exception as error:  # an expression in a template can fail in any way
        return f"cannot be filled in: {error}"
    return None


@lru_cache(maxsize=256)
def locale_of(language: str) -> Locale | None:
    """The closest locale that Babel has. Plain `en` uses the 24-hour clock, as hospitals do."""
    for tag in (language, language.partition("-")[0]):
        try:
            return Locale.parse("en-gb" if tag == "en" else tag, sep="-")
        except (ValueError, UnknownLocaleError):
            continue
    return None


def date_in(language: str, date: dt.date) -> str:
    """The date in full, with its weekday."""
    return format_date(date, "full", locale=locale_of(language) or "en_GB")


def time_in(language: str, local: dt.datetime, zone: ZoneInfo) -> str:
    """The clock time, with the zone's name in the one hour of the year that needs it."""
    text = format_time(local.replace(tzinfo=None), "short", locale=locale_of(language) or "en_GB")
    text = text.replace("\u202f", " ")  # a narrow space would force a text message out of GSM-7
    if clock.clock_change(local, zone):
        return f"{text} ({local.astimezone(zone).tzname()})"
    return text


def minutes_in(language: str, minutes: float) -> str:
    """The number with its unit, such as `30 minutes`."""
    text = format_unit(minutes, "duration-minute", "long", locale=locale_of(language) or "en_GB")
    return text.replace("\xa0", " ")
