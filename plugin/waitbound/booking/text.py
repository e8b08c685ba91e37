"""Bytes to text, however the file was saved."""

import codecs
import re
from typing import NamedTuple

from waitbound.booking.errors import InputError

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 2**16
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


class Decoded(NamedTuple):
    """Text, with how its encoding was told."""

    text: str
    encoding: str
    guessed: bool = False
    """The bytes are not Unicode and name no code page, so letters beyond ASCII may be wrong."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to say if the encoding was guessed."""
        if not self.guessed:
            return ()
        return (f"The input is not UTF-8 and was read as {self.encoding}: check accented letters.",)


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """The text, by its byte-order mark, or else `encoding`, UTF-8 or the likeliest code page."""
    known = _marked(data) or encoding
    try:
        return Decoded(data.decode(known or "utf-8").lstrip("\ufeff"), known or "utf-8")
    except LookupError as error:
        raise InputError("names an encoding that is not known", detail=str(known)) from error
    except UnicodeError as error:
        if known:
            place = f"byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
            raise InputError(f"is not valid {known} text", place) from error
    if (mended := _mostly_utf8(data)) is not None:
        return Decoded(mended, "UTF-8 with a few bytes of cp1252", guessed=True)
    page = _code_page(data)
    try:
        return Decoded(data.decode(page), page, guessed=True)
    except UnicodeError:
        return Decoded(data.decode("latin-1"), "latin-1", guessed=True)


def head(data: bytes, size: int = 4096) -> str:
    """The start of the text without leading space, for telling formats apart. Never raises."""
    return data[:size].decode(_marked(data) or "utf-8", "replace").lstrip("\ufeff \t\r\n")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: in mostly ASCII text, every other byte is zero.
    even, odd = data[0:512:2], data[1:512:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _mostly_utf8(data: bytes) -> str | None:
    """A line pasted in from an older file must not garble the accents in all the others."""
    text = data.decode("utf-8", "surrogateescape")
    kept = data.decode("utf-8", "ignore")
    if len(kept) - len(kept.encode("ascii", "ignore")) <= 2 * (len(text) - len(kept)):
        return None
    return text.translate(_STRAY_BYTES)


def _code_page(data: bytes) -> str:
    """Western text has too few accents for statistics to work on. Other scripts come in runs."""
    run = re.search(rb"[\x80-\xff]{4}", data)
    if run is None:
        return "cp1252"
    from charset_normalizer import from_bytes

    start = data.rfind(b"\n", 0, run.start()) + 1
    best = from_bytes(data[start : start + _SAMPLE_BYTES].rsplit(b"\n", 1)[0]).best()
    return best.encoding if best else "cp1252"
