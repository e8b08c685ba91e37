"""A solved instance for people at a terminal."""

from rich import box
from rich.table import Table

from waitbound.model import Instance, Result
from waitbound.report.terminal import console, printable


def print_result(name: str, instance: Instance, result: Result) -> None:
    """The schedule as a table with its cost, or why there is none."""
    out = console()
    out.print(printable(f"{name}: {result.status}, by {result.method}", "bold"))
    if not result.has_schedule:
        out.print(_why_not(result))
        return
    limits = {patient.id: patient.max_wait for patient in instance.patients}
    table = Table("Patient", "Time", "Worst wait", "Limit", box=box.SIMPLE_HEAD)
    for column in table.columns[1:]:
        column.justify = "right"
    for row in zip(result.order, result.times, result.worst_waits, strict=True):
        table.add_row(*map(printable, (*row, limits[row[0]])))
    out.print(table)
    out.print(
        f"Worst-case cost {result.worst_cost:.2f}, lower bound {result.lower_bound:.2f}, "
        f"gap {result.gap:.2%}, in {result.seconds:.3f} s\n"
    )


def _why_not(result: Result) -> str:
    if result.status == "infeasible":
        return "No schedule keeps every window and every wait limit."
    if result.method == "rule":
        return "No rule applies to this instance. Leave out --method to search instead."
    return "No schedule was found, and none was ruled out. A longer --time-limit may settle it."
