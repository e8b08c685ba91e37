"""The top-level members of a JSON object, found without parsing their values.

A parser gives nothing for a record that is too large, too deep or cut short, and we must still
learn whose record it is. It would also respell the numbers in a payload that we hand back.
"""

import json
import re
from collections.abc import Iterator

# The closing quote is optional, so that an unfinished string is scanned only once.
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{},]', re.DOTALL)
_OBJECT = re.compile(r"\s*\{")
_COLON = re.compile(r"\s*:?")


def members(text: str) -> Iterator[tuple[str, str]]:
    """Each complete member's name, and its value as it was written. Never raises."""
    if not _OBJECT.match(text):
        return
    depth, name, start = 0, None, 0
    for token in _TOKEN.finditer(text):
        kind = text[token.start()]
        if kind in "[{":
            depth += 1
        elif depth > 1:
            depth -= kind in "]}"
        elif kind != '"':
            if name is not None:
                yield name, text[start : token.start()].strip()
            if kind != ",":
                return
            name = None
        elif name is None and (colon := _COLON.match(text, token.end())):
            name, start = string(token[0]) or "", colon.end()


def string(written: str | None) -> str | None:
    """The text of a value, if it is a JSON string."""
    try:
        return str(json.loads(written)) if written and written[0] == '"' else None
    except ValueError:
        return None
