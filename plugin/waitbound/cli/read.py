"""`waitbound read`."""

import typer

from waitbound.cli.files import BAD_INPUT, complain, faults_in
from waitbound.cli.options import AsJson, File, Format, PolicyPath


def read(
    file: File, policy: PolicyPath = None, format_name: Format = None, as_json: AsJson = False
) -> None:
    """Show the days that a file is understood to hold, with what was skipped and why.

    The JSON is itself a native day, with `skipped`, `inactive_bookings` and `warnings` added.
    """
    from waitbound.booking.errors import InputError
    from waitbound.booking.planner.overview import overview
    from waitbound.booking.policy import load_policy
    from waitbound.cli.days import print_json, read_days, report_leftovers
    from waitbound.report.terminal import console, print_day

    with faults_in(policy):
        rules = load_policy(policy)
    reading = read_days(file, format_name, rules)
    refused, out = False, console()
    for source in reading.days:
        try:
            day = overview(source, rules)
        except InputError as error:
            complain(error, file)
            refused = True
            continue
        if as_json:
            print_json(day)
        else:
            print_day(day, out)
    if report_leftovers(reading, file) or refused:
        raise typer.Exit(BAD_INPUT)
