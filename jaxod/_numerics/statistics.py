"""Thresholds of tests."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from jaxod._numerics.ragged import Floats


def chi2_limit(freedom: ArrayLike, chance: float) -> Floats:
    """The χ² that is exceeded with this probability."""
    distinct, place = np.unique(freedom, return_inverse=True)  # the function is slow, and most values repeat
    return chdtri(distinct, chance)[place.reshape(np.shape(freedom))]


def log_odds_of(chance: Floats | float) -> Floats:
    return np.log(chance) - np.log1p(-chance)
