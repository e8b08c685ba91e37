"""Appointment schedules in which no patient waits longer than their limit.

`load_policy`, `read_days`, `plan_day` and `notifications_for` do the main job. `solve` takes a
bare instance. The other names are the types that these and an adapter need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from waitbound.booking.adapter import Adapter, Reading, SourceDay
    from waitbound.booking.day import Booking, Break, Day
    from waitbound.booking.errors import InputError
    from waitbound.booking.notification import WaitGuarantee, Withdrawal
    from waitbound.booking.notifier import notifications_for
    from waitbound.booking.plan import Document, Plan, Skipped, Slot
    from waitbound.booking.planner import plan_day
    from waitbound.booking.policy import Policy, load_policy
    from waitbound.booking.reading import read_days
    from waitbound.model import Instance, NoShows, Patient, Result
    from waitbound.solvers import solve

__all__ = [
    "Adapter", "Booking", "Break", "Day", "Document", "InputError", "Instance", "NoShows",
    "Patient", "Plan", "Policy", "Reading", "Result", "Skipped", "Slot", "SourceDay",
    "WaitGuarantee", "Withdrawal", "load_policy", "notifications_for", "plan_day", "read_days",
    "solve",
]  # fmt: skip

# A name is looked for in this order when it is first used, so that importing stays quick.
_HOMES = "errors day plan policy notification adapter reading planner notifier"


def __getattr__(name: str) -> Any:
    homes = ("model", "solvers", *(f"booking.{home}" for home in _HOMES.split()))
    for home in homes if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    if name in ("model", "solvers"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
