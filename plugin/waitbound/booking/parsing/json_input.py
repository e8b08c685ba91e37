"""JSON and JSON Lines, with the depth limit, and faults placed by line."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_JSON_DEPTH
from waitbound.booking.text import decode

_SPACE = re.compile(r"[\s\ufeff\x1e]*")  # also the marks that joined files leave between values
_TWO_LINES = re.compile(r"\s*\{[^\n]*\n\s*\{[^\n]*\}[ \t\r]*(\n|$)|\s*\{[^\n]*\}[ \t\r]*\n")
_TOO_DEEP = f"JSON is nested deeper than the limit of {MAX_JSON_DEPTH}"


def json_value(data: bytes | str, *, parse_float: Callable[[str], Any] | None = None) -> Any:
    """The one JSON value in the input."""
    values = json_values(data, parse_float=parse_float)
    if len(values) > 1:
        raise InputError("holds more than one JSON value", values[1][0])
    return values[0][1]


def json_values(
    data: bytes | str, *, parse_float: Callable[[str], Any] | None = None
) -> list[tuple[str, Any]]:
    """Each JSON value with its place: `line 3`, or nothing if it is the only one.

    Raises `InputError` at the first fault, and for empty input.
    """
    values = list(_stream(_text(data), _decoder(parse_float)))
    if not values:
        raise InputError("is empty")
    return values if len(values) > 1 else [("", values[0][1])]


def json_entries(
    data: bytes | str, *, parse_float: Callable[[str], Any] | None = None
) -> Iterable[tuple[str, Any]]:
    """As `json_values`, but a faulty line of JSON Lines gives an `InputError` as its value."""
    text = _text(data)
    try:
        return json_values(text, parse_float=parse_float)
    except InputError:
        if not _TWO_LINES.match(text):
            raise
    return _lines(text, _decoder(parse_float))


def _lines(text: str, decoder: json.JSONDecoder) -> Iterator[tuple[str, Any]]:
    for number, line in enumerate(text.split("\n"), 1):
        try:
            yield from _stream(line, decoder, number)
        except InputError as error:
            yield f"line {number}", error


def _text(data: bytes | str) -> str:
    return data if isinstance(data, str) else decode(data).text


def _decoder(parse_float: Callable[[str], Any] | None) -> json.JSONDecoder:
    return json.JSONDecoder(object_pairs_hook=_object, parse_float=parse_float)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Left to itself, the parser would keep the last of two `bookings` and drop the first."""
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if value is not found[key] and value != found[key]:
                raise InputError("a JSON object has one key twice, with different values", "", key)
    return found


def _stream(text: str, decoder: json.JSONDecoder, first_line: int = 1) -> Iterator[tuple[str, Any]]:
    line, counted, end = first_line, 0, 0
    while (space := _SPACE.match(text, end)) and (start := space.end()) < len(text):
        line, counted = line + text.count("\n", counted, start), start
        try:
            value, end = decoder.raw_decode(text, start)
            _check_depth(value)
        except json.JSONDecodeError as error:
            place = f"line {first_line + error.lineno - 1}, column {error.colno}"
            raise InputError(f"is not valid JSON: {error.msg.removesuffix(' at')}", place) from None
        except RecursionError:
            raise InputError(_TOO_DEEP, f"line {line}") from None
        except InputError as error:
            raise error.within(f"line {line}") from None
        except (ValueError, ArithmeticError):
            raise InputError("a JSON number has too many digits", f"line {line}") from None
        yield f"line {line}", value


def _check_depth(value: Any) -> None:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(MAX_JSON_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) is dict or type(child) is list
        ]
        if not level:
            return
    raise InputError(_TOO_DEEP)
