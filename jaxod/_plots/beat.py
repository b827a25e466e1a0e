"""A radar's revisit interval, or beat: the wait between two plots of one object. It tells close neighbours apart."""

from typing import NamedTuple

import numpy as np

from jaxod._numerics.ragged import Flags, Floats, Indices

_SHORTEST = 0.1  # s; below this, waits are uniform rather than log-uniform
_LOG_WAITS = np.log(600.0)
_BIN, _BINS = 0.002, 2**14  # of the logarithm
_PRIOR_STEPS, _PRIOR_SHARE = 10.0, 1e-3  # so many steps, and this share of them, are supposed to keep no beat
_STEADY_SHARE = 0.25  # of all steps; a beat on the edge of a cell is in two
_AT_ONCE, _NEARBY = 0.002, 10.0  # s


def dwells(stream: Indices, time: Floats) -> Floats:
    """The spacing of each stream's grid of times, from how often plots share one; next to nothing if it has no grid.

    The plots are in order of stream and time.
    """
    time, rows = time + (np.ptp(time) + 2 * _NEARBY) * stream, np.arange(1, len(time) + 1)
    at_once, nearby = (np.bincount(stream, np.searchsorted(time, time + wait) - rows) for wait in (_AT_ONCE, _NEARBY))
    return 2 * _NEARBY * at_once / (nearby + 1)


class Beat(NamedTuple):
    """A histogram of each stream's waits, over a log-uniform prior."""

    cells: Indices  # those that have any, in order
    counts: Floats
    totals: Floats  # of each stream
    dwell: Floats  # likewise. False plots keep to that grid too, so no beat counts as sharper

    @classmethod
    def of(cls, stream: Indices, wait: Floats, weight: Floats, dwell: Floats) -> "Beat":
        """From the waits of steps, each with a `weight`: the probability that it is true."""
        cells, own = np.unique(_cell(stream, wait), return_inverse=True)
        # A wait that was seen once is no beat.
        counts = (np.bincount(own, weight) - 1.0).clip(min=0)
        totals = np.bincount(stream, weight, len(dwell)).astype(float)
        cells, counts = np.append(cells[counts > 0], len(dwell) * _BINS), np.append(counts[counts > 0], 0.0)
        return cls(cells, counts, totals, dwell)

    def log_density(self, stream: Indices, wait: Floats) -> Floats:
        """The logarithm of each wait's probability density, per second."""
        count, total = self._count(stream, wait), self.totals[stream]
        prior = _PRIOR_STEPS + _PRIOR_SHARE * total
        width = np.maximum(_BIN * (wait + _SHORTEST), self.dwell[stream])
        return np.log((count / width + prior / (_LOG_WAITS * (wait + _SHORTEST))) / (total + prior))

    def habits(self, stream: Indices, wait: Floats) -> tuple[Flags, Flags]:
        """Which waits are a steady beat, and which are all but unheard of."""
        count, total = self._count(stream, wait), self.totals[stream]
        return count > _STEADY_SHARE * total + _PRIOR_STEPS, count <= _PRIOR_SHARE * total + _PRIOR_STEPS

    def _count(self, stream: Indices, wait: Floats) -> Floats:
        place = np.searchsorted(self.cells, cell := _cell(stream, wait))
        return np.where(self.cells[place] == cell, self.counts[place], 0.0)

    def commonest(self) -> tuple[Floats, Floats]:
        """Bounds on each stream's commonest wait; both 0 if it has none."""
        order, cell = np.argsort(self.counts[:-1], kind="stable"), np.full(len(self.totals), -np.inf)
        cell[self.cells[order] // _BINS] = self.cells[order] % _BINS
        least, most = (_SHORTEST * np.expm1(_BIN * (cell + edge)).clip(min=0) for edge in (-1, 2))
        return least, most


def _cell(stream: Indices, wait: Floats) -> Indices:
    return stream * _BINS + (np.log1p(wait / _SHORTEST) / _BIN).astype(np.int64)
