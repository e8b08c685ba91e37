"""Passing JSON on with its decimals as they were written: in FHIR, 1.50 says more than 1.5."""

import json
from typing import Any


class WrittenDecimal(float):
    """A number that remembers its text. Give this class to a JSON parser as `parse_float`."""

    def __init__(self, text: str) -> None:
        self.text = text


def json_text(value: Any) -> str:
    """Compact JSON in ASCII, with each `WrittenDecimal` as it was read."""
    if isinstance(value, dict):
        members = (f"{json.dumps(name)}:{json_text(item)}" for name, item in value.items())
        return f"{{{','.join(members)}}}"
    if isinstance(value, list):
        return f"[{','.join(map(json_text, value))}]"
    return value.text if isinstance(value, WrittenDecimal) else json.dumps(value)
