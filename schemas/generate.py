"""Write the JSON Schemas, the AsyncAPI document and the examples from the models.

Run as `python -m schemas.generate`. The examples are what the service itself publishes.
"""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from pydantic import BaseModel

from waitbound.booking.day import Day
from waitbound.booking.notification import WaitGuarantee, WaitUpdate, Withdrawal
from waitbound.booking.notifier.delays import worded
from waitbound.booking.parsing import clock
from waitbound.booking.plan import Plan
from waitbound.booking.policy import Policy
from waitbound.messaging import dead_letters
from waitbound.messaging.events import wait_update_record
from waitbound.messaging.records import Record
from waitbound.service.handler import RecordHandler
from waitbound.service.settings import Settings
from waitbound.service.tasks import Output
from waitbound.tracking.events import VisitUpdate

HERE = Path(__file__).parent
SETTINGS = Settings.model_construct(kafka_bootstrap_servers="", notify_past=True)
MODELS: dict[str, type[BaseModel]] = {
    "day": Day,
    "plan": Plan,
    "wait-guarantee": WaitGuarantee,
    "withdrawal": Withdrawal,
    "visit-updated": VisitUpdate,
    "wait-update": WaitUpdate,
    "policy": Policy,
}


class Message(NamedTuple):
    action: str
    topic: str
    data: str
    summary: str


_BOOKING, _PATIENTS = SETTINGS.booking_topic, SETTINGS.notification_topic
MESSAGES = {
    SETTINGS.event_type_closed: Message("receive", _BOOKING, "day", "A day to plan."),
    SETTINGS.event_type_accepted: Message("receive", _BOOKING, "plan", "A plan was applied."),
    SETTINGS.event_type_scheduled: Message("send", _BOOKING, "plan", "New times and promises."),
    SETTINGS.event_type_rejected: Message("send", _BOOKING, "plan", "The booked times stand."),
    SETTINGS.event_type_guarantee: Message("send", _PATIENTS, "wait-guarantee", "A promise."),
    SETTINGS.event_type_withdrawn: Message("send", _PATIENTS, "withdrawal", "A promise is void."),
    SETTINGS.event_type_visit: Message("receive", _BOOKING, "visit-updated", "A step of a visit."),
    SETTINGS.event_type_wait_update: Message("send", _PATIENTS, "wait-update", "A likely delay."),
}


def files() -> dict[str, str]:
    """Each file's name and text."""
    examples = _examples()
    documents = {f"{name}.schema.json": _schema(model) for name, model in MODELS.items()}
    documents |= {f"examples/{type_}.json": event for type_, event in examples.items()}
    texts = {name: json.dumps(value, indent=2) + "\n" for name, value in documents.items()}
    # Through JSON, so that the YAML has no anchors for the parts that repeat.
    asyncapi = json.loads(json.dumps(_asyncapi(examples)))
    return texts | {"asyncapi.yaml": yaml.safe_dump(asyncapi, sort_keys=False)}


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **model.model_json_schema()}


def _examples() -> dict[str, Any]:
    """A synthetic day; and a second revision of it, in which two pins collide."""
    bookings = [
        {"id": "A1", "patient": "P1", "shortest_minutes": 10, "longest_minutes": 25},
        {"id": "A2", "patient": "P2", "shortest_minutes": 6, "longest_minutes": 14},
    ]
    day = {"resource": "CT-1", "date": "2027-01-12", "timezone": "Europe/Berlin"}
    day |= {"opens": "08:00", "closes": "08:30"}
    closed = _from_ris(SETTINGS.event_type_closed, day | {"bookings": bookings})
    pins = [each | {"start": "08:00", "pinned": True, "max_wait_minutes": 5} for each in bookings]
    planned = _answer(closed)
    rejected = _answer(closed | {"data": day | {"revision": 2, "bookings": pins}})
    records = (planned.plan, rejected.plan, planned.guarantees[0], rejected.withdrawals[0])
    published = [json.loads(record.value) for record in records if record and record.value]
    accepted = _from_ris(SETTINGS.event_type_accepted, published[0]["data"])
    on_the_day = _on_the_day(published[2]["data"], day["timezone"])
    return {event["type"]: event for event in (closed, accepted, *published, *on_the_day)}


