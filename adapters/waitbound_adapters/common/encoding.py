"""Text whose encoding the policy or the message may state."""

from waitbound.booking.errors import InputError
from waitbound.booking.text import Decoded, decode


def decode_site_text(data: bytes, encoding: str | None) -> Decoded:
    """Unicode if the bytes are valid as such, else the stated encoding, else a guess.

    Unicode comes first because an event's `data` is UTF-8, whatever the site's files are.
    """
    try:
        return decode(data, "utf-8")
    except InputError:
        return decode(data, encoding)
