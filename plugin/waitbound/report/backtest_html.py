"""A backtest as one self-contained page."""

from waitbound.history.backtesting import Backtest
from waitbound.history.learning.evidence import percent
from waitbound.report import backtest as tables
from waitbound.report import backtest_plots as geometry
from waitbound.report.page import render_page


def backtest_page(backtest: Backtest) -> str:
    return render_page(
        "backtest.html",
        backtest=backtest,
        own=backtest.rows[0].score,
        tables=tables,
        percent=percent,
        frame=geometry,
        plots=geometry.plots(backtest.rows),
    )
