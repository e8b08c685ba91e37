"""The page that `plan --html` writes."""

from collections.abc import Sequence

from waitbound.booking.plan import Plan
from waitbound.booking.templating import date_in
from waitbound.report import summary
from waitbound.report.page import render_page
from waitbound.report.timeline import Timeline


def plans_page(plans: Sequence[Plan], refused: Sequence[str] = ()) -> str:
    """One self-contained page for these days. `refused` has the faults of those not planned."""
    return render_page(
        "plans.html",
        plans=plans,
        refused=refused,
        summary=summary,
        Timeline=Timeline,
        texts_of=_texts_of,
        long_date=lambda date: date_in("en", date),
    )


def _texts_of(plan: Plan) -> list[str]:
    """The optional columns that have something to show."""
    return [name for name in ("patient", "exam") if any(getattr(s, name) for s in plan.slots)]
