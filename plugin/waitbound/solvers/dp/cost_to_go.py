"""A lower bound on the cost still to come from each set, when idle costs never rise.

It is the value of a game played backwards through the graph: we pick the next patient, and the
adversary then lets them be short, be absent, or start the long exams. Real orders are fixed in
advance, so they can only do worse. Rows count the no-shows so far. Adding a path's value (idle
cost so far, less the next idle cost times its end) gives a bound on that path's whole cost.
"""

from dataclasses import dataclass

import numpy as np

from waitbound.solvers.deadline import Deadline
from waitbound.solvers.dp.state_graph import Layer, StateGraph
from waitbound.solvers.kinds import Array, Kinds


@dataclass(frozen=True)
class Stage:
    """A layer without its dead ends, and what is known about the nodes at both ends."""

    kinds: Kinds
    position: int
    layer: Layer
    overtime: Array
    """By source node: the overtime cost if long exams start here at time 0."""
    after: Array
    """By target node: the bound from there on."""
    soonest: Array
    """By target node: the earliest time of the next appointment."""

    def stopping(self, step: Array, time: Array) -> Array:
        """The cost if long exams start with these steps."""
        rate = self.kinds.idle[self.position] + self.kinds.instance.overtime_cost
        return np.asarray(self.overtime[:, self.layer.source[step]] + rate * time)

    def onward(self, step: Array, time: Array) -> Array:
        """The bound if these patients are short or absent."""
        now, then = self.kinds.idle[self.position : self.position + 2]
        kind = self.layer.kind[step]
        after = self.after[:, self.layer.target[step]] + (now - then) * time
        # Seen from before the step, an absence leads to the next row, so the rows are reversed.
        present = after - then * self.kinds.shortest[kind]
        return self.kinds.present_or_absent(present[::-1], after[::-1], kind)[::-1]

    def bound(self, step: Array, time: Array) -> Array:
        """A cost below every schedule that goes on from here."""
        return np.asarray(np.maximum(self.stopping(step, time), self.onward(step, time)))


def cost_to_go(graph: StateGraph, deadline: Deadline) -> tuple[list[Stage], float]:
    """The stages, first to last, and the bound for the whole day; none if no path is complete."""
    kinds, instance = graph.kinds, graph.kinds.instance
    missed = np.arange(kinds.most + 1)
    after = np.where(missed >= kinds.least, kinds.idle[-1] * instance.horizon, -np.inf)[:, None]
    rest = kinds.first_ends(1)  # (absences owed, node): the most work that is left
    alive, soonest = np.ones(1, dtype=bool), np.zeros(1)
    stages = []
    for position, whole in reversed(list(enumerate(graph.layers))):
        deadline.check(2e-4 + len(whole.kind) * (1.5e-7 + 3.5e-8 * kinds.most))
        layer = whole.take(alive[whole.target])
        alive = np.diff(layer.first) > 0
        if not alive.any():
            return [], np.inf
        heads = layer.first[:-1][alive]
        later, kind = rest[:, layer.target[heads]], layer.kind[heads]
        rest = np.zeros((kinds.least + 1, len(alive)))
        rest[:, alive] = kinds.present_or_absent(later + kinds.longest[kind], later, kind)
        work = rest[np.maximum(0, kinds.least - missed)]
        possible = work > -np.inf
        cost = instance.overtime_cost * (np.where(possible, work, 0) - instance.horizon)
        stage = Stage(kinds, position, layer, np.where(possible, cost, -np.inf), after, soonest)
        stages.append(stage)
        bounds = stage.bound(np.arange(len(layer.kind)), layer.time)
        after = layer.by_source(np.minimum, bounds, 0)
        soonest = layer.by_source(np.minimum, layer.time, 0)
    return stages[::-1], float(after[0, 0]) if stages else np.inf
