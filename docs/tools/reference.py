"""Writes docs/reference/ from the code: `python -m docs.tools.reference`."""

import ast
import inspect
import json
import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel, SecretStr
from pydantic.json_schema import models_json_schema

import waitbound
from waitbound.booking.day import Day
from waitbound.booking.notification import WaitGuarantee, WaitUpdate, Withdrawal
from waitbound.booking.plan import Plan
from waitbound.booking.plugins import installed
from waitbound.booking.policy import Policy
from waitbound.bridge.connector import CONNECTORS
from waitbound.bridge.metrics import BridgeMetrics
from waitbound.bridge.settings import BridgeSettings
from waitbound.cli.app import app
from waitbound.messaging.settings import KafkaSettings, variable
from waitbound.service.metrics import Metrics
from waitbound.service.settings import Settings
from waitbound.tracking.events import VisitUpdate
from waitbound.web.metrics import ProcessMetrics
from waitbound.web.settings import WebSettings

FOLDER = Path(__file__).parents[1] / "reference"
STABLE_MODULES = [
    "waitbound.model",
    "waitbound.solvers",
    *(
        f"waitbound.booking.{name}"
        for name in (
            *("adapter", "day", "errors", "notification", "notifier", "plan", "planner"),
            *("policy", "registry", "replies", "sample", "text"),
        )
    ),
    *(
        f"waitbound.history.{name}"
        for name in ("records", "sources", "past", "collecting", "target", "learning")
    ),
    "waitbound.history.backtesting",
    "waitbound.report.html",
    "waitbound.bridge.connector",
]
_MAIN_JOB = ("load_policy", "read_days", "plan_day", "notifications_for", "solve")
_KINDS = {"string": "text", "integer": "whole number", "boolean": "true or false"}

Schema = dict[str, Any]


def _line(text: str | None) -> str:
    return " ".join((text or "").split())


