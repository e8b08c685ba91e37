"""What a solver returns."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

OPTIMALITY_GAP = 1e-4
"""A cost within this share of a valid lower bound is called optimal."""


class Result(BaseModel):
    """A verified schedule, or the reason that there is none.

    `optimal` and `infeasible` are proven. `infeasible` and `unknown` have an empty `order`.
    `worst_waits` and `worst_cost` are exact for the schedule returned; with several rooms,
    `worst_cost` is an upper bound.
    """

    model_config = ConfigDict(frozen=True)

    status: Status
    method: Literal["rule", "search", "milp"]
    order: list[str] = []
    times: list[int] = []
    worst_waits: list[int] = []
    worst_cost: float | None = None
    lower_bound: float | None = None
    seconds: float = 0.0
    cut_by_clock: bool = False
    """The time limit, not the amount of work, ended the run, so a repeat may differ."""

    @property
    def has_schedule(self) -> bool:
        """Whether there is an order, with times."""
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float | None:
        """The share of `worst_cost` that a better schedule could save at most."""
        if self.worst_cost is None or self.lower_bound is None:
            return None
        return 1 - self.lower_bound / self.worst_cost if self.worst_cost else 0.0
