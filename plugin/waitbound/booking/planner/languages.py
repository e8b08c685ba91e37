"""Choosing the language of each patient's messages."""

from collections import defaultdict

from waitbound.booking.day import Booking
from waitbound.booking.parsing.fields import language_tag
from waitbound.booking.phrases import listed
from waitbound.booking.policy import Policy


class Languages:
    """A booking's language if there are templates for it, or else the day's, or the policy's."""

    def __init__(self, site: Policy, of_day: str | None = None) -> None:
        self._site, self._of_day = site, of_day
        self._default = self.written(of_day) or site.language
        self._unwritten: dict[str, list[str]] = defaultdict(list)

    @property
    def warnings(self) -> list[str]:
        """The languages that were asked for and have no templates."""
        return [
            f"There are no templates for the language {asked}, so {self._default} is used for: "
            f"{listed(ids)}."
            for asked, ids in self._unwritten.items()
        ]

    def of(self, booking: Booking) -> str:
        """The language in which this patient is written to."""
        asked = booking.language or self._of_day
        found = self.written(asked)
        if asked and not found:
            self._unwritten[asked].append(booking.id)
        return found or self._default

    def written(self, asked: str | None) -> str | None:
        """The tag of this language, if there are templates for it."""
        if not asked:
            return None
        tag = language_tag(asked)
        if self._site.notifications.speaks(tag):
            return tag
        from babel.core import get_global

        # HL7 v2 systems send three-letter codes, such as deu or ger.
        alias = language_tag(get_global("language_aliases").get(tag, tag))
        return alias if self._site.notifications.speaks(alias) else None
