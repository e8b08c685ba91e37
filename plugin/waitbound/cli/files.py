"""Reading and writing the files named on the command line, and reporting faults in them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_FILE_BYTES

BAD_INPUT = 2
NO_PLAN = 3


def read_file(name: str) -> bytes:
    """The bytes of a file, or of standard input for `-`."""
    from waitbound.booking.reading import file_bytes, within_limit

    if name == "-":
        return within_limit(sys.stdin.buffer.read(MAX_FILE_BYTES + 1))
    return file_bytes(Path(name))


def write_file(path: Path, text: str) -> None:
    """Write UTF-8 with the text's own line ends."""
    try:
        path.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}") from error


def complain(error: InputError, name: str | Path | None = None) -> None:
    """Print a fault, with the name of its file, on standard error."""
    if name is not None:
        error = error.within("standard input" if name == "-" else str(name))
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(error))
    typer.echo(f"waitbound: {text}", err=True)


@contextmanager
def faults_in(name: str | Path | None) -> Iterator[None]:
    """Turn an `InputError` into one line on standard error and exit status 2."""
    try:
        yield
    except InputError as error:
        complain(error, name)
        raise typer.Exit(BAD_INPUT) from error
