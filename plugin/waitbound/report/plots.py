"""The geometry of line plots, which `templates/plot.html` draws as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

_MOST_NAMES = 8


@dataclass(frozen=True)
class Plot:
    """A plot, in the coordinates of the page."""

    WIDTH: ClassVar = 520
    HEIGHT: ClassVar = 280
    LEFT: ClassVar[int] = 52
    RIGHT: ClassVar[int] = 496
    TOP: ClassVar[int] = 12
    BOTTOM: ClassVar[int] = 236

    title: str
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: list[list[tuple[float, float]]]


def plot(
    title: str,
    x_label: str,
    y_label: str,
    series: Sequence[Sequence[tuple[float, float]]],
    names: Sequence[str] = (),
) -> Plot:
    """Fit these series of points to the page. With `names`, each x is an index into them."""
    xs, ys = (_ticks(max((p[axis] for s in series for p in s), default=0)) for axis in (0, 1))
    x_ticks, last = [(x, f"{x:g}") for x in xs], xs[-1]
    if names:
        every, last = math.ceil(len(names) / _MOST_NAMES), max(1, len(names) - 1)
        x_ticks = [(x, name) for x, name in enumerate(names) if x % every == 0]

    def across(x: float) -> float:
        return round(Plot.LEFT + (Plot.RIGHT - Plot.LEFT) * x / last, 1)

    def up(y: float) -> float:
        return round(Plot.BOTTOM - (Plot.BOTTOM - Plot.TOP) * y / ys[-1], 1)

    return Plot(
        title,
        x_label,
        y_label,
        [(across(x), text) for x, text in x_ticks],
        [(up(y), f"{y:g}") for y in ys],
        [[(across(x), up(y)) for x, y in each] for each in series],
    )


def _ticks(most: float) -> list[float]:
    """Round numbers from 0 to at least `most`, in no more than six steps."""
    most = max(most, 1)
    steps = (size * 10.0**power for power, size in product(range(-1, 12), (1, 2, 5)))
    step = next(step for step in steps if most <= 6 * step)
    return [round(i * step, 1) for i in range(math.ceil(most / step) + 1)]
