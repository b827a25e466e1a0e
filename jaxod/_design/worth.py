"""What each station of a network is worth, and each of its numbers."""

import numpy as np

from jaxod._design.network import Network
from jaxod._design.objective import Objective
from jaxod._numerics.ragged import Floats

SENSITIVITIES = ("sigma_range", "sigma_angle", "sigma_range_rate", "points", "spacing", "min_elevation", "max_range")
_NO_REACH = 1.0  # km
_SAMPLES = 4
_SAMPLES_OF_SLOPES = 16


def errors_without(network: Network, objective: Objective) -> Floats:
    """The factor on the objective, if each station in turn neither received nor sent."""
    each = np.where(np.eye(len(network.max_range)), _NO_REACH, network.max_range)
    networks = [network, *(network._replace(max_range=reach) for reach in each)]
    whole, *rest = objective.errors("Weighing the stations", networks, _SAMPLES)
    return np.array(rest) / whole


def sensitivities(network: Network, starts: int, objective: Objective) -> Floats:
    """By `SENSITIVITIES` and station, d log(objective) / d log(value); NaN for what a station does not measure."""
    # As many networks at once as there were starts, so that the gradient is not compiled again.
    slopes = objective.gradients([network] * starts, _SAMPLES_OF_SLOPES)
    values = np.array([getattr(network, name) for name in SENSITIVITIES])
    means = np.array([getattr(slopes, name)[0] for name in SENSITIVITIES])
    return np.where(np.isfinite(values), values, np.nan) * means + 0.0