def _table(headings: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ((_line(cell).replace("|", r"\|") for cell in line) for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _code(value: Any) -> str:
    if value in (None, "", [], {}) or isinstance(value, dict):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def commands() -> Iterator[str]:
    """Each command, with its options."""
    yield "# Commands"
    yield (
        "The exit status is 0 when done, 2 for bad input or a wrong setting, 3 when some day has "
        "no plan, and 1 when Kafka, the database or the worker let the command down. The cause "
        "goes to standard error. With `--json`, standard output holds nothing but JSON."
    )
    for name, command in typer.main.get_command(app).commands.items():
        yield f"## {name}"
        yield "\n\n".join(map(_line, inspect.cleandoc(command.help).split("\n\n")))
        rows = []
        for each in command.params:
            flags = [flag for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-")]
            value = "" if getattr(each, "is_flag", False) else each.metavar or "VALUE"
            default = None if each.default is False else each.default
            default = each.show_default if isinstance(each.show_default, str) else default
            also = f" Also `{each.envvar}`." if each.envvar else ""
            usage = " ".join([*flags, value]).strip()
            rows.append([f"`{usage}`", _code(getattr(default, "value", default)), each.help + also])
        yield _table(["Option", "Default", "Meaning"], rows)


def _kind(schema: Schema) -> str:
    """What a field may hold, in words."""
    if name := schema.get("$ref", "").rpartition("/")[2]:
        return f"[{name}](#{name.lower()})"
    if options := schema.get("anyOf"):
        return " or ".join(dict.fromkeys(_kind(o) for o in options if o.get("type") != "null"))
    if words := schema.get("enum"):
        return ", ".join(f"`{word}`" for word in words)
    if "items" in schema:
        return f"list of {_kind(schema['items'])}"
    if isinstance(entry := schema.get("additionalProperties"), dict):
        return f"for each name, {_kind(entry)}"
    if examples := schema.get("examples"):
        return "clock time" + (" or timestamp" if len(examples) > 1 else "")
    formats = {"date": "date", "date-time": "timestamp", "path": "path"}
    return formats.get(schema.get("format", "")) or _KINDS.get(schema["type"], schema["type"])


def _fields(schema: Schema, names: Iterable[str], spelled: Any = str) -> str:
    def row(name: str) -> list[str]:
        field = schema["properties"][name]
        default = "required" if name in schema.get("required", ()) else _code(field.get("default"))
        # Pydantic leaves out a description that only repeats that of the field's own section.
        meaning = field.get("description", "See its section.")
        return [f"`{spelled(name)}`", _kind(field), default, meaning]

    return _table(["Name", "Holds", "Default", "Meaning"], map(row, names))


def _models(*models: type[BaseModel], same_as: dict[str, str] | None = None) -> Iterator[str]:
    """A section for each model, followed by those that it holds."""
    defined = models_json_schema([(model, "validation") for model in models])[1]["$defs"]
    waiting, done = [model.__name__ for model in models], set()
    while waiting:
        if (name := waiting.pop(0)) in done:
            continue
        done.add(name)
        schema = defined[name]
        waiting[:0] = re.findall(r"#/\$defs/(\w+)", json.dumps(schema))
        yield from (f"## {name}", _line(schema["description"]))
        yield (same_as or {}).get(name) or _fields(schema, schema["properties"])


def policy() -> Iterator[str]:
    """Every key of the policy."""
    yield "# Policy keys"
    yield "[Writing the policy](../policy.md) explains how to choose them."
    general = "`default_resource`, `formats` and `resources`"
    yield from _models(Policy, same_as={"ResourcePolicy": f"They are all but {general}."})


def events() -> Iterator[str]:
    """Every field of the events' data."""
    yield "# Days, plans and notifications"
    yield "These are the data of the [events](../service.md#events). Costs are in minutes."
    yield from _models(Day, Plan, WaitGuarantee, Withdrawal, WaitUpdate, VisitUpdate)


def _as_typed(group: type[BaseModel]) -> Schema:
    """The schema of some settings, with kinds and defaults as they are written in a variable."""
    schema = group.model_json_schema()
    for name, field in schema["properties"].items():
        default = group.model_fields[name].default
        if "/Address" in json.dumps(field):
            field |= {"$ref": "", "anyOf": None, "type": "host:port"}
            field["default"] = default and f"{default.host}:{default.port}"
        elif isinstance(default, tuple):
            field["default"] = ",".join(default)
        elif isinstance(default, SecretStr):
            field["default"] = default.get_secret_value()
    return schema


def settings() -> Iterator[str]:
    """Every environment variable."""
    yield "# Settings"
    yield (
        "Settings come from the environment, and are read once, at start. So are the files that "
        "they name. `WAITBOUND_POLICY` is the path of the policy. An unknown `WAITBOUND_` variable "
        "is logged as a warning."
    )
    groups = {"Kafka": KafkaSettings, "HTTP and logs": WebSettings}
    groups |= {"The service": Settings, "The bridge": BridgeSettings}
    for name, point in sorted(installed(CONNECTORS).items()):
        groups[f"The {name} connector"] = point.load().settings_class
    listed: set[str] = set()
    for title, group in groups.items():
        if names := [name for name in group.model_fields if name not in listed]:
            listed.update(names)
            yield from (f"## {title}", _fields(_as_typed(group), names, variable))


def metrics() -> Iterator[str]:
    """Every metric."""
    yield "# Metrics"
    yield "`/metrics` has these, and Prometheus's `process_` metrics for the main process."
    listed: set[str] = set()
    for title, made in {
        "Both processes": ProcessMetrics(),
        "The service": Metrics(Policy(timezone="UTC")),
        "The bridge": BridgeMetrics("shadow"),
    }.items():
        rows = []
        # A series without samples does not show its labels, so ask its collector.
        for metric in made.registry._collector_to_names:
            if not hasattr(metric, "_name") or metric._name in listed:
                continue
            listed.add(metric._name)
            name = metric._name + ("_total" if metric._type == "counter" else "")
            labels = []
            for index, label in enumerate(metric._labelnames):
                values = dict.fromkeys(each[index] for each in metric._metrics)
                known = metric._type == "counter" and values
                labels.append(f"`{label}`" + (f" ({', '.join(values)})" if known else ""))
            rows.append([f"`{name}`", metric._type, ", ".join(labels), metric._documentation])
        yield from (f"## {title}", _table(["Metric", "Type", "Labels", "Measures"], rows))


def _signature(function: Any) -> str:
    text = f"{function.__name__}{inspect.signature(function)}"
    return re.sub(r"\b(?:waitbound|collections)[\w.]*\.", "", text)


def _docstring(function: Any) -> str:
    """A docstring with its `Args`, `Returns`, `Raises` and `Example` as Markdown."""
    text, *parts = re.split(r"\n\n(\w+):\n", inspect.getdoc(function) or "")
    blocks = [text]
    for heading, part in zip(parts[::2], parts[1::2], strict=True):
        part = inspect.cleandoc(f"\n{part}")
        if heading == "Example":
            blocks.append(f"```pycon\n{part}\n```")
        elif heading == "Args":
            blocks.append(re.sub(r"^(\w+):", r"- `\1`:", part, flags=re.M))
        else:
            blocks.append(f"{heading}: {_line(part)}")
    return "\n\n".join(blocks)


def _names(module: Any) -> list[str]:
    """What a module exports, and the public names that it defines."""
    names = list(getattr(module, "__all__", ()))
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", None) or [getattr(node, "target", node)]
        names += [getattr(each, "id", None) or getattr(each, "name", "_") for each in targets]
    return [name for name in dict.fromkeys(names) if not name.startswith("_")]


def _described(module: Any, name: str) -> str:
    thing = getattr(module, name)
    ours = inspect.isfunction(thing) or inspect.isclass(thing)
    if not (ours and thing.__module__.startswith("waitbound")):
        return f"- `{name}`"
    return f"- `{name}`: {_line((inspect.getdoc(thing) or '').split(chr(10) * 2)[0])}"


def python() -> Iterator[str]:
    """The Python API that is kept stable."""
    yield "# Python API"
    yield (
        "Every name on this page keeps working in later releases, with its arguments. So do "
        "`waitbound.service.settings.Settings` and the adapter classes that `pyproject.toml` "
        "names. Anything else in the packages may move."
    )
    for name in _MAIN_JOB:
        function = getattr(waitbound, name)
        yield from (f"## {name}", f"```python\nwaitbound.{_signature(function)}\n```")
        yield _docstring(function)
    yield "## Types in `waitbound`"
    yield "\n".join(_described(waitbound, n) for n in waitbound.__all__ if n not in _MAIN_JOB)
    for module in map(import_module, STABLE_MODULES):
        yield from (f"## {module.__name__}", _line(module.__doc__.split("\n\n")[0]))
        yield "\n".join(_described(module, name) for name in _names(module))


def pages() -> dict[Path, str]:
    """The text of each page."""
    note = "<!-- Written by `python -m docs.tools.reference`. Change the code, not this page. -->"
    makers = (commands, policy, events, settings, metrics, python)
    return {FOLDER / f"{make.__name__}.md": "\n\n".join([note, *make()]) + "\n" for make in makers}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
