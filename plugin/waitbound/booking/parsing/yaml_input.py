"""YAML as people type it, read into a model, with faults placed by line and key."""

import difflib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_EVENT_BYTES
from waitbound.booking.text import decode

_Model = TypeVar("_Model", bound=BaseModel)
_MOST_VALUES = 200_000
_PASTED_SPACES = re.compile(r"(?:^|(?<=:))[ \xa0]+", re.MULTILINE)  # web pages have no-break ones
_NULL = re.compile(r"~|null|Null|NULL|")


def read_settings(path: Path, model: type[_Model]) -> _Model:
    """The model in a YAML file."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_EVENT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    if len(data) > MAX_EVENT_BYTES:
        raise InputError(f"is larger than the limit of {MAX_EVENT_BYTES // 2**20} MiB")
    return parse_settings(decode(data).text, model)


def parse_settings(text: str, model: type[_Model]) -> _Model:
    """The model in YAML text.

    Every scalar reaches the model as text, and the model says what it is. YAML's own guesses
    would turn 15:45 into 945, the exam code 0123 into 83, and Norwegian (`no`) into false.
    """
    try:
        root = yaml.compose(
            _PASTED_SPACES.sub(lambda found: " " * len(found[0]), text), yaml.BaseLoader
        )
        given = _plain(root, iter(range(_MOST_VALUES))) if root else None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f"line {mark.line + 1}" if mark else ""
        cause = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"is not valid YAML: {cause}", place) from error
    except yaml.YAMLError as error:
        raise InputError("is not valid YAML: it holds a control character") from error
    except RecursionError as error:
        raise InputError("is nested too deeply") from error
    if not isinstance(given, dict | None):
        raise InputError("must hold keys and values, such as `timezone: Europe/Berlin`")
    try:
        return model.model_validate(given or {})
    except ValidationError as error:
        raise _explained(error, root, model) from error


def _plain(node: yaml.Node, budget: Iterator[int]) -> Any:
    if next(budget, None) is None:  # aliases can multiply a small file
        raise InputError(f"holds more than {_MOST_VALUES:,} values")
    if isinstance(node, yaml.ScalarNode):
        return None if not node.style and _NULL.fullmatch(node.value) else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, budget) for item in node.value]
    own: dict[str, Any] = {}
    for key, value in node.value:
        line = f"line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise InputError("a key must be plain text", line)
        if key.value in own:
            raise InputError(f"the key {key.value} is given twice", line)
        own[key.value] = _plain(value, budget)
    bases = own.pop("<<", [])
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            raise InputError("<< must name keys and values", f"line {node.start_mark.line + 1}")
        own = base | own
    return own


def _explained(
    error: ValidationError, root: yaml.Node | None, model: type[BaseModel]
) -> InputError:
    fault, first = InputError.from_validation(error), error.errors()[0]
    if first["type"] == "extra_forbidden":
        near = difflib.get_close_matches(str(first["loc"][-1]), sorted(_keys(model)), n=2)
        near = [key for key in near if key != first["loc"][-1]]
        hint = f"; did you mean {near[0]}?" if near else ""
        fault = InputError(f"is not a known key{hint}", fault.place)
    line = _line(root, first["loc"])
    return fault.within(f"line {line}") if line else fault


def _keys(annotation: Any) -> set[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return set(fields).union(*(_keys(field.annotation) for field in fields.values()))
    return set().union(*map(_keys, get_args(annotation)))


def _line(node: yaml.Node | None, location: Sequence[int | str]) -> int | None:
    line = None
    for part in location:
        if isinstance(node, yaml.MappingNode):
            key, node = next(((k, v) for k, v in node.value if k.value == part), (None, None))
        elif isinstance(node, yaml.SequenceNode) and isinstance(part, int):
            key = node = node.value[part]
        else:
            break
        line = key.start_mark.line + 1 if key else line
    return line
