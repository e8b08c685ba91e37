"""`waitbound close`."""

from typing import Annotated

import typer

from waitbound.booking.errors import InputError
from waitbound.cli.bridge import bridge_faults, say
from waitbound.cli.files import faults_in
from waitbound.cli.kafka_faults import GAVE_UP
from waitbound.cli.options import AsJson, PolicyPath

Date = Annotated[str, typer.Option("--date", metavar="DATE", help="The date, such as 2027-01-12.")]
TrustRis = Annotated[
    bool,
    typer.Option("--trust-ris", help="Take what the RIS shows as the verdict on unanswered moves."),
]


def close(
    date: Date, policy: PolicyPath = None, trust_ris: TrustRis = False, as_json: AsJson = False
) -> None:
    """Have a date closed now, or closed again, with the bridge's settings."""
    from waitbound.booking.parsing import iso_times
    from waitbound.booking.phrases import counted
    from waitbound.booking.policy import load_policy
    from waitbound.bridge.app import connector_for
    from waitbound.bridge.commands import close_date
    from waitbound.bridge.settings import BridgeSettings
    from waitbound.messaging.running import run_to_end
    from waitbound.web.logs import silence_logs

    silence_logs()
    with faults_in(policy):
        rules = load_policy(policy)
    with bridge_faults():
        try:
            day = iso_times.in_years(iso_times.date(date))
        except ValueError as error:
            raise InputError(str(error), "--date", date) from None
        settings = BridgeSettings.load()
        connector = connector_for(settings)
        outcomes = run_to_end(close_date(settings, rules, connector, day, trust_ris=trust_ris))
    for each in outcomes:
        which = f"{each['resource']} on {each['date']}"
        if "error" in each:
            text = f"Could not close {which}: {each['error']}."
        else:
            bookings = counted(each["bookings"], "booking")
            text = f"Closed {which}, revision {each['revision']}, with {bookings}."
            text += f" Warning: {each['warning']}." if each["warning"] else ""
        say(text, each, as_json)
    if any("error" in each for each in outcomes):
        raise typer.Exit(GAVE_UP)
