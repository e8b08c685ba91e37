"""Classes that are found through entry points: adapters, and connectors to booking systems."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from waitbound.booking.errors import InputError

ADAPTERS = "waitbound.adapters"


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    """The group's entry points, by name."""
    return {point.name: point for point in entry_points(group=group)}


def load_plugin(group: str, name: str, noun: str, place: str) -> Any:
    """An object of the class with this name. Raises `InputError`, which calls it the `noun`."""
    point = installed(group).get(name) or installed(group).get(name.lower())
    if point is None:
        known = ", ".join(sorted(installed(group)))
        raise InputError(f"no {noun} has this name; there are {known}", place, name)
    try:
        return point.load()()
    except Exception as error:  # a site's own class can fail in any way
        raise InputError(f"the {noun} {point.name} cannot be loaded", "", repr(error)) from error
