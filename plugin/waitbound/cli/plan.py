"""`waitbound plan`."""

from pathlib import Path
from typing import Annotated

import typer

from waitbound.booking.errors import InputError
from waitbound.cli.files import BAD_INPUT, NO_PLAN, complain, faults_in, write_file
from waitbound.cli.options import AsJson, File, Format, PolicyPath, TimeLimit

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
    from waitbound.booking.planner import plan_day
    from waitbound.booking.policy import load_policy
    from waitbound.booking.replies import reply_to, with_reply
    from waitbound.cli.days import open_days, print_json, report_leftovers
    from waitbound.report.terminal import console, print_plan

    _check_outputs([html, reply], inputs=[Path(file), policy])
    with faults_in(policy):
        rules = load_policy(policy)
    adapter, reading = open_days(file, format_name, rules)
    planned, refused, out = [], list(reading.refused), console()
    for source in reading.days:
        try:
            result = plan_day(
                source.day,
                rules,
                skipped=source.skipped,
                warnings=source.warnings,
                time_limit=time_limit,
            )
            if as_json:
                print_json(with_reply(result, source, adapter, rules).model_dump(mode="json"))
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


def _check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Before any planning, so that a slip of the hand costs neither time nor the input."""
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, outputs):
        with faults_in(path):
            if path == Path("-"):
                raise InputError("--html and --reply need the path of a file")
            if path.resolve() in taken:
                raise InputError("is named twice, and would be overwritten")
            if not path.parent.is_dir():
                raise InputError("cannot be written: its folder does not exist")
        taken.append(path.resolve())
