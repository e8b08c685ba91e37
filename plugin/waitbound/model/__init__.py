"""The scheduling problem and the exact judgement of a schedule. Knows no clock and no I/O."""

from waitbound.model.cost import worst_cost
from waitbound.model.instance import IdleShape, Instance, NoShows, Patient, idle_costs
from waitbound.model.result import Result
from waitbound.model.schedule import Schedule
from waitbound.model.waits import earliest_starts, worst_overtime, worst_waits

__all__ = [
    "IdleShape",
    "Instance",
    "NoShows",
    "Patient",
    "Result",
    "Schedule",
    "earliest_starts",
    "idle_costs",
    "worst_cost",
    "worst_overtime",
    "worst_waits",
]
