"""`waitbound learn`."""

from typing import Annotated

import typer

from waitbound.cli import history_options as shared
from waitbound.cli.files import faults_in
from waitbound.cli.options import AsJson, Format, PolicyPath

_Percentiles = Annotated[
    tuple[float, float] | None,
    typer.Option(
        metavar="LOWER UPPER",
        callback=shared.within(0, 100),
        help="Take these percentiles as the ranges, with no reserve. The paper uses 5 90.",
        rich_help_panel="Fitting",
    ),
]
_KeepOrder = Annotated[
    bool,
    typer.Option(
        "--keep-order",
        help="Fit for patients who cannot be reordered. Implied by booked times in the history.",
        rich_help_panel="Fitting",
    ),
]


def learn(
    files: shared.Files,
    policy: PolicyPath = None,
    format_name: Format = None,
    as_json: AsJson = False,
    max_wait: shared.MaxWait = None,
    timezone: shared.Timezone = None,
    opens: shared.Opens = None,
    closes: shared.Closes = None,
    keep_rate: shared.KeepRate = 0.99,
    margin: shared.Margin = 1.0,
    each_limit: shared.EachLimit = False,
    pace: shared.Pace = True,
    keep_order: _KeepOrder = False,
    percentiles: _Percentiles = None,
    first: shared.FirstDay = None,
    last: shared.LastDay = None,
    mix: shared.Mix = None,
    seed: shared.Seed = 0,
    per_day: shared.PerDay = None,
    max_exam: shared.MaxExam = None,
) -> None:
    """Print a policy that is fitted to past exams and waits."""
    from waitbound.cli.days import print_json
    from waitbound.cli.history_input import read_history, read_policy, warn
    from waitbound.history import learning
    from waitbound.history.learning.policy_text import policy_text
    from waitbound.history.learning.site import with_keys
    from waitbound.history.target import Target
    from waitbound.report.backtest import learned_json

    if percentiles and percentiles[0] > percentiles[1]:
        raise typer.BadParameter("must give the lower one first", param_hint="--percentiles")
    shares = shared.parse_mix(mix)
    given = read_policy(
        policy, max_wait_minutes=max_wait, timezone=timezone, opens=opens, closes=closes
    )
    if policy is None:
        given = with_keys(given, learning.RECOMMENDED)
    history = read_history(files, given, format_name, per_day=per_day, max_exam=max_exam)
    with faults_in(None):
        _, history = history.with_mix(shares, seed).between(first, last)
    method = learning.Method(Target(keep_rate, margin, each_limit), percentiles, keep_order, pace)
    with faults_in(None):
        learned = learning.learn(history, given, method)
    warn(learned.warnings)
    if as_json:
        print_json(learned_json(learned))
    else:
        typer.echo(policy_text(learned).encode(), nl=False)  # a policy is UTF-8 in any locale
