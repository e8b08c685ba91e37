"""Orders that are optimal by proof. The arguments are in docs/model.md.

Every rule needs a free day: no windows, and a grid that never forces rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass

from waitbound.model import Instance, Patient


@dataclass(frozen=True)
class Rule:
    """A way to order a free day, and when it is optimal."""

    name: str
    suits: Callable[[Instance], bool]
    """The conditions on costs, limits and no-shows."""
    order: Callable[[Instance], list[int]]


def rule_for(instance: Instance) -> Rule | None:
    """A rule whose order, at the earliest safe times, is optimal."""
    if not is_free(instance):
        return None
    return next((rule for rule in RULES if rule.suits(instance)), None)


def is_free(instance: Instance) -> bool:
    """Whether neither a window nor the grid constrains any time."""
    no_windows = all(p.earliest == 0 and p.latest is None for p in instance.patients)
    return no_windows and not grid_forces_rounding(instance)


def grid_forces_rounding(instance: Instance) -> bool:
    """Whether an earliest safe time can fall between the points of the grid."""
    grid = instance.grid
    return bool(instance.grid_offset % grid) or any(
        p.longest % grid or p.max_wait % grid or (p.off_grid and p.earliest % grid)
        for p in instance.patients
    )


def has_constant_cost(instance: Instance) -> bool:
    """Whether idle time costs the same throughout the day."""
    return len(set(instance.idle_costs)) == 1


def _sorted_by(instance: Instance, key: Callable[[Patient], float]) -> list[int]:
    return sorted(range(len(instance.patients)), key=lambda i: key(instance.patients[i]))


def smallest_variance_first(instance: Instance) -> list[int]:
    """The paper's SVF-WTG, with the key corrected for idle costs other than 1."""
    idle, overtime = instance.idle_costs[-1], instance.overtime_cost
    return _sorted_by(
        instance, lambda p: idle * (p.longest - p.shortest) + (idle + overtime) * p.max_wait
    )


def narrowest_range_first(instance: Instance) -> list[int]:
    """Patients by the width of their range of exam lengths."""
    return _sorted_by(instance, lambda p: p.longest - p.shortest)


def cheapest_last(instance: Instance) -> list[int]:
    """Lawler's rule: fill the day from the back with whoever has the smallest term there."""
    patients, most = instance.patients, instance.most_absent
    idle, overtime = instance.idle_costs[-1], instance.overtime_cost
    lost = [p.shortest * p.may_miss for p in patients]  # the work that an absence takes away
    keys = [idle * (p.longest - p.shortest) + (idle + overtime) * p.max_wait for p in patients]
    left = sorted(range(len(patients)), key=lost.__getitem__, reverse=True)
    order = []
    while left:
        # Whoever goes last cannot be one of the costliest absentees before that position.
        stand_in = lost[left[most]] if most < len(left) else 0
        savings = [keys[i] + idle * (lost[i] - stand_in) for i in left[:most]]
        savings += [keys[i] for i in left[most:]]
        order.append(left.pop(savings.index(max(savings))))
    return order[::-1]


RULES = (
    Rule(
        "smallest variance first",
        lambda day: day.most_absent == 0 and has_constant_cost(day),
        smallest_variance_first,
    ),
    Rule(
        "narrowest range first",
        lambda day: (
            day.most_absent == 0
            and day.idle_never_rises
            and len({p.max_wait for p in day.patients}) == 1
        ),
        narrowest_range_first,
    ),
    Rule(
        "cheapest last",
        lambda day: day.no_shows.at_least == 0 and has_constant_cost(day),
        cheapest_last,
    ),
)
