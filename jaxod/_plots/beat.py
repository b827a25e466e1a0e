"""How long a radar waits between two plots of one object. Most keep a beat, which tells close neighbours apart."""

from typing import NamedTuple

import numpy as np

from jaxod._numerics.ragged import Floats, Indices

_SHORTEST = 0.1  # s; below this, waits are uniform rather than log-uniform
_LOG_WAITS = np.log(600.0)
_BIN, _BINS = 0.002, 2**14  # of the logarithm
_PRIOR_STEPS, _PRIOR_SHARE = 10.0, 1e-3  # so many steps, and this share of them, are supposed to keep no beat


class Beat(NamedTuple):
    """A histogram of each stream's waits, over a log-uniform prior."""

    cells: Indices  # those that have any, in order
    counts: Floats
    totals: Floats  # of each stream

    @classmethod
    def of(cls, stream: Indices, wait: Floats, weight: Floats, streams: int) -> "Beat":
        """From steps, each with the probability that it is true."""
        cells, own = np.unique(_cell(stream, wait), return_inverse=True)
        # A wait that was seen once is no beat.
        counts = (np.bincount(own, weight) - 1.0).clip(min=0)
        totals = np.bincount(stream, weight, streams).astype(float)
        return cls(np.append(cells[counts > 0], streams * _BINS), np.append(counts[counts > 0], 0.0), totals)

    def log_density(self, stream: Indices, wait: Floats) -> Floats:
        """Per second."""
        cell, total = _cell(stream, wait), self.totals[stream]
        place, prior = np.searchsorted(self.cells, cell), _PRIOR_STEPS + _PRIOR_SHARE * total
        count = np.where(self.cells[place] == cell, self.counts[place], 0.0)
        return np.log((count / _BIN + prior / _LOG_WAITS) / ((total + prior) * (wait + _SHORTEST)))

    def commonest(self) -> tuple[Floats, Floats]:
        """Bounds on each stream's commonest wait; both 0 if it has none."""
        order, cell = np.argsort(self.counts[:-1], kind="stable"), np.full(len(self.totals), -np.inf)
        cell[self.cells[order] // _BINS] = self.cells[order] % _BINS
        least, most = (_SHORTEST * np.expm1(_BIN * (cell + edge)).clip(min=0) for edge in (-1, 2))
        return least, most


def _cell(stream: Indices, wait: Floats) -> Indices:
    return stream * _BINS + (np.log1p(wait / _SHORTEST) / _BIN).astype(np.int64)
