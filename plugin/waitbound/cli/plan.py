"""`waitbound plan`."""

from pathlib import Path
from typing import Annotated

import typer

from waitbound.booking.errors import InputError
from waitbound.cli.files import BAD_INPUT, NO_PLAN, complain, faults_in, write_file
from waitbound.cli.options import AsJson, File, Format, PolicyPath, TimeLimit
from waitbound.cli.outputs import check_outputs

_Html = Annotated[Path | None, typer.Option(metavar="PATH", help="Write a report here.")]
_Reply = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="Write the new times here, in the file's own format."),
]


def plan(
    file: File,
    policy: PolicyPath = None,
    format_name: Format = None,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
    html: _Html = None,
    reply: _Reply = None,
) -> None:
    """Plan each day in a file, without Kafka."""
    from waitbound.booking.policy import load_policy
    from waitbound.booking.replies import plan_with_reply, reply_to
    from waitbound.cli.days import open_days, print_json, report_leftovers
    from waitbound.report.terminal import console, print_plan

    check_outputs([html, reply], inputs=[Path(file), policy])
    with faults_in(policy):
        rules = load_policy(policy)
    adapter, reading = open_days(file, format_name, rules)
    planned, refused, out = [], list(reading.refused), console()
    for source in reading.days:
        try:
            result = plan_with_reply(source, adapter, rules, time_limit=time_limit, reply=as_json)
            if as_json:
                print_json(result.model_dump(mode="json"))
            else:
                print_plan(result, out)
            planned.append((source, result))
        except InputError as error:
            complain(error, file)
            refused.append(error)
    report_leftovers(reading, file)
    plans = [result for _, result in planned]
    if reply:
        with faults_in(reply):
            write_file(reply, reply_to(planned, adapter, rules).body)
    if html:
        from waitbound.report.html import plans_page

        with faults_in(html):
            write_file(html, plans_page(plans, [str(error) for error in refused]))
    if refused or any(result.rejected for result in plans):
        raise typer.Exit(BAD_INPUT if refused else NO_PLAN)
