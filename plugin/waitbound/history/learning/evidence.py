"""How a learned policy did on the past."""

from dataclasses import dataclass

from waitbound.history.replay.metrics import Score


@dataclass(frozen=True)
class Evidence:
    fitted: Score
    """On the days that it was fitted to."""
    standard_error: float
    """Of that keep rate."""
    held_out: Score | None
    """Of a trial fit to the first two thirds of the days, on the last third."""
    in_booked_order: Score | None
    """If nobody may be reordered. None if the fit assumed that already."""
    attainable: bool
    """Whether any setting could be shown to meet the target."""
    as_booked: bool = False
    """Whether patients were replayed at their booked times, with the promises that hold there."""


def percent(share: float) -> str:
    """Rounded down, so that a rate just short of a target never looks as if it met it."""
    return f"{int(share * 10_000 + 1e-6) / 100:.2f}%"
