"""How much denser than the mean atmosphere the real air is, by time and height."""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Floats, Indices

HEIGHTS = np.array([300.0, 450.0, 600.0, 800.0, 1100.0])  # km
KNOT_SPACING = DAY / 8
USUAL_CHANGE = 0.2  # the share by which the density changes from day to day, where nothing has measured it
GUST_SPAN = 0.7 * DAY  # how long such a change lasts


class Air(NamedTuple):
    """A table by time and `HEIGHTS`. It is linear between its knots, and level beyond them."""

    times: Floats  # two or more, in TAI seconds
    log_factor: Floats
    doubt: Floats  # the standard deviation of its changes that the table does not hold
    measured: np.ndarray  # of each time: it is within the span of the tracks

    @classmethod
    def mean(cls) -> "Air":
        shape = 2, len(HEIGHTS)
        return cls(np.array([0.0, KNOT_SPACING]), np.zeros(shape), np.full(shape, USUAL_CHANGE), np.zeros(2, bool))

    def corners(self, times: Floats, heights: Floats) -> tuple[Indices, Floats]:
        """The four knots around each place, as indices of the flattened table, and their shares."""
        (row, late), (column, high) = _cell(self.times, times), _cell(HEIGHTS, heights)
        knots = (row * len(HEIGHTS) + column)[:, None] + np.array([0, 1, len(HEIGHTS), len(HEIGHTS) + 1])
        return knots, np.stack([(1 - late) * (1 - high), (1 - late) * high, late * (1 - high), late * high], axis=1)

    def at(self, times: Floats, heights: Floats) -> tuple[Floats, Floats]:
        """The factor on the density, and the doubt."""
        knots, shares = self.corners(times, heights)
        log_factor, doubt = (np.einsum("ij,ij->i", table.take(knots), shares) for table in self[1:3])
        return np.exp(log_factor), doubt


def _cell(knots: Floats, values: Floats) -> tuple[Indices, Floats]:
    place = np.interp(np.nan_to_num(values), knots, np.arange(len(knots)))
    below = np.minimum(place.astype(np.int64), len(knots) - 2)
    return below, place - below
