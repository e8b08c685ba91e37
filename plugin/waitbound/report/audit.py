"""An audit for people at a terminal, as JSON, and as one self-contained page."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from waitbound.history.audit import PERCENTS, Audit, ResourceAudit, Waits
from waitbound.history.replay.metrics import percent
from waitbound.report.page import render_page
from waitbound.report.plots import Plot, plot
from waitbound.report.terminal import printable

_HEADINGS = (
    *("Visits", "Late", "Late by", "Mean wait", "Median wait", "Owed", "Kept"),
    *(f"For {each}%" for each in PERCENTS),
)
_LEGEND = (
    "Times are in minutes. A wait runs from the booked time, or from a later arrival, to the start "
    "of the exam. A promise is owed to whoever arrived by the booked time. The last three columns "
    "give the shortest promise that would have held for that share of them."
)
_LINES = ("Promise that held for 95%", "Median wait", "Mean promise")
_FEWEST_PLOTTED = 20
"""With fewer promises than this, the one for 95% is just the longest wait."""


def print_audit(audit: Audit, out: Console) -> None:
    """Print each resource's verdict and breakdowns, and then all resources side by side."""
    for each in audit.resources:
        out.print(printable(f"{_name(each)}{_period(each)}", "bold"), soft_wrap=True)
        for title, groups in _breakdowns(each).items():
            out.print(_table(title, list(groups.items())))
    out.print(_table("Resource", [(_name(each), each.overall) for each in audit.resources]))
    out.print(_LEGEND, style="dim", width=min(out.width, 100))
    out.print()
    for each in audit.resources:
        out.print(printable(f"{_name(each)}: {_verdict(each.overall)}"), width=min(out.width, 100))


def audit_json(audit: Audit) -> Iterator[dict[str, Any]]:
    """One object for each resource."""
    for each in audit.resources:
        breakdowns = {"hour": each.by_hour, "weekday": each.by_weekday, "month": each.by_month}
        yield {
            "resource": each.resource,
            **asdict(each.overall),
            "first_day": str(each.first_day) or None,
            "last_day": str(each.last_day) or None,
            **{
                f"by_{key}": [{key: label, **asdict(waits)} for label, waits in groups.items()]
                for key, groups in breakdowns.items()
            },
            "left_out": {reason: records for reason, records, _ in audit.left_out},
            "warnings": list(audit.warnings),
        }


def audit_page(audit: Audit) -> str:
    """The page, as HTML."""
    return render_page(
        "audit.html",
        audit=audit,
        headings=_HEADINGS,
        legend=_LEGEND,
        name=_name,
        period=_period,
        verdict=_verdict,
        cells=_cells,
        breakdowns=_breakdowns,
        plots=_plots,
    )


def _name(resource: ResourceAudit) -> str:
    return resource.resource or "No resource named"


def _period(resource: ResourceAudit) -> str:
    return f", from {resource.first_day} to {resource.last_day}" if resource.first_day != "" else ""


def _breakdowns(resource: ResourceAudit) -> dict[str, dict[str, Waits]]:
    found = {"Hour": resource.by_hour, "Weekday": resource.by_weekday, "Month": resource.by_month}
    return {title: groups for title, groups in found.items() if groups}


def _verdict(waits: Waits) -> str:
    if not waits.owed:
        return "No visit was owed a promise."
    return (
        f"{waits.kept:,} of {waits.owed:,} punctual patients ({percent(waits.kept / waits.owed)}) "
        f"waited within their promise, of {round(waits.mean_promise_minutes or 0, 1):g} minutes on "
        f"average. A promise of {waits.shortest_promise_minutes[95]} minutes would have held "
        "for 95%."
    )


def _cells(waits: Waits) -> dict[str, str]:
    """By heading."""
    minutes = (waits.mean_late_minutes, waits.mean_wait_minutes, waits.median_wait_minutes)
    cells = (
        f"{waits.visits:,}",
        f"{waits.late / waits.with_arrival:.0%}" if waits.with_arrival else "-",
        *("-" if each is None else f"{each:.1f}" for each in minutes),
        f"{waits.owed:,}",
        percent(waits.kept / waits.owed) if waits.owed else "-",
        *(str(waits.shortest_promise_minutes.get(each, "-")) for each in PERCENTS),
    )
    return dict(zip(_HEADINGS, cells, strict=True))


def _table(title: str, rows: list[tuple[str, Waits]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    cells = [_cells(waits) for _, waits in rows]
    table.add_column(title, overflow="fold")
    for heading in _HEADINGS:  # on a narrow terminal the headings wrap, and never a figure
        width = max(map(len, (*heading.split(), *(each[heading] for each in cells))))
        table.add_column(heading.replace(" ", "\n"), justify="right", min_width=width)
    for (label, _), each in zip(rows, cells, strict=True):
        table.add_row(printable(label), *each.values())
    return table


def _plots(resource: ResourceAudit) -> Iterator[tuple[Plot, tuple[str, ...]]]:
    """Each plot, with the names of its lines."""
    if resource.waited_over:
        tail = [(minutes, 100 * share) for minutes, share in enumerate(resource.waited_over)]
        title = "How long punctual patients waited"
        yield plot(title, "Minutes", "% who waited longer", [tail]), (title,)
    for title, groups in _breakdowns(resource).items():
        enough = [(i, w) for i, w in enumerate(groups.values()) if w.owed >= _FEWEST_PLOTTED]
        if not enough:
            continue
        series: list[list[tuple[float, float]]] = [
            [(i, waits.shortest_promise_minutes[95]) for i, waits in enough],
            [(i, waits.median_wait_minutes or 0) for i, waits in enough],
            [(i, waits.mean_promise_minutes or 0) for i, waits in enough],
        ]
        names = [label[:3] if title == "Weekday" else label for label in groups]
        yield (
            plot(f"By {title.lower()}", f"Booked {title.lower()}", "Minutes", series, names),
            _LINES,
        )
