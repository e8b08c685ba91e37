"""The arguments and options that the commands on a history share."""

import datetime as dt
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

_INPUT, _SITE, _TARGET = "Reading the history", "In place of the policy's keys", "Fitting"


def within(low: float, high: float, *, open_ends: bool = False) -> Callable[[Any], Any]:
    """A check of an option's numbers. Unlike Click's ranges, it refuses NaN."""

    def check(given: Any) -> Any:
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is None or (low < value < high if open_ends else low <= value <= high):
                continue
            words = "above {:g} and below {:g}" if open_ends else "from {:g} to {:g}"
            raise typer.BadParameter(f"must be a number {words.format(low, high)}")
        return given

    return check


def parse_mix(given: list[str] | None) -> list[tuple[float, float]]:
    """`0.2:10` or `20%:10`, as a share of the patients and their limit in minutes."""
    mix = []
    for part in ",".join(given or ()).split(",") if given else ():
        share, _, minutes = (text.strip() for text in part.partition(":"))
        try:
            pair = float(share.removesuffix("%")) / (100 if "%" in share else 1), float(minutes)
        except ValueError:
            pair = math.nan, math.nan
        if not (0 < pair[0] <= 1 and 0 <= pair[1] <= 24 * 60):
            raise typer.BadParameter("must be SHARE:MINUTES, such as 0.2:10", param_hint="--mix")
        mix.append(pair)
    if sum(share for share, _ in mix) > 1 + 1e-9:
        raise typer.BadParameter("has shares that add up to more than 1", param_hint="--mix")
    return mix


def parse_date(text: str | None, flag: str) -> dt.date | None:
    """The value of `--from` or `--to`, where only a date will do."""
    try:
        return None if text is None else dt.date.fromisoformat(text.strip())
    except ValueError:
        raise typer.BadParameter("must be a date, such as 2027-01-12", param_hint=flag) from None


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


Files = Annotated[
    list[str],
    typer.Argument(
        metavar="HISTORY...",
        help="Tables or DICOM MPPS files, folders of them, or - for standard input.",
    ),
]
FilesOrStore = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[HISTORY]...",
        help="Tables, folders of them, or - for standard input. By default, the bridge's store.",
    ),
]
Html = Annotated[Path | None, typer.Option(metavar="PATH", help="Write a page with plots here.")]
FirstDay = Annotated[
    str | None, _option(_INPUT, "The first day to use: a date or a label.", "--from", metavar="DAY")
]
LastDay = Annotated[str | None, _option(_INPUT, "The last day to use.", "--to", metavar="DAY")]
FirstDate = Annotated[str | None, _option(_INPUT, "The first date.", "--from", metavar="DATE")]
LastDate = Annotated[str | None, _option(_INPUT, "The last date.", "--to", metavar="DATE")]
PerDay = Annotated[
    int | None,
    _option(
        _INPUT,
        "Cut longer days into days of this many exams. A history without days is cut at 20.",
        metavar="EXAMS",
        callback=within(1, 500),
    ),
]
MaxExam = Annotated[
    float | None,
    _option(
        _INPUT,
        "Leave out longer exams as absurd. By default 10 times their median, within 2 to 8 hours.",
        "--max-exam",
        metavar="MINUTES",
        callback=within(1, 24 * 60),
    ),
]
Mix = Annotated[
    list[str] | None,
    _option(
        _INPUT,
        "Give a random share of the patients their own limit, such as 0.2:10. Repeatable.",
        metavar="SHARE:MINUTES",
    ),
]
Seed = Annotated[int, _option(_INPUT, "For the random draws.", callback=within(0, 2**32))]
MaxWait = Annotated[
    float | None,
    _option(_SITE, "The wait to promise.", metavar="MINUTES", callback=within(0, 24 * 60)),
]
Timezone = Annotated[str | None, _option(_SITE, "Such as Europe/Berlin.", metavar="ZONE")]
Opens = Annotated[str | None, _option(_SITE, "Opening time.", metavar="HH:MM")]
Closes = Annotated[str | None, _option(_SITE, "Closing time.", metavar="HH:MM")]
KeepRate = Annotated[
    float,
    _option(
        _TARGET,
        "The share of promises to keep.",
        metavar="SHARE",
        callback=within(0, 1, open_ends=True),
    ),
]
Margin = Annotated[
    float,
    _option(
        _TARGET,
        "Standard errors by which the past must clear the keep rate.",
        metavar="ERRORS",
        callback=within(0, 10),
    ),
]
EachLimit = Annotated[
    bool,
    _option(_TARGET, "Meet the keep rate for each wait limit, not only overall.", "--each-limit"),
]
Pace = Annotated[
    bool,
    _option(_TARGET, "Let ranges follow the size of the day, if the history shows that they do."),
]
