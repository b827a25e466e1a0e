"""Thresholds of tests."""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from jaxod._numerics.ragged import Floats


def chi2_limit(freedom: ArrayLike, chance: float) -> Floats:
    """The χ² that is exceeded with this probability, a few percent high for few degrees (Wilson and Hilferty)."""
    spread = 2 / (9 * np.asarray(freedom, float))
    return freedom * (1 - spread - NormalDist().inv_cdf(chance) * np.sqrt(spread)) ** 3


def log_odds_of(chance: Floats | float) -> Floats:
    return np.log(chance) - np.log1p(-chance)
