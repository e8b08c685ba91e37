"""The policy keys that say how patients are told."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.fields import Language, Name, Section
from waitbound.booking.plugins import ADAPTERS, load_plugin
from waitbound.booking.policy.wording import BUILT_IN, REQUIRED


def _template(source: str) -> str:
    from waitbound.booking.policy.templating import (
        template_fault,  # Jinja and Babel are slow to import
    )

    if fault := template_fault(source):
        raise ValueError(fault)
    return source


def _writer(name: str) -> str:
    try:
        adapter = load_plugin(ADAPTERS, name, "adapter", "format")
    except InputError as error:
        raise ValueError(error.cause) from None
    if not hasattr(adapter, "notification"):
        raise ValueError("this adapter does not write notifications; fhir does")
    return name


_Template = Annotated[str, Field(max_length=10_000), AfterValidator(_template)]


class Templates(Section):
    """Jinja templates for one language. In English and German, any left out stay as built in."""

    subject: _Template | None = None
    """The heading of a message, and the title of the calendar entry."""
    guarantee: _Template | None = None
    """The appointment time and the promise."""
    cancelled: _Template | None = None
    """The booking was cancelled."""
    withdrawn: _Template | None = None
    """The booked time stands, but the promise no longer does."""
    retimed: _Template | None = None
    """The time has changed, and there is no promise. Optional in every language."""
    moved: _Template | None = None
    """The booking has left for another date or resource. Optional in every language."""
    unconfirmed: _Template | None = None
    """The booking is tentative again, or on the waiting list. Optional in every language."""
    delayed: _Template | None = None
    """On the day: the promise is likely to break. Optional in every language."""


class NotificationPolicy(Section):
    """The wording and attachments of patients' messages."""

    location: Name | None = None
    """Where patients should go, for the message and the calendar entry."""
    ics: bool = True
    """Whether to attach a calendar entry."""
    organizer: Annotated[str, Field(pattern=r"^[\w.+'-]+@[\w.-]+$")] | None = None
    """The e-mail address that calendar entries come from. Some calendars need it for updates."""
    format: Annotated[Name, AfterValidator(_writer)] | None = None
    """An adapter that also writes each guarantee in its own format, such as fhir."""
    templates: dict[Language, Templates] = Field(default_factory=dict)
    """The site's own wording, by language."""

    def speaks(self, language: str) -> bool:
        """Whether there are templates for this language."""
        base = language.partition("-")[0]
        return base in BUILT_IN or language in self.templates or base in self.templates

    def template(self, language: str, name: str) -> str | None:
        """The site's template for `de-ch`, or else its one for `de`, or else the built-in one."""
        base = language.partition("-")[0]
        for tag in (language, base):
            if own := getattr(self.templates.get(tag), name, None):
                return str(own)
        return BUILT_IN.get(base, {}).get(name)

    def language_with(self, name: str, *languages: str) -> str:
        """The first of these languages that has an optional template, or else English."""
        return next((each for each in languages if self.template(each, name)), "en")

    def text(self, name: str, language: str, variables: Mapping[str, object]) -> str:
        """A template, filled in."""
        from waitbound.booking.policy.templating import render

        try:
            text = render(self.template(language, name) or "", variables)
        except Exception:
            # A site's template passed its check, but real values can still trip it. The patient
            # must be told all the same.
            text = ""
        built_in = BUILT_IN.get(language.partition("-")[0], BUILT_IN["en"])
        return text or render(built_in[name], variables)

    def check(self, default_language: str) -> None:
        """Raise `ValueError` unless every message can be written in every language named."""
        for language in (default_language, *self.templates):
            missing = [name for name in REQUIRED if not self.template(language, name)]
            if missing:
                raise ValueError(
                    f"notifications.templates.{language} needs {', '.join(missing)}: "
                    f"only {' and '.join(BUILT_IN)} are built in"
                )
