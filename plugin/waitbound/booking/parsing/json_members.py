"""The top-level members of a JSON object, found without parsing their values.

A parser gives nothing for a record that is too large, too deep or cut short, and we must still
learn whose record it is.
"""

import json
import re
from collections.abc import Iterator

# The closing quote is optional, so that an unfinished string is scanned only once.
_STRING = r'"(?:[^"\\]++|\\.)*+"?+'
_TOKEN = re.compile(rf"{_STRING}|[\[\]{{}},]", re.DOTALL)
_TO_BRACKET = re.compile(rf'(?:[^"\[\]{{}}]++|{_STRING})*+.', re.DOTALL)
_OBJECT = re.compile(r"\s*\{")
_COLON = re.compile(r"\s*:?")


def members(text: str) -> Iterator[tuple[str, str]]:
    """Each complete member's name, and its value as it was written. Never raises."""
    if not (opening := _OBJECT.match(text)):
        return
    name, start, at = None, 0, opening.end()
    while token := _TOKEN.search(text, at):
        kind, at = text[token.start()], token.end()
        if kind in "[{":
            at = _past_nested(text, at)
        elif kind != '"':
            if name is not None:
                yield name, text[start : token.start()].strip()
            if kind != ",":
                return
            name = None
        elif name is None and (colon := _COLON.match(text, at)):
            name, start = string(token[0]) or "", colon.end()


def _past_nested(text: str, at: int) -> int:
    """The end of the array or object that was opened just before `at`, or else of the text."""
    depth = 1
    while depth and (stretch := _TO_BRACKET.match(text, at)):
        at = stretch.end()
        depth += 1 if text[at - 1] in "[{" else -1
    return len(text) if depth else at


def string(written: str | None) -> str | None:
    """The text of a value, if it is a JSON string."""
    if not written or written[0] != '"':
        return None
    try:
        return str(json.loads(written))
    except ValueError:
        return None
