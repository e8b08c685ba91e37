"""`waitbound send`."""

from typing import Annotated

import typer

from waitbound.booking.errors import InputError
from waitbound.cli.files import BAD_INPUT, complain, faults_in
from waitbound.cli.kafka_faults import kafka_faults
from waitbound.cli.options import AsJson, File, Format, PolicyPath

_SENT = "Sent {resource} on {date}, revision {revision}, to {topic} {partition}:{offset}."

Revision = Annotated[
    int | None,
    typer.Option(min=1, max=2**31 - 1, help="For every day. By default the file's own, or 1."),
]


def send(
    file: File,
    policy: PolicyPath = None,
    format_: Format = None,
    revision: Revision = None,
    as_json: AsJson = False,
) -> None:
    """Publish each day in a file as a day-booking-closed event, in the file's own format."""
    from waitbound.booking.policy import load_policy
    from waitbound.cli.days import print_json, read_days, report_leftovers
    from waitbound.messaging.events import day_record
    from waitbound.messaging.producer import send_each
    from waitbound.messaging.records import Position
    from waitbound.messaging.running import run_to_end
    from waitbound.messaging.settings import KafkaSettings
    from waitbound.report.terminal import console, printable
    from waitbound.web.logs import silence_logs

    silence_logs()
    with faults_in(policy):
        rules = load_policy(policy)
    reading = read_days(file, format_, rules)
    refused = report_leftovers(reading, file)
    with faults_in(None):
        settings = KafkaSettings.load()
    days, records = [], []
    for source in reading.days:
        try:
            records.append(day_record(source, revision or source.day.revision, settings))
            days.append(source.day)
        except InputError as error:
            complain(error, file)
            refused = True

    def report(index: int, position: Position) -> None:
        facts = {
            "resource": days[index].resource,
            "date": days[index].date.isoformat(),
            "revision": revision or days[index].revision,
            "topic": settings.booking_topic,
            **position._asdict(),
        }
        if as_json:
            print_json(facts)
        else:
            console().print(printable(_SENT.format_map(facts)), soft_wrap=True)

    if records:
        with kafka_faults():
            run_to_end(send_each(settings, records, report))
    elif not refused:
        complain(InputError("holds no day to send"), file)
    if refused or not records:
        raise typer.Exit(BAD_INPUT)
