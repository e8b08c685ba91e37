"""A backtest as one self-contained page, with plots that it draws as SVG."""

from collections.abc import Callable, Sequence

from waitbound.history.backtesting import Backtest, Row
from waitbound.history.replay.metrics import Position, percent
from waitbound.report import backtest as tables
from waitbound.report.page import render_page
from waitbound.report.plots import Plot, plot

_FEWEST_AT_A_POSITION = 0.15
"""A position that a smaller share of days reaches is mostly noise, and is not drawn."""


def backtest_page(backtest: Backtest) -> str:
    """The page, as HTML."""
    return render_page(
        "backtest.html",
        backtest=backtest,
        own=backtest.rows[0].score,
        tables=tables,
        percent=percent,
        plots=_plots(backtest.rows),
    )


def _plots(rows: Sequence[Row]) -> list[Plot]:
    scores = [row.score for row in rows]
    fewest = _FEWEST_AT_A_POSITION * max(position.patients for position in scores[0].by_position)

    def by_position(title: str, unit: str, value: Callable[[Position], float]) -> Plot:
        drawn = [p.position for p in scores[0].by_position if p.patients >= fewest]
        series = [[(p.position, value(p)) for p in s.by_position[: len(drawn)]] for s in scores]
        return plot(title, "Position in the day", unit, series)

    trade = [[(score.idle_minutes, 100 * (1 - score.kept))] for score in scores]
    tails = [[(m, 100 * share) for m, share in enumerate(s.waited_over[:61])] for s in scores]
    return [
        plot("Broken promises against idle time", "Idle minutes a day", "% broken", trade),
        by_position("Where promises break", "% broken", lambda p: 100 * (1 - p.kept)),
        plot("How long patients wait", "Minutes", "% who wait longer", tails),
        by_position("Mean wait", "Minutes", lambda p: p.mean_wait_minutes),
    ]
