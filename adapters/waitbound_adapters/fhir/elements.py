"""Reading FHIR's JSON leniently, and writing it back as it was.

A resource is kept as plain JSON, because a reply must return every element unchanged, even one
that is invalid. So an element of the wrong shape reads as absent, and one where a list belongs
as a list of one.
"""

import json
from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Spelled:
    """A decimal as it was written: in FHIR, 1.50 is more precise than 1.5."""

    text: str


def objects(parent: Json, key: str) -> list[Json]:
    """The objects under this key."""
    value = parent.get(key)
    return [item for item in (value if type(value) is list else [value]) if type(item) is dict]


def child(parent: Json, key: str) -> Json:
    """The first object under this key, or an empty one."""
    return next(iter(objects(parent, key)), {})


def text(parent: Json, key: str) -> str:
    """The string or number under this key, or a blank."""
    value = parent.get(key)
    if isinstance(value, Spelled):
        return value.text
    return str(value).strip() if type(value) in (str, int) else ""


def codes(concept: Json, system: str | None = None) -> list[str]:
    """The names of a CodeableConcept or an R5 CodeableReference: its codes, then its words."""
    concept = child(concept, "concept") or concept
    codings = objects(concept, "coding")
    codings = [coding for coding in codings if text(coding, "system") == system] or codings
    names = (
        *(text(coding, "code") for coding in codings),
        text(concept, "text"),
        *(text(coding, "display") for coding in codings),
    )
    return [name for name in names if name]


def identifiers(parent: Json) -> list[str]:
    """The values of a resource's or a reference's identifiers."""
    return [value for item in objects(parent, "identifier") if (value := text(item, "value"))]


def dumps(value: object) -> str:
    """JSON that UTF-8 can encode, even if the input held half of a surrogate pair."""
    return _dumps(value).encode(errors="backslashreplace").decode()


def _dumps(value: object) -> str:
    try:
        return _ENCODE(value)
    except TypeError:  # a decimal is somewhere inside
        if isinstance(value, dict):
            return f"{{{','.join(f'{_ENCODE(k)}:{_dumps(v)}' for k, v in value.items())}}}"
        if isinstance(value, list):
            return f"[{','.join(map(_dumps, value))}]"
        if isinstance(value, Spelled):
            return value.text
        raise


_ENCODE = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
