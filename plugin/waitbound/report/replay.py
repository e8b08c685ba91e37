"""A replay of the live forecast, for people at a terminal and as JSON."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from waitbound.report.terminal import printable
from waitbound.tracking.replay import Replayed
from waitbound.tracking.visits import MINUTE

_LEGEND = (
    "Each start was forecast at the patient's arrival. Nine in ten exams should begin by the "
    "likely time. A forecast goes by the plan until there are enough past visits to learn from."
)


def replay_json(visit: Replayed) -> dict[str, Any]:
    """One visit's forecast, and when its exam really began."""

    def stamp(moment: float) -> str:
        return dt.datetime.fromtimestamp(round(moment), visit.zone).isoformat()

    return {
        "id": visit.id,
        "resource": visit.resource,
        "expected_start": stamp(visit.forecast.expected_start),
        "likely_by": stamp(visit.forecast.likely_by),
        "basis": "visits" if visit.forecast.learned else "plan",
        "start": visit.started and stamp(visit.started),
    }


def print_replay(visits: Sequence[Replayed], out: Console) -> None:
    """Print the error and the coverage at each resource."""
    by_resource = defaultdict(list)
    for visit in visits:
        by_resource[visit.resource or ""].append(visit)
    table = Table("Resource", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Visits", "By the plan", "Mean error", "Begun by the likely time"):
        table.add_column(heading, justify="right")
    for name, own in sorted(by_resource.items()):
        begun = [(each.started, each.forecast) for each in own if each.started is not None]
        errors = [abs(at - forecast.expected_start) / MINUTE for at, forecast in begun]
        table.add_row(
            printable(name or "All"),
            f"{len(own):,}",
            f"{sum(not each.forecast.learned for each in own):,}",
            f"{fmean(errors):.1f} min" if begun else "",
            f"{fmean(at <= forecast.likely_by for at, forecast in begun):.1%}" if begun else "",
        )
    out.print(table)
    out.print(_LEGEND, style="dim", width=min(out.width, 100))
