"""Arguments and options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer


def _positive(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise typer.BadParameter("must be a number of seconds above 0")
    return seconds


File = Annotated[str, typer.Argument(metavar="FILE", help="A path, or - for standard input.")]
PolicyPath = Annotated[
    Path | None,
    typer.Option(
        "--policy", metavar="PATH", envvar="WAITBOUND_POLICY", help="The site's policy (YAML)."
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", callback=_positive, help="The time to solve each day in."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Format = Annotated[
    str | None,
    typer.Option(
        "--format", metavar="NAME", help="The adapter that reads the file. Detected by default."
    ),
]
