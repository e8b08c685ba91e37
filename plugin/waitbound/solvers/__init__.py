"""Rules, search, the mixed-integer model, and the choice among them."""

from waitbound.solvers.conflicts import find_conflict, lengthen_limits
from waitbound.solvers.dispatch import Method, solve

__all__ = ["Method", "find_conflict", "lengthen_limits", "solve"]
