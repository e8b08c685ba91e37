"""`waitbound demo`."""

from typing import Annotated

import typer

from waitbound.cli.kafka_faults import kafka_faults
from waitbound.cli.options import AsJson

_Live = Annotated[
    bool, typer.Option("--live", help="Go on to play the day, with one emergency, on the board.")
]
_Speed = Annotated[
    int,
    typer.Option(metavar="MINUTES", min=1, max=60, help="How much of the day passes in a second."),
]


def demo(as_json: AsJson = False, live: _Live = False, speed: _Speed = 4) -> None:
    """Take a synthetic CT day from a simulated RIS through the real bridge and service.

    It needs no Kafka and no database, and ignores all WAITBOUND_* variables.
    """
    import asyncio

    from waitbound.booking import sample
    from waitbound.cli.days import print_json
    from waitbound.demo.hospital import Hospital
    from waitbound.demo.story import the_day, the_evening
    from waitbound.messaging.running import run_to_end, until_first, until_signalled
    from waitbound.report.terminal import console
    from waitbound.web.logs import silence_logs

    silence_logs()
    out, hospital = console(), Hospital()
    out.quiet = as_json

    async def story() -> None:
        plan = await the_evening(hospital, out)
        if as_json:
            print_json(plan.model_dump(mode="json"))
        if live:
            await the_day(hospital, plan, out, speed)
        else:
            out.print("To watch this day on the board, add --live.")
        out.print("To try your own data, start with: waitbound audit EXPORT.csv")
        out.print(f"This day and its policy are in {sample.DAY.parent}", soft_wrap=True)

    async def run(stop: asyncio.Event) -> None:
        await hospital.run(lambda: until_first(story(), stop.wait()))

    with kafka_faults():
        run_to_end(until_signalled(run))
