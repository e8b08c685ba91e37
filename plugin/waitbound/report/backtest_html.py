"""A backtest as one self-contained page, with plots that it draws as SVG."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

from waitbound.history.backtesting import Backtest, Row
from waitbound.history.replay.metrics import Position, percent
from waitbound.report import backtest as tables
from waitbound.report.page import render_page

_FRAME = {"WIDTH": 520, "HEIGHT": 280, "LEFT": 52, "RIGHT": 508, "TOP": 12, "BOTTOM": 236}
_FEWEST_AT_A_POSITION = 0.15
"""A position that a smaller share of days reaches is mostly noise, and is not drawn."""

_Points = Sequence[tuple[float, float]]


def backtest_page(backtest: Backtest) -> str:
    """The page, as HTML."""
    return render_page(
        "backtest.html",
        backtest=backtest,
        own=backtest.rows[0].score,
        tables=tables,
        percent=percent,
        frame=_FRAME,
        plots=_plots(backtest.rows),
    )


@dataclass(frozen=True)
class Plot:
    """A plot, in the coordinates of the page."""

    title: str
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: list[list[tuple[float, float]]]
    """For each row of the backtest, its points on the page."""


def _plots(rows: Sequence[Row]) -> list[Plot]:
    scores = [row.score for row in rows]
    fewest = _FEWEST_AT_A_POSITION * max(position.patients for position in scores[0].by_position)

    def by_position(title: str, unit: str, value: Callable[[Position], float]) -> Plot:
        drawn = [p.position for p in scores[0].by_position if p.patients >= fewest]
        series = [[(p.position, value(p)) for p in s.by_position[: len(drawn)]] for s in scores]
        return _plot(title, "Position in the day", unit, series)

    trade = [[(score.idle_minutes, 100 * (1 - score.kept))] for score in scores]
    tails = [[(m, 100 * share) for m, share in enumerate(s.waited_over[:61])] for s in scores]
    return [
        _plot("Broken promises against idle time", "Idle minutes a day", "% broken", trade),
        by_position("Where promises break", "% broken", lambda p: 100 * (1 - p.kept)),
        _plot("How long patients wait", "Minutes", "% who wait longer", tails),
        by_position("Mean wait", "Minutes", lambda p: p.mean_wait_minutes),
    ]


def _plot(title: str, x_label: str, y_label: str, series: Sequence[_Points]) -> Plot:
    xs, ys = (_ticks(max(point[axis] for each in series for point in each)) for axis in (0, 1))

    def across(x: float) -> float:
        return round(_FRAME["LEFT"] + (_FRAME["RIGHT"] - _FRAME["LEFT"]) * x / xs[-1], 1)

    def up(y: float) -> float:
        return round(_FRAME["BOTTOM"] - (_FRAME["BOTTOM"] - _FRAME["TOP"]) * y / ys[-1], 1)

    return Plot(
        title,
        x_label,
        y_label,
        [(across(x), f"{x:g}") for x in xs],
        [(up(y), f"{y:g}") for y in ys],
        [[(across(x), up(y)) for x, y in each] for each in series],
    )


def _ticks(most: float) -> list[float]:
    """Round numbers from 0 to at least `most`, in no more than six steps."""
    most = max(most, 1)
    steps = (size * 10.0**power for power, size in product(range(-1, 9), (1, 2, 5)))
    step = next(step for step in steps if most <= 6 * step)
    return [round(i * step, 1) for i in range(math.ceil(most / step) + 1)]
