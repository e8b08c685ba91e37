"""What a booking's status means for the day."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal

from waitbound.booking.parsing.names import folded

StatusClass = Literal["booked", "cancelled", "skipped"]
"""Planned; left out, with its promise withdrawn; or just left out."""

Meaning = Literal[
    "booked",
    "arrived",
    "started",
    "finished",
    "no-show",
    "cancelled",
    "moved",
    "skipped",
    "blocked",
]
"""What a site's own word can stand for. A patient who is here already, or seen, is still booked."""

_HERE = ("arrived", "started", "finished")

UNKNOWN_STATUS = "is not a known status; say what it means under the policy's statuses"

# From FHIR's AppointmentStatus, HL7 table 0278, and English and German exports. A pending booking
# holds its time, and leaving out a patient who then comes would void everyone's promise.
_WORDS: dict[Meaning, str] = {
    "booked": "booked scheduled confirmed planned active pending rescheduled modified overbook "
    "overbooked gebucht geplant bestätigt terminiert",
    "arrived": "arrived checkedin",
    "started": "started inprogress",
    "finished": "fulfilled complete completed",
    "no-show": "noshow missed dna didnotattend nichterschienen",
    "cancelled": "cancelled canceled cancel deleted discontinued dc enteredinerror "
    "storniert abgesagt gelöscht",
    "skipped": "waitlist waitlisted waitinglist proposed tentative requested warteliste",
    "moved": "moved",
    "blocked": "blocked busyunavailable gesperrt",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}


@lru_cache(maxsize=256)
def bare(status: str) -> str:
    """A status word without its case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]", "", folded(status))


def classify_status(
    status: str, site_words: Mapping[str, Meaning] | None = None
) -> StatusClass | None:
    """The meaning of a status, in any case and spacing. None if it is unknown.

    `site_words` is the policy's `statuses`, which come before the built-in ones.
    """
    meaning = meaning_of(status, site_words)
    if meaning is None or meaning == "cancelled":
        return meaning
    return "booked" if meaning in ("booked", *_HERE) else "skipped"


def is_blocked(status: str, site_words: Mapping[str, Meaning] | None = None) -> bool:
    """Whether the status says that this is no booking, but time to keep free."""
    return meaning_of(status, site_words) == "blocked"


def has_left(status: str, site_words: Mapping[str, Meaning] | None = None) -> bool:
    """Whether the status says that the booking is now on another date or resource."""
    return meaning_of(status, site_words) == "moved"


def has_arrived(status: str, site_words: Mapping[str, Meaning] | None = None) -> bool:
    """Whether the status says that the patient has arrived, begun or finished."""
    return meaning_of(status, site_words) in _HERE or meaning_of(status, None) in _HERE


def meaning_of(status: str, site_words: Mapping[str, Meaning] | None) -> Meaning | None:
    """What a status stands for, to the site or else in general. None if it is unknown."""
    word = bare(status)
    for own, meaning in (site_words or {}).items():
        if bare(own) == word:
            return meaning
    return _MEANINGS.get(word)
