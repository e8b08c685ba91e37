"""The page that `plan --html` writes."""

from collections.abc import Sequence

from waitbound.booking.plan import Plan
from waitbound.booking.policy.templating import date_in
from waitbound.report import summary
from waitbound.report.page import render_page
from waitbound.report.timeline import Timeline

_PORTRAIT_LETTERS = 32


def plans_page(plans: Sequence[Plan], refused: Sequence[str] = ()) -> str:
    """One self-contained page for these days. `refused` has the faults of those not planned."""
    return render_page(
        "plans.html",
        plans=plans,
        refused=refused,
        summary=summary,
        Timeline=Timeline,
        texts_of=_texts_of,
        landscape=any(map(_is_wide, plans)),
        long_date=lambda date: date_in("en", date),
    )


def _texts_of(plan: Plan) -> list[str]:
    """The optional columns that have something to show."""
    return [name for name in ("patient", "exam") if any(getattr(s, name) for s in plan.slots)]


def _is_wide(plan: Plan) -> bool:
    """Whether the names would leave too little of a portrait page for the timeline."""
    widths = (
        max((len(getattr(slot, name) or "") for slot in plan.slots), default=0)
        for name in ("booking", "patient", "exam")
    )
    return sum(widths) > _PORTRAIT_LETTERS
