"""`waitbound solve`"""

from typing import Annotated, Any

import typer
from pydantic import ValidationError

from waitbound import solvers
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.json_input import json_values
from waitbound.cli.files import NO_PLAN, faults_in, read_file
from waitbound.cli.options import AsJson, File, TimeLimit
from waitbound.model import Instance


def solve(
    file: File,
    method: Annotated[solvers.Method, typer.Option(help="How to solve.")] = "auto",
    time_limit: TimeLimit = 30.0,
    seed: Annotated[int, typer.Option(min=0, help="For the local search.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Solve bare instances: one JSON object, a list of them, or JSON Lines."""
    from waitbound.report.result import print_result

    with faults_in(file):
        instances = _instances(read_file(file))
    all_scheduled = True
    for number, instance in enumerate(instances, 1):
        result = solvers.solve(instance, method=method, time_limit=time_limit or 30.0, seed=seed)
        all_scheduled &= result.has_schedule
        if as_json:
            typer.echo(result.model_dump_json(ensure_ascii=True))
        else:
            print_result(instance.name or f"Instance {number}", instance, result)
    if not all_scheduled:
        raise typer.Exit(NO_PLAN)


def _instances(data: bytes) -> list[Instance]:
    """All are checked before any is solved, so that a late fault wastes no time."""
    values = json_values(data)
    if len(values) == 1 and isinstance(values[0][1], list):
        values = [(f"instance {number}", value) for number, value in enumerate(values[0][1], 1)]
    return [_instance(place, value) for place, value in values]


def _instance(place: str, value: Any) -> Instance:
    try:
        return Instance.model_validate(value)
    except ValidationError as error:
        fault = InputError.from_validation(error)
        raise (fault.within(place) if place else fault) from None
