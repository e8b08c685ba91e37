"""Linear quantile regression, by reweighted least squares.

The exact linear program takes seconds for what this does in milliseconds, with the same errors.
"""

from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from waitbound.history.past import Floats

_ROUNDS = 20
_SMOOTHING = 0.3
"""Errors below this many minutes weigh alike, so that no single visit takes over a round."""
_RIDGE = 0.3
"""Keeps the weight of a sign that seldom varies near 0."""
_thread_pools = cache(ThreadpoolController)


def fit_quantile(signs: Floats, minutes: Floats, quantile: float, weights: Floats) -> Floats:
    """Coefficients with which `signs @ coefficients` is that quantile of `minutes`.

    The first column of `signs` must be all ones. Each row counts as much as its weight.
    """
    centre = np.r_[0, signs[:, 1:].mean(axis=0)]
    scale = np.r_[1, np.maximum(signs[:, 1:].std(axis=0), 0.25)]
    columns = np.ascontiguousarray(((signs - centre) / scale).T)
    ridge = np.diag(np.r_[0, np.full(len(scale) - 1, _RIDGE)])
    pull = (2 * quantile - 1) * (columns @ weights)
    errors = np.full(len(minutes), 10.0)
    # On a busy machine, BLAS's threads wait for each other, and make this 50 times slower.
    with _thread_pools().limit(limits=1):
        for _ in range(_ROUNDS):
            weighted = columns * (weights / np.maximum(np.abs(errors), _SMOOTHING))
            found = np.linalg.solve(weighted @ columns.T + ridge, weighted @ minutes + pull)
            errors = minutes - found @ columns
    coefficients: Floats = found / scale
    coefficients[0] -= coefficients @ centre
    return coefficients
