"""The Earth's rotation, the Sun and the Moon, tabulated from ERFA."""

from functools import lru_cache

import erfa
import numpy as np

from jaxod._dynamics.constants import EARTH_SPIN
from jaxod._dynamics.gravity import Sky
from jaxod._measurements import frames, time
from jaxod._numerics.ragged import Floats

_SPACING = 3 * 3600.0  # s


@lru_cache(2**16)
def _entry(number: int) -> Floats:
    instant = time.from_seconds(np.array([number * _SPACING]))
    date, to_cirs = time.julian_date(instant), frames.gcrf_to_cirs(instant)
    bodies = erfa.rxp(to_cirs, np.r_[-erfa.ufunc.epv00(*date)[0]["p"], erfa.moon98(*date)["p"]]) * (erfa.DAU / 1e3)
    return np.r_[frames.earth_orientation(instant)[0], bodies.ravel()]


def skies(start: Floats, span: Floats, frame: Floats) -> Sky:
    """The `Sky` of spans with these starts and lengths. `frame` has the matrix `to_gcrf` of each one's integration."""
    number, late = np.divmod((start[:, None] + np.outer(span, [0.0, 0.5, 1.0])) / _SPACING, 1)
    numbers = np.union1d(numbers := np.unique(number), numbers + 1)
    table, row = np.reshape([_entry(int(each)) for each in numbers], (-1, 7)), np.searchsorted(numbers, number)
    bodies = table[row, 1:] + np.diff(table[:, 1:], axis=0)[row] * late[:, :, None]
    return Sky(start, span, table[row[:, 0], 0] + EARTH_SPIN * (start - number[:, 0] * _SPACING), bodies, frame)
