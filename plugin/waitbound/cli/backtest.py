"""`waitbound backtest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from waitbound.cli import history_options as shared
from waitbound.cli.files import NO_PLAN, faults_in, write_file
from waitbound.cli.options import AsJson, Format, PolicyPath, TimeLimit
from waitbound.cli.outputs import check_outputs


def _baseline(name: str, metavar: str, low: float, high: float, text: str) -> Any:
    check = shared.within(low, high)
    return typer.Option(
        name, metavar=metavar, callback=check, help=text, rich_help_panel="Baselines"
    )


_ByDay = Annotated[bool, typer.Option("--by-day", help="Print one JSON object for each day.")]
_Paddings = Annotated[
    list[float] | None,
    _baseline("--slots", "FACTOR", 0.1, 10, "Add slots of this many times the mean length."),
]
_WaitCosts = Annotated[
    list[float] | None,
    _baseline("--wsras", "COST", 0, 1000, "Add the weighted sum, at this waiting cost. Slow."),
]
_SampleCounts = Annotated[
    list[int] | None,
    _baseline("--saa", "SAMPLES", 1, 1000, "Add the sample average, over this many samples. Slow."),
]


def backtest(
    files: shared.Files,
    policy: PolicyPath = None,
    format_name: Format = None,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
    by_day: _ByDay = False,
    html: shared.Html = None,
    paddings: _Paddings = None,
    wait_costs: _WaitCosts = None,
    sample_counts: _SampleCounts = None,
    max_wait: shared.MaxWait = None,
    timezone: shared.Timezone = None,
    opens: shared.Opens = None,
    closes: shared.Closes = None,
    keep_rate: shared.KeepRate = 0.99,
    margin: shared.Margin = 1.0,
    each_limit: shared.EachLimit = False,
    pace: shared.Pace = True,
    first: shared.FirstDay = None,
    last: shared.LastDay = None,
    mix: shared.Mix = None,
    seed: shared.Seed = 0,
    per_day: shared.PerDay = None,
    max_exam: shared.MaxExam = None,
) -> None:
    """Replay past days under a policy, beside other ways to schedule.

    Without a policy, one is learned from the days before --from, or from the first two thirds.
    """
    from waitbound.cli.days import print_json
    from waitbound.cli.history_input import read_history, read_policy, warn
    from waitbound.history import backtesting
    from waitbound.history.target import Target
    from waitbound.report.backtest import days_json, print_backtest, rows_json, with_progress
    from waitbound.report.backtest_html import backtest_page
    from waitbound.report.terminal import console

    check_outputs([html], inputs=[*map(Path, files), policy])
    shares = shared.parse_mix(mix)
    given = read_policy(
        policy, max_wait_minutes=max_wait, timezone=timezone, opens=opens, closes=closes
    )
    history = read_history(files, given, format_name, per_day=per_day, max_exam=max_exam)
    options = backtesting.Options(
        Target(keep_rate, margin, each_limit),
        pace=pace,
        paddings=tuple(paddings or ()),
        wait_costs=tuple(wait_costs or ()),
        sample_counts=tuple(sample_counts or ()),
        time_limit=time_limit,
        seed=seed,
    )
    with faults_in(None):
        earlier, history = history.with_mix(shares, seed).between(first, last)
        result = backtesting.backtest(history, given, options, earlier=earlier, track=with_progress)
    warn(result.warnings)
    if html and result.rows:
        with faults_in(html):
            write_file(html, backtest_page(result))
    if as_json or by_day:
        for line in days_json(result) if by_day else rows_json(result):
            print_json(line)
    elif result.rows:
        print_backtest(result, console())
    if result.rejected:
        raise typer.Exit(NO_PLAN)
