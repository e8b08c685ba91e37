"""Each exam's range of lengths, from percentiles of its past lengths."""

from collections.abc import Sequence

import numpy as np

from waitbound.history.past import Floats, History
from waitbound.history.past.cleaning import DAY

RARE = 30
"""An exam with fewer records than this borrows from the pool."""


class Lengths:
    """What the past says about the length of each exam, in seconds.

    A few records tell how long an exam usually takes, but not how far it overruns. So a rare
    exam keeps its own level and borrows the pool's relative spread, the more the rarer it is.
    """

    def __init__(self, history: History) -> None:
        self._own = history.lengths
        self.counts = np.array([len(own) for own in self._own])
        logs = [np.log(own) for own in self._own]
        seen = self.counts > 0
        if (named := seen & np.array([bool(name) for name in history.exams])).any():
            seen = named  # visits without a code are a mix of exams, and would widen the pool
        pooled = [logs[i] for i in np.flatnonzero(seen)]
        overall = np.concatenate(pooled).mean()
        sums = np.array([each.sum() for each in logs])
        residuals = [_residuals(each) for each in pooled if len(each) > 1]
        pool = np.concatenate(residuals or [each - overall for each in pooled])
        # The more that exams differ from each other, the less the pool says about one of them.
        between = np.mean((sums[seen] / self.counts[seen] - overall) ** 2)
        prior = np.clip(pool.var() / max(between, 1e-9), 0.01, 2)
        self._levels = np.exp((sums + prior * overall) / (self.counts + prior))
        self._spread = np.exp(pool)
        self._weights = np.minimum(1, self.counts / RARE)
        # The level of a rare exam is itself uncertain, which widens what to expect of the next.
        self._widening = np.sqrt(1 + 1 / np.maximum(1, self.counts + prior))

    def percentiles(self, percents: Sequence[float] | Floats) -> Floats:
        """One row for each percentile, one column for each exam."""
        own = np.array([np.percentile(x if len(x) else [0], percents) for x in self._own]).T
        pooled = self._levels * np.percentile(self._spread, percents)[:, None] ** self._widening
        return np.asarray(self._weights * own + (1 - self._weights) * pooled).clip(max=DAY)

    @property
    def means(self) -> Floats:
        """Each exam's mean length."""
        own = np.array([x.mean() if len(x) else 0 for x in self._own])
        pooled = self._levels * self._spread.mean()
        return np.asarray(self._weights * own + (1 - self._weights) * pooled)

    def share_within(self, longests: Floats) -> Floats:
        """For each row of upper ends, one for each exam, the share of past lengths within them."""
        counts = (np.searchsorted(own, longests[:, i], "right") for i, own in enumerate(self._own))
        return np.asarray(sum(counts) / self.counts.sum())

    def draw(self, exam: int, count: int, random: np.random.Generator) -> Floats:
        """Lengths that this exam might take."""
        pooled = self._levels[exam] * random.choice(self._spread, count)
        if not self.counts[exam]:
            return np.asarray(pooled)
        own = random.choice(self._own[exam], count)
        return np.where(random.random(count) < self._weights[exam], own, pooled)


def _residuals(logs: Floats) -> Floats:
    """Distances from the mean, scaled up because a small sample hugs its own mean."""
    return np.asarray((logs - logs.mean()) * np.sqrt(len(logs) / (len(logs) - 1)))
