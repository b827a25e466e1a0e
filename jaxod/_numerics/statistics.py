"""Thresholds of tests, odds, and scales."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Tensor


def chi2_limit(freedom: ArrayLike, chance: float) -> Floats:
    """The χ² that is exceeded with this probability."""
    distinct, place = np.unique(freedom, return_inverse=True)  # the function is slow, and most values repeat
    return chdtri(distinct, chance)[place.reshape(np.shape(freedom))]


def log_odds_of(chance: Floats | float) -> Floats:
    return np.log(chance) - np.log1p(-chance)


def rounded_scale(scale: Tensor, ratio: Floats | float = 2**0.5) -> Tensor:
    """To the nearest power of `ratio`, in a kernel or on the host.

    An estimated scale of noise is not known better than that. Rounded, it stays the same when the data change a little,
    and so leaves a fit's derivatives as they are for fixed weights.
    """
    xp, step = scale.__array_namespace__(), np.log(ratio)
    return xp.where(scale > 0, xp.exp(step * xp.round(xp.log(xp.maximum(scale, 1e-300)) / step)), scale)
