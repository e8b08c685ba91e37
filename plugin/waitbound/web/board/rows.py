"""A resource's visits as the rows of its card, in words, so that nothing rests on colour."""

import datetime as dt
from typing import NamedTuple

from waitbound.tracking.queue import Stage
from waitbound.tracking.visits import MINUTE, Visit
from waitbound.tracking.warning import LOOK_AHEAD, Risk, risk_of
from waitbound.web.board.view import ResourceView

_COMING_SHOWN = 4


class Mark(NamedTuple):
    """How a promise stands: a sign, its words, and the style that repeats them."""

    sign: str
    words: str
    style: str


_KEPT, _BROKEN = Mark("✓", "Kept", "good"), Mark("✕", "Broken", "bad")
_MARKS = {
    Risk.ON_TIME: Mark("✓", "On track", "good"),
    Risk.AT_RISK: Mark("△", "At risk", "warn"),
    Risk.LIKELY_TO_BREAK: Mark("▲", "Likely to break", "bad"),
    Risk.BROKEN: _BROKEN,
}
_OUT_OF_LINE = (Stage.OVERTAKEN, Stage.PREPARING, Stage.LATE)
_OVER = {
    Stage.DONE: "Done",
    Stage.NO_SHOW: "No-show",
    Stage.CANCELLED: "Cancelled",
    Stage.UNKNOWN: "No word",
}


class Row(NamedTuple):
    """One visit. Text that does not apply is empty."""

    booking: str
    patient: str
    exam: str
    due: str
    state: str
    start: str
    note: str
    mark: Mark | None
    terms: str
    warned: bool
    style: str


class Card(NamedTuple):
    """A resource's rows: those that need an eye now, those still far off, and those over."""

    current: list[Row]
    later: list[Row]
    over: list[Row]
    waiting: int
    at_risk: int


def card_of(view: ResourceView) -> Card:
    """The rows of one resource."""
    queue = view.outlook.queue
    here = [_row(view, visit) for _, visit in queue.running]
    here += [_row(view, visit, next_=i == 0) for i, visit in enumerate(queue.waiting)]
    here += [_row(view, visit) for visit in queue.in_turn(*_OUT_OF_LINE)]
    coming = [
        _row(view, visit, next_=i == 0 and not queue.waiting)
        for i, visit in enumerate(queue.in_turn(Stage.COMING))
    ]
    current = here + coming[:_COMING_SHOWN]
    waits = here[len(queue.running) :] + coming
    at_risk = sum(row.mark is not None and row.mark.style != "good" for row in waits)
    over = [_row(view, visit) for visit in queue.in_turn(*_OVER)]
    return Card(current, coming[_COMING_SHOWN:], over, len(queue.waiting), at_risk)


def _row(view: ResourceView, visit: Visit, *, next_: bool = False) -> Row:
    def clock(moment: float | None) -> str:
        return f"{dt.datetime.fromtimestamp(moment, view.zone):%H:%M}" if moment else ""

    outlook, stage = view.outlook, view.outlook.queue.stages[visit.id]
    forecast = None if view.stale else outlook.forecasts.get(visit.id)
    if forecast and stage is not Stage.LATE:
        start, note = f"~{clock(forecast.expected_start)}", f"likely by {clock(forecast.likely_by)}"
        risk = risk_of(visit, outlook)
        # Hours ahead, a small risk is the site's usual one, and nothing that staff can act on.
        far_off = outlook.queue.turn(visit) > outlook.queue.now + LOOK_AHEAD
        mark = None if far_off and risk in (Risk.ON_TIME, Risk.AT_RISK) else risk and _MARKS[risk]
    else:
        start, note = clock(visit.started), "still here?" if stage is Stage.OVERTAKEN else ""
        mark = None if visit.kept is None else _KEPT if visit.kept else _BROKEN
    void = "" if visit.promise is None else "None: came late"
    terms = f"by {clock(visit.deadline)}" if visit.deadline else void
    return Row(
        booking=visit.id,
        patient=view.patients.get(visit.id) or "",
        exam=visit.exam or "",
        due=clock(visit.due) or "Add-on",
        state=_state(view, visit, stage),
        start=start,
        note=note,
        mark=mark,
        terms="" if stage in (Stage.NO_SHOW, Stage.CANCELLED) else terms,
        warned=visit.id in view.warned,
        style="next" if next_ else "running" if stage is Stage.IN_EXAM else "",
    )


def _state(view: ResourceView, visit: Visit, stage: Stage) -> str:
    now = view.outlook.queue.now

    def since(moment: float | None) -> str:
        return f"{max(0, now - (moment or now)) // MINUTE:.0f}\xa0min"

    if stage is Stage.IN_EXAM:
        return f"In exam {since(visit.started)}"
    if stage is Stage.LATE:
        return f"Late {since((visit.due or 0) - visit.lead)}"
    if stage is Stage.OVERTAKEN:
        return f"Overtaken, waiting {since(visit.waits_from)}"
    if stage is Stage.WAITING:
        if (visit.waits_from or 0) > now:
            return "Here early"
        return f"{'Due for' if visit.arrived is None else 'Waiting'} {since(visit.waits_from)}"
    return _OVER.get(stage) or stage.value.capitalize()
