"""The policy keys that say how patients are told."""

from pydantic import Field

from waitbound.booking.fields import Language, Name, Section


class Templates(Section):
    """Jinja templates for one language. Any left out keep the built-in wording."""

    subject: str | None = None
    """The heading of a message, and the title of the calendar entry."""
    guarantee: str | None = None
    """The appointment time and the promise."""
    cancelled: str | None = None
    """The booking was cancelled."""
    withdrawn: str | None = None
    """The booked time stands, but the promise no longer does."""


class NotificationPolicy(Section):
    """The wording and attachments of patients' messages."""

    location: Name | None = None
    """Where patients should go, for the message and the calendar entry."""
    ics: bool = True
    """Whether to attach a calendar entry."""
    format: Name | None = None
    """An adapter that also writes each guarantee in its own format, such as fhir."""
    templates: dict[Language, Templates] = Field(default_factory=dict)
    """The site's own wording, by language."""

    def check_languages(self, default: str) -> None:
        pass
