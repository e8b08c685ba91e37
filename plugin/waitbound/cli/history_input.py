"""Reading the policy and the history, for `audit`, `learn` and `backtest`."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import typer
from pydantic import ValidationError

from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy, load_policy
from waitbound.cli.files import faults_in, read_file
from waitbound.history.collecting import collect
from waitbound.history.learning.site import with_keys
from waitbound.history.past import History, LeftOut
from waitbound.history.records import Entry, File
from waitbound.history.sources import read_records
from waitbound.report.terminal import printable


def read_policy(path: Path | None, **flags: str | float | None) -> Policy:
    """The policy, with the keys that flags give in place of its own."""
    with faults_in(path):
        policy = load_policy(path)
    try:
        return with_keys(policy, {key: flag for key, flag in flags.items() if flag is not None})
    except ValidationError as error:
        fault = InputError.from_validation(error)
        raise typer.BadParameter(fault.cause, param_hint=f"--{fault.place}") from error


def read_history(
    names: Sequence[str],
    policy: Policy,
    format_name: str | None,
    *,
    per_day: int | None,
    max_exam: float | None,
) -> History:
    """The history. What is left out of it is named on standard error."""
    with faults_in(None):
        history = collect(
            read_visits(names, policy, format_name),
            policy,
            source=source_of(names),
            per_day=per_day,
            max_exam_minutes=max_exam,
        )
    warn_of_left_out(history.left_out)
    return history


def read_visits(names: Sequence[str], policy: Policy, format_name: str | None) -> Iterator[Entry]:
    """The records in these files and folders, read as they are asked for."""
    return read_records(names, _load, policy, format_name)


def source_of(names: Sequence[str]) -> str:
    """What to call these files in a message."""
    return ", ".join(map(_spelled, names[:3]))


def warn_of_left_out(left_out: Iterable[LeftOut]) -> None:
    """Name each reason on standard error."""
    warn(
        f"left out {each.records:,} of the records: {each.reason} (first at {each.first})"
        for each in left_out
    )


def warn(warnings: Iterable[str]) -> None:
    """Print each on standard error."""
    for text in warnings:
        typer.echo(f"waitbound: {printable(text).plain}", err=True)


def _load(name: str) -> File:
    try:
        return File(_spelled(name), read_file(name))
    except InputError as error:
        raise error.within(_spelled(name)) from error


def _spelled(name: str) -> str:
    return "standard input" if name == "-" else name
