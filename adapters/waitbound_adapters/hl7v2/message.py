"""The pipe encoding (ER7): finding the messages in a file, batch or MLLP capture, and their text.

The `hl7` package is not used for this: it writes field values to the log when an escape is
faulty, and reads `\\X..\\` as Latin-1 whatever MSH-18 says.
"""

import codecs
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import chain, groupby, pairwise
from typing import NamedTuple

from waitbound.booking.errors import InputError
from waitbound.booking.policy.formats import FormatPolicy
from waitbound.booking.text import decode, head
from waitbound_adapters.common.encoding import decode_site_text
from waitbound_adapters.common.other_formats import HL7_XML, refuse_other_formats

_ESCAPES = {"|": "\\F\\", "^": "\\S\\", "~": "\\R\\", "\\": "\\E\\", "&": "\\T\\"}
_ESCAPING = str.maketrans(_ESCAPES | {chr(code): f"\\X{code:02X}\\" for code in range(32)})
_NULL = '""'
_FORMATTING = re.compile(r"[HN]|\.[a-z]{2}[ +\d-]*")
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


class Syntax(NamedTuple):
    """A message's separators and escape character."""

    field: str
    component: str
    repeat: str
    escape: str
    subcomponent: str
    encoding: str
    """For hexadecimal escapes that are not UTF-8."""


class Segment:
    """One line of a message. Fields and components count from 1, as in the standard."""

    __slots__ = ("_fields", "_syntax", "name")

    def __init__(self, line: str, syntax: Syntax) -> None:
        self._fields, self._syntax = line.split(syntax.field), syntax
        self.name = self._fields[0].strip()
        if self.name == "MSH":
            self._fields.insert(1, syntax.field)

    def repeats(self, field: int) -> list[list[list[str]]]:
        """A field's text, by repeat, component and subcomponent."""
        if field >= len(self._fields) or not self._fields[field]:
            return []
        syntax = self._syntax
        return [
            [
                [_unescape(part, syntax) for part in component.split(syntax.subcomponent)]
                for component in repeat.split(syntax.component)
            ]
            for repeat in self._fields[field].split(syntax.repeat)
        ]

    def written(self) -> dict[int, str]:
        """The filled fields by number, as a message with the usual encoding characters has them."""
        syntax = self._syntax
        marks = {syntax.repeat: "~", syntax.component: "^", syntax.subcomponent: "&"}
        parts = re.compile(f"([{re.escape(''.join(marks))}])")
        return {
            number: "".join(marks.get(p) or _rewritten(p, syntax) for p in parts.split(field))
            for number, field in enumerate(self._fields)
            if number and field.strip()
        }

    def line(self) -> str:
        """The segment as it came."""
        fields = [self._fields[0], *self._fields[2:]] if self.name == "MSH" else self._fields
        return self._syntax.field.join(fields)

    def components(self, field: int) -> list[str]:
        """The components of a field's first repeat, each by its first subcomponent."""
        return [parts[0] for repeat in self.repeats(field)[:1] for parts in repeat]

    def text(self, field: int, component: int = 1, subcomponent: int = 1) -> str:
        """The text at this place in a field's first repeat, or a blank."""
        try:
            return self.repeats(field)[0][component - 1][subcomponent - 1]
        except IndexError:
            return ""


class Message:
    """The segments of one message, in order and by name."""

    def __init__(self, text: str, encoding: str) -> None:
        marks = text[4:12].partition(text[3:4] or "|")[0]
        if len(marks) < 2 or len(set(marks)) < len(marks) or re.search(r"[\w\s]", marks):
            raise InputError("does not hold the encoding characters, such as ^~\\&", "MSH-2")
        # A mark that the sender leaves out is given one that text does not hold.
        component, repeat, escape, subcomponent = [*marks, "\ufdd0", "\ufdd1"][:4]
        syntax = Syntax(text[3], component, repeat, escape, subcomponent, encoding)
        self._blank = Segment("", syntax)
        self.deleted: list[Segment] = []
        """The segments that `drop_deleted` took out."""
        self._hold([Segment(line, syntax) for line in _lines(text) if line.strip()])

    def _hold(self, segments: list[Segment]) -> None:
        self.segments, self.header = segments, segments[0]
        self._named: dict[str, list[Segment]] = {}
        for segment in segments:
            self._named.setdefault(segment.name, []).append(segment)

    def all(self, name: str) -> list[Segment]:
        """Every segment of this name."""
        return self._named.get(name, [])

    def first(self, name: str) -> Segment:
        """The first segment of this name, or one whose fields are all empty."""
        return self._named.get(name, (self._blank,))[0]

    @property
    def kind(self) -> str:
        """The message type, such as SIU."""
        return self.header.text(9).upper()[:3]

    @property
    def trigger(self) -> str:
        """The trigger event, such as S12."""
        named = self.header.text(9, 2) or self.header.text(9)[4:] or self.first("EVN").text(1)
        return named.upper()

    def groups(self, opener: str) -> list[list[Segment]]:
        """The segments before the first of this name, and then each run that one of them opens."""
        groups: list[list[Segment]] = [[]]
        for segment in self.segments:
            if segment.name == opener:
                groups.append([])
            groups[-1].append(segment)
        return groups

    def drop_deleted(self) -> None:
        """Forget the resources whose own action code, or whose group's, is D."""
        kept, group_deleted, dropped = list[Segment](), False, False
        for segment in self.segments:
            in_group = segment.name in ("RGS", "AIS", "AIG", "AIL", "AIP")
            deleted = in_group and segment.text(2).upper() == "D"
            if segment.name == "RGS":
                group_deleted = deleted
            if segment.name != "NTE":  # a note goes with the segment before it
                dropped = in_group and (deleted or group_deleted)
            (self.deleted if dropped else kept).append(segment)
        self._hold(kept)