def _on_the_day(guarantee: dict[str, Any], timezone: str) -> list[dict[str, Any]]:
    """The patient of this guarantee arrives, and is warned."""
    visit = {name: guarantee[name] for name in ("resource", "date", "booking")}
    visit |= {"state": "arrived", "at": "2027-01-12T07:50:00+01:00"}
    times = {
        "expected_start": "2027-01-12T08:45:00+01:00",
        "likely_by": "2027-01-12T09:00:00+01:00",
    }
    update = WaitUpdate(**guarantee, **times, arrived=True)
    record = wait_update_record(worded(update, Policy(), clock.zone(timezone)), SETTINGS)
    return [_from_ris(SETTINGS.event_type_visit, visit), json.loads(record.value)]


def _from_ris(type_: str, data: object) -> dict[str, Any]:
    return {"specversion": "1.0", "type": type_, "source": "ris", "id": f"{type_}-1", "data": data}


def _answer(event: dict[str, Any]) -> Output:
    handler = RecordHandler(SETTINGS, Policy())
    handler.open(Record(_BOOKING, None, json.dumps(event).encode()))
    output = handler.run(0)
    assert isinstance(output, Output), output
    return output


def _asyncapi(examples: dict[str, Any]) -> dict[str, Any]:
    messages = {type_: _message(type_, examples[type_]) for type_ in MESSAGES}
    messages["dead-letter"] = _dead_letter()
    routes = {type_: (message.action, message.topic) for type_, message in MESSAGES.items()}
    routes["dead-letter"] = ("send", SETTINGS.dead_letter_topic)
    channels: dict[str, Any] = {t: {"address": t, "messages": {}} for t in SETTINGS.topics}
    operations = {}
    for name, (action, topic) in routes.items():
        channels[topic]["messages"][name] = {"$ref": f"#/components/messages/{name}"}
        operations[name] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{topic}"},
            "messages": [{"$ref": f"#/channels/{topic}/messages/{name}"}],
        }
    about = (
        "Topics and event types are the defaults. Events are CloudEvents 1.0. They are shown in "
        "structured mode; binary mode and bare payloads are received too. Delivery is at least "
        "once. For each resource and date, keep the highest revision, and within it the last plan."
    )
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "waitbound", "version": version("waitbound"), "description": about},
        "defaultContentType": "application/cloudevents+json",
        "channels": channels,
        "operations": operations,
        "components": {"messages": messages},
    }


def _message(type_: str, example: object) -> dict[str, Any]:
    message, text = MESSAGES[type_], {"type": "string"}
    required = ["specversion", "type", "source", "id"]
    envelope = {
        "specversion": {"const": "1.0"},
        "type": {"const": type_},
        "source": text,
        "id": text,
        "datacontenttype": text,
        "revision": {"type": ["integer", "string"], "description": "The day's revision."},
        "data": {"$ref": f"./{message.data}.schema.json"},
    }
    payload: dict[str, Any] = {"type": "object", "required": required, "properties": envelope}
    if type_ == SETTINGS.event_type_closed:
        native = {"properties": {"datacontenttype": {"const": "application/json"}}}
        payload |= {"if": native, "then": {"properties": {"data": envelope["data"]}}}
        payload["oneOf"] = [{"required": ["data"]}, {"required": ["data_base64"]}]
        other = {"description": "A day, or FHIR, HL7 v2 or CSV as `datacontenttype` says."}
        envelope |= {"data": other, "data_base64": text}
    else:
        required.append("data")
    key = "The resource." if message.topic == _BOOKING else "The booking's id."
    return {
        "summary": message.summary,
        "bindings": {"kafka": {"key": {"type": "string", "description": key}}},
        "payload": payload,
        "examples": [{"payload": example}],
    }


def _dead_letter() -> dict[str, Any]:
    headers = {
        dead_letters.REASON: "A code, such as bad_input.",
        dead_letters.CAUSE: "The place and the cause, without any value from the record.",
        dead_letters.TOPIC: "The original's topic.",
        dead_letters.PARTITION: "The original's partition.",
        dead_letters.OFFSET: "The original's offset.",
        dead_letters.OMITTED: "Present if the key and the value were too large to keep.",
    }
    described = {name: {"type": "string", "description": text} for name, text in headers.items()}
    return {
        "summary": "A record that could not be served: its key and value as received.",
        "contentType": "application/octet-stream",
        "headers": {"type": "object", "properties": described},
    }


if __name__ == "__main__":
    (HERE / "examples").mkdir(exist_ok=True)
    for name, content in files().items():
        (HERE / name).write_text(content, encoding="utf-8", newline="\n")
