"""Reading the days in a file, for the commands that take one."""

import json
from typing import Any

import typer

from waitbound.booking.adapter import Adapter, Reading
from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy
from waitbound.booking.reading import read_with
from waitbound.booking.registry import choose_adapter
from waitbound.cli.files import complain, faults_in, read_file


def open_days(file: str, format_name: str | None, policy: Policy) -> tuple[Adapter, Reading]:
    """The file's adapter and what it read. Exits with status 2 if nothing can be read."""
    with faults_in(file):
        data = read_file(file)
        adapter = choose_adapter(data, format_name)
        reading = read_with(adapter, data, policy)
        if reading == Reading():
            raise InputError("holds no bookings")
    return adapter, reading


def read_days(file: str, format_name: str | None, policy: Policy) -> Reading:
    """What the file holds. Exits with status 2 if nothing can be read."""
    return open_days(file, format_name, policy)[1]


def report_leftovers(reading: Reading, file: str) -> bool:
    """Name on standard error whatever is in no day. True if a day was refused."""
    for entry in reading.skipped:
        complain(InputError(f"skipped: {entry.reason}", entry.booking), file)
    for error in reading.refused:
        complain(error, file)
    return bool(reading.refused)


def print_json(value: Any) -> None:
    """One line of ASCII, whatever the terminal's encoding and whatever the text holds."""
    typer.echo(json.dumps(value, separators=(",", ":")))
