"""One message in the pipe encoding (ER7), and the escaping of text.

The `hl7` package is not used for this: it writes field values to the log when an escape is
faulty, and reads `\\X..\\` as Latin-1 whatever MSH-18 says.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from waitbound.booking.errors import InputError

_ESCAPES = {"|": "\\F\\", "^": "\\S\\", "~": "\\R\\", "\\": "\\E\\", "&": "\\T\\"}
_ESCAPING = str.maketrans(_ESCAPES | {chr(code): f"\\X{code:02X}\\" for code in range(32)})
_NULL = '""'


class Syntax(NamedTuple):
    field: str
    component: str
    repeat: str
    escape: str
    subcomponent: str
    encoding: str
    """For hexadecimal escapes that are not UTF-8."""


class Segment:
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

    def components(self, field: int) -> list[str]:
        """The components of a field's first repeat, each by its first subcomponent."""
        return [parts[0] for repeat in self.repeats(field)[:1] for parts in repeat]

    def text(self, field: int, component: int = 1, subcomponent: int = 1) -> str:
        try:
            return self.repeats(field)[0][component - 1][subcomponent - 1]
        except IndexError:
            return ""


class Message:
    def __init__(self, text: str, encoding: str) -> None:
        marks = text[4:12].partition(text[3:4] or "|")[0]
        if len(marks) < 2 or len(set(marks)) < len(marks) or re.search(r"[\w\s]", marks):
            raise InputError("does not hold the encoding characters, such as ^~\\&", "MSH-2")
        # A mark that the sender leaves out is given one that text does not hold.
        component, repeat, escape, subcomponent = [*marks, "\ufdd0", "\ufdd1"][:4]
        syntax = Syntax(text[3], component, repeat, escape, subcomponent, encoding)
        lines = _lines(text)
        self.segments = [Segment(line, syntax) for line in lines if line.strip()]
        self.header = self.segments[0]
        self._blank = Segment("", syntax)
        self._named: dict[str, list[Segment]] = {}
        for segment in self.segments:
            self._named.setdefault(segment.name, []).append(segment)

    def all(self, name: str) -> list[Segment]:
        return self._named.get(name, [])

    def first(self, name: str) -> Segment:
        """The first segment of this name, or one whose fields are all empty."""
        return self._named.get(name, (self._blank,))[0]

    @property
    def kind(self) -> str:
        return self.header.text(9).upper()[:3]

    @property
    def trigger(self) -> str:
        named = self.header.text(9, 2) or self.header.text(9)[4:] or self.first("EVN").text(1)
        return named.upper()

    def drop_deleted(self) -> None:
        """Forget the resources whose own action code, or whose group's, is D."""
        kept, group_deleted = [], False
        for segment in self.segments:
            in_group = segment.name in ("RGS", "AIS", "AIG", "AIL", "AIP")
            deleted = in_group and segment.text(2).upper() == "D"
            if segment.name == "RGS":
                group_deleted = deleted
            if not (in_group and (deleted or group_deleted)):
                kept.append(segment)
        self.segments, self._named = kept, {}
        for segment in kept:
            self._named.setdefault(segment.name, []).append(segment)


def _lines(text: str) -> list[str]:
    """Where CR ends the segments, a lone LF is a line break within a field."""
    if "\r" not in text:
        return text.split("\n")
    if re.search(r"\r(?!\n)", text):
        return re.split(r"\r\n?", text)
    # An editor can leave CRLF and LF mixed, which must not hide a segment that we read.
    return re.split(r"\r\n|\n(?=(?:SCH|TQ1|NTE|PID|PV1|RGS|AI[SGLP])\|)", text)


def escape(text: str) -> str:
    """Text for a message with the usual encoding characters."""
    return text.translate(_ESCAPING)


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
