"""Rules, search, the mixed-integer model, and the choice among them."""

from waitbound.solvers.choice import Method, solve
from waitbound.solvers.conflicts import find_conflict, lengthen_limits

__all__ = ["Method", "find_conflict", "lengthen_limits", "solve"]
