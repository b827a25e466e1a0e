"""The terms that the radars' errors may have. Each is a few parameters whose priors are independent unit normals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._calibration.network import Network
from jaxod._calibration.radars import applied_sigmas
from jaxod._dynamics.constants import DAY
from jaxod._estimation.model import Model
from jaxod._measurements.coefficients import CONSTANT, DRIFT, KNOT_SPACING, STEP, VARYING, Parameters, RadarCoefficients
from jaxod._measurements.errors import BIASES, BUILT_IN, IONOSPHERE, OFFSET_EAST, TIME, RadarError
from jaxod._measurements.station_errors import place_of, priors_of
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take

# A step's or a drift's prior as a share of its bias's, and its probability. A step also pays for its time.
_CHANGES = {STEP: (0.1, 5e-5), DRIFT: (0.01 / DAY, 0.02)}
_AHEAD = 2 * DAY  # for which a varying coefficient is forecast
_MOST_MODES, _LEAST_MODE = 40, 0.02  # of a varying coefficient; the least rms of one, as a share of its sigma
_LEAST_DELAY = 3e-4  # km; a smaller ionosphere is left at its prior mean


class Terms(NamedTuple):
    """A row for each term, and a run of `parameters`."""

    runs: Runs
    parameters: Parameters
    floor: Floats  # as in a `RadarError`, over the prior's sigma
    log_odds: Floats  # that the station has it; infinite if that is certain, or follows from its `parent`
    parent: Indices  # -1 for none
    earlier: Floats  # the standard deviation with which it is applied already, over the prior's sigma; or 0
    frame: RadarCoefficients  # zeros, with the times of the steps, the drifts and the knots
    centre: RadarCoefficients  # the change from the model's coefficients to the means of the priors

    @property
    def heads(self) -> Parameters:
        """The first parameter of each term."""
        return take(self.parameters, self.runs.starts)

    def change(self, values: Floats) -> RadarCoefficients:
        return self.centre.plus(self.parameters.change(values, self.frame))

    def only(self, wanted: Flags) -> "Terms":
        """Those terms alone, as certain ones about the present coefficients."""
        (runs, rows), count = self.runs.select(wanted), np.count_nonzero(wanted)
        each = self.floor[wanted], np.full(count, np.inf), np.full(count, -1), np.zeros(count)
        return Terms(runs, take(self.parameters, rows), *each, self.frame, self.frame)

    def certain(self, chosen: Flags) -> "Terms":
        return self._replace(log_odds=np.where(chosen, np.inf, self.log_odds))


def possible_terms(model: Model, radars: pd.DataFrame, network: Network, epochs: Floats, fewest: float) -> Terms:
    """For tracks at these epochs. A fault of the instrument itself is sought only at a station with the `fewest`."""
    errors, now, stations = model.errors, model.coefficients, np.arange(len(radars))
    knots = range(int(epochs.min() // KNOT_SPACING), int((epochs.max() + _AHEAD) // KNOT_SPACING) + 2)
    frame = RadarCoefficients.zeros(now.constant.shape, knots)
    frame.step_time[:] = np.where(now.step_time > epochs.min(), now.step_time, np.nan)
    frame.drift_epoch[:] = np.round((epochs.min() + epochs.max()) / 2)

    # By part, station and error.
    (mean, sigma, probability), varies = priors_of(radars, errors), np.array([bool(e.correlation_time) for e in errors])
    is_bias, is_own = (np.arange(len(errors)) < len(BIASES)), (np.arange(len(errors)) >= len(BUILT_IN))
    sigma[(probability[:, IONOSPHERE] == 1) & (sigma[:, IONOSPHERE] < _LEAST_DELAY), IONOSPHERE] = 0
    sigma *= network.tracks[:, None] >= np.where(is_own | (probability == 1), 1, fewest)
    sigmas = np.array([sigma * ~varies, *(sigma * is_bias * share for share, _ in _CHANGES.values()), sigma * varies])
    is_reference = network.reference == stations
    sigmas[CONSTANT, is_reference, TIME] = sigmas[DRIFT, is_reference, TIME] = sigmas[
        CONSTANT, is_reference, OFFSET_EAST
    ] = 0
    # What an earlier run found in these same days is estimated again, from its prior.
    probability = np.where(now.on_knots(knots).any(axis=2), 1.0, probability)
    chances = np.array([probability, *(0 * probability + chance for _, chance in _CHANGES.values()), probability])
    parents = np.array([place_of(e.share_of[0], errors) if e.share_of else -1 for e in errors])
    sigmas *= (parents < 0) | (sigmas.sum(axis=0)[:, parents] > 0)

    part, station, error = np.nonzero(sigmas)
    scale, shapes = (
        sigmas[part, station, error],
        {e: _modes(e, knots) for e in {errors[k] for k in error[part == VARYING]}},
    )
    modes = [
        shapes[errors[k]] if own == VARYING else np.zeros((1, len(knots))) for own, k in zip(part, error, strict=True)
    ]
    runs = Runs(np.array([len(each) for each in modes], np.int64))
    shape = np.concatenate([*modes, np.zeros((0, len(knots)))]) * scale[runs.owner, None]
    numbers = np.full((len(radars), len(errors) + 1), -1)
    numbers[station, error] = np.where(np.isin(part, [CONSTANT, VARYING]), np.arange(len(part)), -1)
    centre = RadarCoefficients.zeros(now.constant.shape, knots)
    centre.varying[:] = -now.on_knots(knots) * (sigmas[VARYING] > 0)[..., None]
    centre.constant[:] = (mean - now.constant) * (is_own & (sigmas[CONSTANT] > 0) & (probability == 1))
    with np.errstate(divide="ignore"):
        return Terms(
            runs,
            Parameters(*take((station, error, part, scale), runs.owner), shape),
            floor=np.array([each.floor for each in errors])[error] / np.where(part == DRIFT, DAY * scale, scale),
            log_odds=-np.log(1 / chances[part, station, error] - 1),
            parent=numbers[station, parents[error]],
            earlier=applied_sigmas(radars, errors)[part, station, error] / scale,
            frame=frame,
            centre=centre,
        )


def _modes(error: RadarError, knots: range) -> Floats:
    """(modes, knots): the Karhunen-Loève expansion of a Matérn process, times a periodic one if it is `daily`."""
    lag = np.abs(np.subtract.outer(knots, knots)) * KNOT_SPACING
    spans = np.sqrt(3) * lag / (error.correlation_time or np.inf)
    covariance = (1 + spans) * np.exp(-spans - 2 * error.daily * np.sin(np.pi * lag / DAY) ** 2)
    variances, vectors = (each[..., ::-1] for each in np.linalg.eigh(covariance))
    count = min(np.count_nonzero(variances > _LEAST_MODE**2 * len(knots)), _MOST_MODES)
    return (vectors[:, :count] * np.sqrt(variances[:count])).T
