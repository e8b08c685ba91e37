"""`waitbound dead-letters`."""

import json
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from waitbound.cli.kafka_faults import kafka_faults
from waitbound.cli.options import AsJson

if TYPE_CHECKING:
    from waitbound.messaging.dead_letters import DeadLetter
    from waitbound.messaging.settings import KafkaSettings

_LINES = (("{id}  {time}  {reason}  key {key}, from {topic} {origin}", "bold"), ("    {cause}", ""))


def _ids(given: list[str] | None) -> list[str] | None:
    if not all(re.fullmatch(r"[0-9]{1,9}:[0-9]{1,18}", each) for each in given or ()):
        raise typer.BadParameter("must be PARTITION:OFFSET, as in the listing")
    return given


Resend = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PARTITION:OFFSET",
        callback=_ids,
        help="Put this dead letter back on the booking topic. May be repeated.",
    ),
]


def dead_letters(resend: Resend = None, as_json: AsJson = False) -> None:
    """List the records that were set aside, with their causes, or send chosen ones again."""
    from waitbound.messaging.running import run_to_end
    from waitbound.messaging.settings import KafkaSettings
    from waitbound.web.logs import silence_logs

    silence_logs()
    with kafka_faults():
        settings = KafkaSettings.load()
        run_to_end(_resend(settings, resend, as_json) if resend else _list(settings, as_json))


async def _list(settings: "KafkaSettings", as_json: bool) -> None:
    from waitbound.messaging.dead_letters import all_dead_letters
    from waitbound.report.terminal import console, printable

    listed = [_facts(letter) async for letter in all_dead_letters(settings)]
    out = console()
    for facts in sorted(listed, key=lambda facts: facts["time"]):
        if as_json:
            typer.echo(json.dumps(facts))
            continue
        shown = {name: "-" if value is None else value for name, value in facts.items()}
        for line, style in _LINES:
            out.print(printable(line.format_map(shown), style), soft_wrap=True)
    if not as_json:
        again = " Send one again with --resend PARTITION:OFFSET." if listed else ""
        typer.echo(f"Dead letters on {settings.dead_letter_topic}: {len(listed)}.{again}")


async def _resend(settings: "KafkaSettings", ids: list[str], as_json: bool) -> None:
    from waitbound.messaging.dead_letters import original_of
    from waitbound.messaging.producer import send_each
    from waitbound.messaging.records import Position

    chosen = list(dict.fromkeys(Position(*map(int, each.split(":"))) for each in ids))
    # All are fetched first, so that a mistyped id sends nothing.
    records = [await original_of(settings, position) for position in chosen]

    def report(index: int, position: Position) -> None:
        facts = {"id": str(chosen[index]), "topic": settings.booking_topic, **position._asdict()}
        line = "Sent {id} again, to {topic} {partition}:{offset}.".format_map(facts)
        typer.echo(json.dumps(facts) if as_json else line)

    # Compressed as the dead letter is: the original may have fitted its topic only that way.
    await send_each(settings.model_copy(update={"kafka_compression": "gzip"}), records, report)


def _facts(letter: "DeadLetter") -> dict[str, Any]:
    from waitbound.messaging.dead_letters import CAUSE, REASON, TOPIC

    record = letter.record
    return {
        "id": str(letter.position),
        "time": letter.time.isoformat(),
        "reason": record.header(REASON),
        "cause": record.header(CAUSE),
        "key": record.key[:200].decode(errors="replace") if record.key else None,
        "topic": record.header(TOPIC),
        "origin": letter.origin and str(letter.origin),
        "omitted": letter.omitted,
    }
