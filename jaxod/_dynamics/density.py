"""The density correction: how much denser than the mean atmosphere the real one is, by time and height."""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Flags, Floats, Indices

HEIGHTS = np.array([300.0, 450.0, 600.0, 800.0, 1100.0])  # km
KNOT_SPACING = DAY / 8
USUAL_CHANGE = 0.2  # the share by which the density changes from day to day, where nothing has measured it
CORRELATION_TIME = 0.7 * DAY  # of such changes
_LIKE_HEIGHTS = 500.0  # km; densities this far apart still change much alike


class DensityCorrection(NamedTuple):
    """A table by time and `HEIGHTS`. It is linear between its knots, and level beyond them."""

    times: Floats  # two or more, in TAI seconds
    log_factor: Floats
    sigma: Floats  # of the changes in that logarithm which the table does not hold
    measured: Flags  # of each time: it is within the span of the tracks

    @classmethod
    def none(cls) -> "DensityCorrection":
        shape = 2, len(HEIGHTS)
        return cls(np.array([0.0, KNOT_SPACING]), np.zeros(shape), np.full(shape, USUAL_CHANGE), np.zeros(2, bool))

    def corners(self, times: Floats, heights: Floats) -> tuple[Indices, Floats]:
        """The four knots around each place, as indices of the flattened table, and their shares."""
        (row, late), (column, high) = _cell(self.times, times), _cell(HEIGHTS, heights)
        knots = (row * len(HEIGHTS) + column)[:, None] + np.array([0, 1, len(HEIGHTS), len(HEIGHTS) + 1])
        return knots, np.stack([(1 - late) * (1 - high), (1 - late) * high, late * (1 - high), late * high], axis=1)

    def at(self, times: Floats, heights: Floats) -> tuple[Floats, Floats]:
        """The factor on the density, and its `sigma`."""
        knots, shares = self.corners(times, heights)
        log_factor, sigma = (np.einsum("ij,ij->i", table.take(knots), shares) for table in self[1:3])
        return np.exp(log_factor), sigma

    def profiles(self, times: Floats) -> Floats:
        """The factor's logarithm at these times, with a last axis for `HEIGHTS`."""
        row, late = _cell(self.times, times)
        return self.log_factor[row] + np.diff(self.log_factor, axis=0)[row] * late[..., None]


def height_correlation(apart: Floats) -> Floats:
    """Of the changes in the density at two places that are so many km apart in height."""
    return 0.97 * np.exp(-((apart / _LIKE_HEIGHTS) ** 2) / 2)


def _cell(knots: Floats, values: Floats) -> tuple[Indices, Floats]:
    place = np.interp(np.nan_to_num(values), knots, np.arange(len(knots)))
    below = np.minimum(place.astype(np.int64), len(knots) - 2)
    return below, place - below
