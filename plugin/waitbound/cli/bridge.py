"""`waitbound bridge`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from waitbound.booking.errors import InputError
from waitbound.cli.files import faults_in, read_file
from waitbound.cli.kafka_faults import kafka_faults
from waitbound.cli.options import AsJson, PolicyPath

Load = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Load what was booked before the HL7 feed began, and exit."),
]
Calls = Annotated[
    bool, typer.Option("--calls", help="List the patients whom staff must call, and exit.")
]


def bridge(
    policy: PolicyPath = None, load: Load = None, calls: Calls = False, as_json: AsJson = False
) -> None:
    """Close the RIS's days and apply their plans. Settings come from WAITBOUND_* variables."""
    from waitbound.booking.policy import load_policy
    from waitbound.bridge.app import bridge_until_signalled, connector_for
    from waitbound.bridge.commands import load_export, whom_to_call
    from waitbound.bridge.settings import BridgeSettings
    from waitbound.messaging.running import run_to_end
    from waitbound.web.logs import silence_logs

    with faults_in(policy):
        rules = load_policy(policy)
    with faults_in(load):
        export = None if load is None else read_file(load)
    with bridge_faults():
        settings = BridgeSettings.load()
        if export is not None and calls:
            raise InputError("cannot be given with --load", "--calls")
        if export is not None:
            silence_logs()
            count = run_to_end(load_export(settings, rules, connector_for(settings), export))
            say(f"Loaded {count} from {load}.", {"loaded": count}, as_json)
        elif calls:
            _list(whom_to_call(settings, rules), as_json)
        else:
            bridge_until_signalled(settings, rules)


@contextmanager
def bridge_faults() -> Iterator[None]:
    """As `kafka_faults`, and exit status 1 for the database or the RIS."""
    from waitbound.bridge.connector import RisError
    from waitbound.messaging.errors import GiveUpError
    from waitbound.store.database import StoreError

    with kafka_faults():
        try:
            yield
        except StoreError as error:
            raise GiveUpError(f"the database cannot be used ({error})") from None
        except RisError as error:
            raise GiveUpError(f"the RIS: {error}") from None


def say(text: str, facts: dict[str, Any], as_json: bool) -> None:
    """Print one line, for people or for programs."""
    from waitbound.cli.days import print_json
    from waitbound.report.terminal import printable

    if as_json:
        print_json(facts)
    else:
        typer.echo(printable(text))


def _list(calls: list[dict[str, Any]], as_json: bool) -> None:
    if not calls and not as_json:
        typer.echo("Nobody needs a call.")
    for call in calls:
        old, new = call["booked_start"][11:16], call["start"][11:16]
        what = f"moved from {old} to {new}, and not told yet"
        if call["verdict"] == "unknown":
            what = f"at {old} or {new}; look it up in the RIS"
        who = f"booking {call['booking']}, patient {call['patient'] or 'unknown'}"
        say(f"{call['resource']} on {call['date']}: {who}: {what}.", call, as_json)
