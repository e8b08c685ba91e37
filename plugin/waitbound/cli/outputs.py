"""Checking where a command is asked to write."""

from pathlib import Path

from waitbound.booking.errors import InputError
from waitbound.cli.files import faults_in


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Before any work, so that a slip of the hand costs neither time nor the input."""
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, outputs):
        with faults_in(path):
            if path == Path("-"):
                raise InputError("cannot be written: give the path of a file")
            if path.resolve() in taken:
                raise InputError("is named twice, and would be overwritten")
            if not path.parent.is_dir():
                raise InputError("cannot be written: its folder does not exist")
        taken.append(path.resolve())
