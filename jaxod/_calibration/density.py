"""The density correction: its Gaussian-process prior, and its table once the objects' decay has been measured."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._dynamics.constants import DAY
from jaxod._dynamics.density import (
    CORRELATION_TIME,
    HEIGHTS,
    KNOT_SPACING,
    USUAL_CHANGE,
    DensityCorrection,
    height_correlation,
)
from jaxod._measurements import time
from jaxod._numerics.dense import solve_large
from jaxod._numerics.ragged import Flags, Floats, concatenate, take

_FORECAST, _LONGEST_FORECAST = 4 * DAY, 10 * DAY  # without and with indices of space weather
REVISED = 1.5 * DAY  # of an earlier run's table; what is older is held, and so holds the scale of every Cd·A/m
# Standard deviations of the density's logarithm, and their spans: storms and the Sun's rotation.
_CHANGES = [(0.15, 0.35 * DAY), (0.25, 2.5 * DAY)]
_LEAST_CHANGE = 0.08
# How the density's logarithm follows that of the exosphere's temperature at `HEIGHTS`, near 1,000 K.
_SWELLING = np.array([2.3, 4.3, 5.6, 4.6, 2.2])
_STORM_LAG, _INDEX_ERROR = 0.2 * DAY, 0.3


class DensityPrior(NamedTuple):
    """A Gaussian over the flattened `table`, whose own logarithms are the mean."""

    table: DensityCorrection
    covariance: Floats
    earlier: DensityCorrection | None
    open_times: Flags  # those of the table's times that tracks can bear on, and that are not held

    @property
    def seen(self) -> Flags:
        """The knots of the `open_times`."""
        return np.repeat(self.open_times, len(HEIGHTS))


def density_prior(
    first: float, last: float, earlier: DensityCorrection | None, indices: pd.DataFrame | None
) -> DensityPrior:
    """The prior for tracks between these times, and for a forecast after them."""
    ahead = _FORECAST if indices is None else _LONGEST_FORECAST
    times = KNOT_SPACING * np.arange(first // KNOT_SPACING, (last + ahead) // KNOT_SPACING + 2)
    measured = times < last + KNOT_SPACING
    gap = np.abs(times[:, None] - times) * np.sqrt(3)
    in_time = np.sum([sigma**2 * (1 + gap / span) * np.exp(-gap / span) for sigma, span in _CHANGES], axis=0)
    in_height = height_correlation(HEIGHTS[:, None] - HEIGHTS) + 0.03 * np.eye(len(HEIGHTS))
    mean = _expected(times, indices)
    mean = (mean - mean[measured].mean(axis=0)).ravel()
    covariance = np.kron(in_time, in_height) + np.outer(mean, mean) * _INDEX_ERROR**2

    # Only density times Cd·A/m is seen. So the mean logarithm at each height is zero, or else earlier knots are held.
    held = np.zeros(len(times), bool)
    if earlier is not None and earlier.measured.any():
        known = earlier.times[earlier.measured]
        held = measured & np.isin(times, known[known <= max(known[-1] - REVISED, known[len(known) // 3])])
    if earlier is None or not held.any():
        constraint, values = np.kron(measured / measured.sum(), np.eye(len(HEIGHTS))), np.zeros(len(HEIGHTS))
    else:
        constraint = np.eye(len(mean))[np.repeat(held, len(HEIGHTS))]
        values = earlier.log_factor[np.isin(earlier.times, times[held])].ravel()
        covariance += np.kron(np.ones(in_time.shape), in_height)  # its level is theirs, whatever that is
    shared = constraint @ covariance
    gain = solve_large(shared @ constraint.T + 1e-4 * np.eye(len(values)), shared).T
    mean, covariance = mean + gain @ (values - constraint @ mean), covariance - gain @ shared
    table = mean.reshape(len(times), -1)
    correction = DensityCorrection(times, table, np.full(table.shape, USUAL_CHANGE), measured)
    return DensityPrior(correction, covariance, earlier, measured & ~held if (measured & ~held).any() else measured)


def _expected(times: Floats, indices: pd.DataFrame | None) -> Floats:
    """The density's logarithm by Jacchia's (1970) temperature of the exosphere."""
    if indices is None:
        return np.zeros((len(times), len(HEIGHTS)))
    middle = time.to_seconds(indices["tai_ns"].to_numpy()) + KNOT_SPACING / 2

    def index(name: str, lag: float) -> Floats:
        given = indices[name].notna().to_numpy()
        return np.interp(times - lag, middle[given], indices[name].to_numpy(float)[given])

    flux, usual = np.minimum(index("flux", DAY), 300), index("mean_flux", 0.0)
    ap = np.mean([index("ap", lag * _STORM_LAG) for lag in (0.0, 0.5, 1.0, 1.5, 2.0)], axis=0)
    temperature = 1.15 * (383 + 3.32 * usual + 1.8 * (flux - usual)) + ap + 100 * (1 - np.exp(-0.08 * ap))
    return np.outer(1 - 1000 / temperature, _SWELLING)


def estimated_density(prior: DensityPrior, log_factor: Floats, covariance: Floats) -> DensityCorrection:
    """The table with its sigma: in the past, what the fit left open; ahead, as much as it has lately been changing."""
    times, measured, heights = prior.table.times, prior.table.measured, len(HEIGHTS)
    table = log_factor.reshape(len(times), heights)
    # An error that lasts is taken up by each object's Cd·A/m.
    nearby = np.exp(-np.abs(times[:, None] - times) / (2 * CORRELATION_TIME)) * measured + 1e-300
    passing = np.kron(np.eye(len(times)) - nearby / nearby.sum(axis=1, keepdims=True), np.eye(heights))
    sigma = np.sqrt(np.abs(np.sum(passing @ covariance * passing, axis=1))).reshape(table.shape)
    unforeseen = (table - prior.table.log_factor * (prior.earlier is None))[measured]
    lag = min(round(CORRELATION_TIME / KNOT_SPACING), len(unforeseen) - 1)
    recency = np.exp((times[measured][lag:] - times[measured][-1]) / (2 * CORRELATION_TIME))
    steps = np.average((unforeseen[lag:] - unforeseen[: len(unforeseen) - lag]) ** 2, axis=0, weights=recency)
    change = np.sqrt(steps / (2 * (1 - np.exp(-1))) + np.median(sigma[measured], axis=0) ** 2 + _LEAST_CHANGE**2)
    return DensityCorrection(times, table, np.where(measured[:, None], np.minimum(sigma, change), change), measured)


def continued(earlier: DensityCorrection | None, later: DensityCorrection) -> DensityCorrection:
    """One table of both. What was measured outlives a forecast."""
    if earlier is None:
        return later
    old = earlier.measured & ~np.isin(earlier.times, later.times[later.measured])
    old |= ~earlier.measured & (earlier.times > later.times[-1])
    new = ~np.isin(later.times, earlier.times[old])
    both = concatenate([take(earlier, old), take(later, new)])
    return take(both, np.argsort(both.times))