def _lines(text: str) -> list[str]:
    """Where CR ends the segments, a lone LF is a line break within a field."""
    if "\r" not in text:
        return text.split("\n")
    if re.search(r"\r(?!\n)", text):
        return re.split(r"\r\n?", text)
    # An editor can leave CRLF and LF mixed, which must not hide a segment that we read.
    return re.split(r"\r\n|\n(?=(?:SCH|TQ1|NTE|PID|PV1|RGS|AI[SGLP]|ORC|OBR|IPC)\|)", text)


def escape(text: str) -> str:
    """Text for a message with the usual encoding characters."""
    return text.translate(_ESCAPING)


def segment_text(name: str, fields: Mapping[int, str]) -> str:
    """A segment with the usual encoding characters, from its written fields by number."""
    first = 3 if name == "MSH" else 1  # the encoding characters are MSH-1 and MSH-2
    texts = (fields.get(at, "") for at in range(first, max(fields, default=0) + 1))
    return "|".join([name, *["^~\\&"] * (name == "MSH"), *texts]).rstrip("|")


def message_text(header: Mapping[int, str], body: Iterable[str]) -> str:
    """A message from its header's fields and its other segments, to be sent as UTF-8."""
    lines = list(body)
    plain = "".join((*header.values(), *lines)).isascii()
    first = segment_text("MSH", {**header, 18: "" if plain else "UNICODE UTF-8"})
    return "".join(f"{line}\r" for line in (first, *lines))


def _rewritten(text: str, syntax: Syntax) -> str:
    """The same text in the usual encoding. Escapes that format it, such as line breaks, stay."""
    if syntax.escape not in text:
        return escape(text)
    mark = re.escape(syntax.escape)
    parts = re.split(f"({mark}[^{mark}]*{mark})", text)
    runs = groupby(
        parts, lambda part: bool(_FORMATTING.fullmatch(part[1:-1])) and part[0] == syntax.escape
    )
    return "".join(
        "".join(f"\\{part[1:-1]}\\" for part in run)
        if formats
        else escape(_unescape(f"<{''.join(run)}>", syntax)[1:-1])
        for formats, run in runs
    )


def _unescape(text: str, syntax: Syntax) -> str:
    text = text.strip()
    if syntax.escape not in text:
        return "" if text == _NULL else text
    plain = {
        "F": syntax.field,
        "S": syntax.component,
        "R": syntax.repeat,
        "T": syntax.subcomponent,
        "E": syntax.escape,
        "P": "#",
        ".br": "\n",
    }

    def replace(found: re.Match[str]) -> str:
        if not found[1]:
            return plain.get(found[2], "")
        data = bytes.fromhex(found[1].replace(syntax.escape, "").replace("X", ""))
        try:
            return data.decode()
        except UnicodeError:
            return data.decode(syntax.encoding, "replace")

    return _sequences(syntax.escape).sub(replace, text)


@lru_cache(maxsize=16)
def _sequences(mark: str) -> re.Pattern[str]:
    """Hexadecimal escapes are taken in runs, since one character can span several."""
    e = re.escape(mark)
    return re.compile(rf"((?:{e}X(?:[0-9A-Fa-f]{{2}})+{e})+)|{e}([FSRTEPHN]|\.[a-z]{{2}}){e}")


class Frame(NamedTuple):
    """One message's bytes, and its place in the input."""

    place: str
    data: bytes


def looks_like_hl7(data: bytes) -> bool:
    """Whether a line near the start is a message or batch header."""
    text = head(data)
    if text.startswith(("{", "[", "<")):
        return bool(HL7_XML.match(text))  # so that reading can name it
    return bool(_LOOKS_LIKE.search(text))


def frames(data: bytes) -> Iterator[Frame]:
    """Each message's own bytes. Raises `InputError` if a batch is not all there."""
    refuse_other_formats(data)
    if b"\0" in data[:16] and looks_like_hl7(data):
        data = decode(data).text.encode()
    starts = (found.start() for found in _BOUNDARY.finditer(data))
    number, in_batch, batch_open = 0, 0, False
    for start, end in pairwise(chain([0], starts, [len(data)])):
        part = data[start:end].removesuffix(codecs.BOM_UTF8).rstrip(_BETWEEN_MESSAGES)
        if part.startswith(b"MSH"):
            number, in_batch = number + 1, in_batch + 1
            yield Frame(f"message {number}", part)
        elif b"SCH|" in part or b"ORC|" in part:
            raise InputError("an SCH or ORC segment has no MSH before it", f"message {number + 1}")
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


def header_fields(data: bytes) -> list[bytes]:
    """A message's header before it is decoded. MSH-7 is at index 6."""
    return re.split(rb"[\r\n]", data[:4096], maxsplit=1)[0].split(data[3:4] or b"|")


def _declared_encoding(data: bytes) -> str | None:
    name = b"".join(header_fields(data)[17:18]).decode("latin-1").partition("~")[0].strip().upper()
    if code_page := re.fullmatch(r"(?:WINDOWS-?|CP)(125[0-8])", name):
        return f"cp{code_page[1]}"
    return _CHARACTER_SETS.get(re.sub(r"^(?:ISO[-_ ]?)?8859.", "8859/", name))


def _check_count(trailer: bytes, found: int) -> None:
    stated = re.match(rb"BTS.\s*(\d{1,9})", trailer)
    if stated and int(stated[1]) > found:
        cause = "counts more messages than the batch holds, so some are missing"
        raise InputError(cause, "BTS-1", f"{int(stated[1])} stated, {found} found")
