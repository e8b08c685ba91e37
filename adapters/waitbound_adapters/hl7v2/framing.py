"""Finding the messages in a file, a batch or an MLLP capture, and decoding each."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from waitbound.booking.errors import InputError
from waitbound.booking.format_policy import FormatPolicy
from waitbound.booking.text import decode, head
from waitbound_adapters.common.encoding import decode_site_text
from waitbound_adapters.hl7v2.message import Message

# MSH and its encoding characters cannot occur in text, so they count even without a line end.
_BOUNDARY = re.compile(
    rb"MSH\|\^~|(?<![^\r\n\x0b\x1c\xbf])(?:(?:MSH|FHS|BHS)[^\w\s]|(?:BTS|FTS)(?![\w ]))"
)
_LOOKS_LIKE = re.compile(r"(?:\A|[\r\n])[\x0b \t]*(?:MSH|FHS|BHS)[^\w\s][^\w\s]{2}")
_BETWEEN_MESSAGES = b"\x00\x0b\x1a\x1c\r\n\t "
_CHARACTER_SETS = {
    "8859/1": "cp1252",  # Senders on Windows use the positions that Latin-1 leaves unprintable.
    **{f"8859/{part}": f"iso8859-{part}" for part in (2, 3, 4, 5, 6, 7, 8, 9, 15)},
    "GB 18030-2000": "gb18030",
    "KS X 1001": "cp949",
    "BIG-5": "cp950",
}


class Frame(NamedTuple):
    place: str
    data: bytes


def looks_like_hl7(data: bytes) -> bool:
    text = head(data)
    return not text.startswith(("{", "[", "<")) and bool(_LOOKS_LIKE.search(text))


def frames(data: bytes) -> Iterator[Frame]:
    """Each message's own bytes. Raises `InputError` if a batch is not all there."""
    if b"\0" in data[:16] and looks_like_hl7(data):
        data = decode(data).text.encode()
    starts = (found.start() for found in _BOUNDARY.finditer(data))
    number, in_batch, batch_open = 0, 0, False
    for start, end in pairwise(chain([0], starts, [len(data)])):
        part = data[start:end].removesuffix(codecs.BOM_UTF8).rstrip(_BETWEEN_MESSAGES)
        if part.startswith(b"MSH"):
            number, in_batch = number + 1, in_batch + 1
            yield Frame(f"message {number}", part)
        elif b"SCH|" in part:
            raise InputError("an SCH segment has no MSH before it", f"message {number + 1}")
        elif part.startswith(b"BHS"):
            in_batch, batch_open = 0, True
        elif part.startswith(b"BTS"):
            _check_count(part, in_batch)
            in_batch, batch_open = 0, False
    if not number:
        raise InputError("holds no HL7 v2 message: no MSH segment was found")
    if batch_open:
        raise InputError("the batch has no BTS trailer, so it may have been cut short")


def parse(data: bytes, formats: FormatPolicy) -> tuple[Message, tuple[str, ...]]:
    """A message, and a warning if its encoding had to be guessed."""
    stated = _declared_encoding(data) or formats.encoding
    try:
        decoded = decode_site_text(data, stated)
    except InputError:
        if stated != "cp1252":
            raise
        decoded = decode(data, "latin-1")
    return Message(decoded.text, stated or "cp1252"), decoded.warnings


def _declared_encoding(data: bytes) -> str | None:
    fields = re.split(rb"[\r\n]", data[:4096], maxsplit=1)[0].split(data[3:4] or b"|")
    name = b"".join(fields[17:18]).decode("latin-1").partition("~")[0].strip().upper()
    if code_page := re.fullmatch(r"(?:WINDOWS-?|CP)(125[0-8])", name):
        return f"cp{code_page[1]}"
    return _CHARACTER_SETS.get(re.sub(r"^(?:ISO[-_ ]?)?8859.", "8859/", name))


def _check_count(trailer: bytes, found: int) -> None:
    stated = re.match(rb"BTS.\s*(\d{1,9})", trailer)
    if stated and int(stated[1]) > found:
        cause = "counts more messages than the batch holds, so some are missing"
        raise InputError(cause, "BTS-1", f"{int(stated[1])} stated, {found} found")
