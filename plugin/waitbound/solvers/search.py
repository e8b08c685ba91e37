"""The order in which the searches run. No step depends on the time limit.

A longer limit therefore runs the same steps and more, so the result cannot get worse with it.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from waitbound.solvers.bounds import assignment_bound, overloaded
from waitbound.solvers.construction import by_window, costless
from waitbound.solvers.dp.backward_search import backward_search_applies, search_backward
from waitbound.solvers.dp.search import search_near, search_whole
from waitbound.solvers.incumbent import Incumbent, Step
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.local.annealing import anneal_round
from waitbound.solvers.local.late_times import offer_timed

_NEAR, _FURTHER, _NEAR_WHEN_RISING = 96, 768, 8
_BRIEF_SECONDS, _BRIEF_MEMORY = 0.5, 1 / 8
_HEATS = (0.003, 0.03, 0.01, 0.03, 0.003, 0.1, 0.01, 0.03, 0.001, 0.03, 0.01, 0.001)
_WORTH_ANOTHER_ROUND, _PATIENCE = 5e-4, 120
"""Rounds without such a gain end the search: six for 20 patients, and fewer as they cost more."""


def search(incumbent: Incumbent, seed: int, better_bound: Step | None = None) -> None:
    """Improve the schedule and the bound until they meet or the work is done.

    Our own bound is weak when idle costs both rise and fall, so `better_bound` then runs early.
    """
    kinds, rng = Kinds(incumbent.instance), np.random.default_rng(seed)
    if incumbent.instance.idle_never_rises:
        steps = _steps_by_sets(incumbent, kinds, rng)
    elif incumbent.instance.idle_never_falls:
        steps = _steps_when_rising(incumbent, kinds, rng)
    else:
        steps = _steps_by_orders(incumbent, kinds, rng, better_bound)
    if overloaded(kinds):
        incumbent.raise_bound(np.inf)
        return
    for step in steps:
        incumbent.deadline.check()
        step()
        if incumbent.settled:
            return
    incumbent.deadline.check()


def find_any(incumbent: Incumbent, *, thorough: bool) -> None:
    """Find a valid schedule or prove that there is none. Costs have no say in that."""
    trial = Incumbent(costless(incumbent.instance), incumbent.deadline)
    kinds, guide = Kinds(trial.instance), by_window(trial.instance)
    if overloaded(kinds):
        trial.raise_bound(np.inf)
    if not trial.settled and not trial.offer_order(guide):
        search_near(trial, kinds, guide, _NEAR)
    if not trial.settled:
        search_near(trial, kinds, guide, _FURTHER)
    if not trial.settled and thorough:
        search_whole(trial, kinds)
    incumbent.offer(trial.schedule)
    incumbent.raise_bound(trial.bound)


def _guide(incumbent: Incumbent) -> Sequence[int]:
    return incumbent.schedule.order if incumbent.schedule else by_window(incumbent.instance)


def _steps_by_sets(incumbent: Incumbent, kinds: Kinds, rng: np.random.Generator) -> Iterator[Step]:
    if backward_search_applies(kinds):
        yield partial(search_backward, incumbent, kinds, most_sets=20_000)
    yield partial(search_near, incumbent, kinds, _guide(incumbent), _NEAR)
    yield partial(search_whole, incumbent, kinds)
    yield partial(assignment_bound, incumbent, kinds)
    for done, heat in enumerate(_HEATS):
        before = incumbent.cost
        yield partial(anneal_round, incumbent, kinds, _guide(incumbent), heat, rng)
        if incumbent.cost < before or not done:
            yield partial(search_near, incumbent, kinds, _guide(incumbent), _FURTHER)


def _steps_when_rising(
    incumbent: Incumbent, kinds: Kinds, rng: np.random.Generator
) -> Iterator[Step]:
    if not incumbent.schedule:
        yield partial(find_any, incumbent, thorough=True)
    yield partial(offer_timed, incumbent, _guide(incumbent), roughly=True)
    yield partial(_search_briefly, incumbent, kinds)
    yield partial(_relax, incumbent, kinds)
    yield partial(search_near, incumbent, kinds, _guide(incumbent), _NEAR_WHEN_RISING)
    for done, heat in enumerate(_heats_while_gaining(incumbent)):
        yield partial(anneal_round, incumbent, kinds, _guide(incumbent), heat, rng)
        yield partial(search_near, incumbent, kinds, _guide(incumbent), _NEAR_WHEN_RISING)
        if done == 0:  # it may take all the time that is left, so it needs a good schedule first
            yield partial(search_whole, incumbent, kinds)


def _steps_by_orders(
    incumbent: Incumbent, kinds: Kinds, rng: np.random.Generator, better_bound: Step | None
) -> Iterator[Step]:
    if not incumbent.schedule:
        yield partial(find_any, incumbent, thorough=True)
    yield partial(offer_timed, incumbent, _guide(incumbent))
    yield partial(assignment_bound, incumbent, kinds)
    for done, heat in enumerate(_heats_while_gaining(incumbent)):
        if better_bound and done == 2:
            yield better_bound
        yield partial(anneal_round, incumbent, kinds, _guide(incumbent), heat, rng)


def _heats_while_gaining(incumbent: Incumbent) -> Iterator[float]:
    stalled = 0
    for heat in _HEATS:
        goal = incumbent.cost * (1 - _WORTH_ANOTHER_ROUND)
        yield heat
        stalled = 0 if incumbent.cost < goal else stalled + 1
        if stalled * len(incumbent.instance.patients) >= _PATIENCE:
            return


def _search_briefly(incumbent: Incumbent, kinds: Kinds) -> None:
    """Most small days are proven sooner than a good start could be found for them."""
    with incumbent.deadline.guard(_BRIEF_SECONDS):
        search_whole(incumbent, kinds, _BRIEF_MEMORY)


def _relax(incumbent: Incumbent, kinds: Kinds) -> None:
    from waitbound.solvers.linear_bound import linear_bound  # SciPy is slow to import

    if found := linear_bound(kinds, incumbent.deadline):
        incumbent.raise_bound(found[0])
        offer_timed(incumbent, found[1], roughly=True)
