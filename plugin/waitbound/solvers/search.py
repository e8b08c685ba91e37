"""The order in which the searches run. No step depends on the time limit.

A longer limit therefore runs the same steps and more, so the result cannot get worse with it.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from waitbound.solvers.bounds import assignment_bound, overloaded
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.local.enumeration import enumerate_orders, enumeration_applies
from waitbound.solvers.local.search import anneal_round, offer_timed
from waitbound.solvers.progress import Progress, Step
from waitbound.solvers.sets.search import search_near, search_whole
from waitbound.solvers.sets.tail import search_tail, tail_search_applies
from waitbound.solvers.starts import by_window, costless

_NEAR, _FURTHER = 96, 768
_HEATS = (0.003, 0.03, 0.01, 0.03, 0.003, 0.1, 0.01, 0.03, 0.001, 0.03, 0.01, 0.001)
_WORTH_ANOTHER_ROUND, _PATIENCE = 5e-4, 120
"""Rounds without such a gain end the search: six for 20 patients, and fewer as they cost more."""


def search(progress: Progress, seed: int, better_bound: Step | None = None) -> None:
    """Improve the schedule and the bound until they meet or the work is done.

    Our own bound is weak when idle costs rise, so `better_bound` then runs early in the search.
    """
    kinds, rng = Kinds(progress.instance), np.random.default_rng(seed)
    if progress.instance.idle_never_rises:
        steps = _steps_by_sets(progress, kinds, rng)
    else:
        steps = _steps_by_orders(progress, kinds, rng, better_bound)
    if overloaded(kinds):
        progress.raise_bound(np.inf)
        return
    for step in steps:
        progress.deadline.check()
        step()
        if progress.settled:
            return
    progress.deadline.check()


def find_any(progress: Progress, *, thorough: bool) -> None:
    """Find a valid schedule or prove that there is none. Costs have no say in that."""
    trial = Progress(costless(progress.instance), progress.deadline)
    kinds, guide = Kinds(trial.instance), by_window(trial.instance)
    if overloaded(kinds):
        trial.raise_bound(np.inf)
    if not trial.settled and not trial.offer_order(guide):
        search_near(trial, kinds, guide, _NEAR)
    if not trial.settled:
        search_near(trial, kinds, guide, _FURTHER)
    if not trial.settled and thorough:
        search_whole(trial, kinds)
    progress.offer(trial.schedule)
    progress.raise_bound(trial.bound)


def _guide(progress: Progress) -> Sequence[int]:
    return progress.schedule.order if progress.schedule else by_window(progress.instance)


def _steps_by_sets(progress: Progress, kinds: Kinds, rng: np.random.Generator) -> Iterator[Step]:
    if tail_search_applies(kinds):
        yield partial(search_tail, progress, kinds, most_sets=20_000)
    yield partial(search_near, progress, kinds, _guide(progress), _NEAR)
    yield partial(search_whole, progress, kinds)
    yield partial(assignment_bound, progress, kinds)
    for done, heat in enumerate(_HEATS):
        before = progress.cost
        yield partial(anneal_round, progress, kinds, _guide(progress), heat, rng)
        if progress.cost < before or not done:
            yield partial(search_near, progress, kinds, _guide(progress), _FURTHER)


def _steps_by_orders(
    progress: Progress, kinds: Kinds, rng: np.random.Generator, better_bound: Step | None
) -> Iterator[Step]:
    if not progress.schedule:
        yield partial(find_any, progress, thorough=True)
    yield partial(offer_timed, progress, _guide(progress))
    if enumeration_applies(kinds):
        yield partial(anneal_round, progress, kinds, _guide(progress), _HEATS[0], rng)
        yield partial(enumerate_orders, progress, kinds)
    yield partial(assignment_bound, progress, kinds)
    stalled = 0
    for done, heat in enumerate(_HEATS):
        if better_bound and done == 2:
            yield better_bound
        goal = progress.cost * (1 - _WORTH_ANOTHER_ROUND)
        yield partial(anneal_round, progress, kinds, _guide(progress), heat, rng)
        stalled = 0 if progress.cost < goal else stalled + 1
        if stalled * kinds.size >= _PATIENCE:
            return
