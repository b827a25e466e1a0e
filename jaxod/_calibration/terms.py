"""The terms that the radars' errors may have. Each is a few parameters whose priors are independent unit normals."""

from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._calibration.network import Network
from jaxod._calibration.radars import applied_sigmas
from jaxod._dynamics.constants import DAY
from jaxod._estimation.model import Model
from jaxod._measurements.coefficients import CONSTANT, DRIFT, KNOT_SPACING, STEP, VARYING, Parameters, RadarCoefficients
from jaxod._measurements.errors import BIASES, BUILT_IN, IONOSPHERE, OFFSET_EAST, RANGE, TIME, RadarError, RadarErrors
from jaxod._measurements.station_errors import place_of, priors_of
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._numerics.statistics import log_odds_of

_STEP_SHARE, _DRIFT_SHARE = 0.1, 0.01 / DAY  # of the prior of their bias
_STEP_PROBABILITY, _DRIFT_PROBABILITY = 5e-5, 0.02  # that of a step is for one of the many times that are tried
_FEWEST_TO_SUSPECT = 3  # tracks
_IONOSPHERE_MISFIT, _LENGTHS = 0.15, [RANGE, *range(OFFSET_EAST, OFFSET_EAST + 3)]  # a share of the zenith delay
_AHEAD = 2 * DAY  # for which a varying coefficient is forecast
_MOST_MODES, _LEAST_MODE = 40, 0.02  # of a varying coefficient; the least rms of one, as a share of its sigma
_LEAST_DELAY = 3e-4  # km; a smaller ionosphere is left at its prior mean


class Terms(NamedTuple):
    """A row for each term, and a run of `parameters`."""

    runs: Runs
    parameters: Parameters
    floor: Floats  # as in a `RadarError`, over the prior's sigma
    mimicked: Floats  # likewise: what the imperfect shape of the ionosphere may pass for. It only raises the bar
    applicable: Flags  # its station has enough tracks for it to be applied
    positive: Flags  # as in a `RadarError`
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

    def by_part(self, of_terms: Flags) -> Flags:
        """The same flags by part, station and error."""
        flags, heads = np.zeros((4, *self.frame.constant.shape), bool), self.heads
        flags[heads.part, heads.station, heads.error] = of_terms
        return flags

    def only(self, wanted: Flags) -> "Terms":
        """Those terms alone, as certain ones about the present coefficients."""
        (runs, rows), count = self.runs.select(wanted), np.count_nonzero(wanted)
        each = *take(self[2:6], wanted), np.full(count, np.inf), np.full(count, -1), np.zeros(count)
        return Terms(runs, take(self.parameters, rows), *each, self.frame, self.frame)

    def certain(self, chosen: Flags) -> "Terms":
        return self._replace(log_odds=np.where(chosen, np.inf, self.log_odds))


def possible_terms(model: Model, radars: pd.DataFrame, network: Network, epochs: Floats, fewest: float) -> Terms:
    """The terms that tracks at these epochs could show. An instrument's fault applies only with the `fewest` tracks."""
    errors, now = model.errors, model.coefficients
    knots = range(int(epochs.min() // KNOT_SPACING), int((epochs.max() + _AHEAD) // KNOT_SPACING) + 2)
    frame = RadarCoefficients.zeros(now.constant.shape, knots)
    frame.step_time[:] = np.where(now.step_time > epochs.min(), now.step_time, np.nan)
    frame.drift_epoch[:] = np.round((epochs.min() + epochs.max()) / 2)

    mean, sigma, probability = priors_of(radars, errors)
    parents = np.array([place_of(error.share_of[0], errors) if error.share_of else -1 for error in errors])
    sigmas = _free_parts(
        sigma, probability, network, min(fewest, _FEWEST_TO_SUSPECT) if fewest < np.inf else fewest, errors
    )
    sigmas *= (parents < 0) | (sigmas.sum(axis=0)[:, parents] > 0)

    # A variation that an earlier run found in these same days is estimated again from its prior. So is an error that
    # the user says is there. Any other prior is centred on the present value.
    centre, is_own = RadarCoefficients.zeros(now.constant.shape, knots), np.arange(len(errors)) >= len(BUILT_IN)
    centre.varying[:] = -now.on_knots(knots) * (sigmas[VARYING] > 0)[..., None]
    centre.constant[:] = (mean - now.constant) * (is_own & (sigmas[CONSTANT] > 0) & (probability == 1))
    chances = np.stack([np.where(centre.varying.any(axis=2), 1.0, probability)] * 4)
    chances[STEP], chances[DRIFT] = _STEP_PROBABILITY, _DRIFT_PROBABILITY

    part, station, error = each = np.nonzero(sigmas)
    scale, floor = sigmas[each], np.array([own.floor for own in errors])[error]
    delay, is_length = np.fmax(mean[:, IONOSPHERE], radars["ionosphere_m"].to_numpy() / 1e3), np.isin(error, _LENGTHS)
    daily_scale = np.where(part == DRIFT, DAY * scale, scale)
    runs, shapes = _shapes([errors[k] for k in error], part == VARYING, knots)
    numbers = np.full((len(radars), len(errors) + 1), -1)  # of the terms that others may be a share of
    numbers[station, error] = np.where(np.isin(part, [CONSTANT, VARYING]), np.arange(len(part)), -1)
    with np.errstate(divide="ignore"):
        return Terms(
            runs,
            Parameters(*take((station, error, part, scale), runs.owner), shapes * scale[runs.owner, None]),
            floor=floor / daily_scale,
            mimicked=_IONOSPHERE_MISFIT * delay[station] * is_length / daily_scale,
            applicable=(network.tracks[station] >= fewest) | is_own[error] | (chances[each] == 1),
            positive=np.array([own.positive for own in errors], bool)[error],
            log_odds=log_odds_of(chances[each]),
            parent=numbers[station, parents[error]],
            earlier=applied_sigmas(radars, errors)[each] / scale,
            frame=frame,
            centre=centre,
        )


def _free_parts(sigma: Floats, probability: Floats, network: Network, fewest: float, errors: RadarErrors) -> Floats:
    """By part, station and error: the standard deviation of the prior, or 0 for what is held."""
    number, varies = np.arange(len(errors)), np.array([bool(error.correlation_time) for error in errors])
    needed = np.where((number >= len(BUILT_IN)) | (probability == 1), 1, fewest)
    sigma = sigma * (network.tracks[:, None] >= needed) * ((number != IONOSPHERE) | (sigma >= _LEAST_DELAY))
    of_biases = sigma * (number < len(BIASES))
    sigmas = np.array([sigma * ~varies, of_biases * _STEP_SHARE, of_biases * _DRIFT_SHARE, sigma * varies])
    is_reference = network.reference == np.arange(len(sigma))
    for part, error in (CONSTANT, TIME), (DRIFT, TIME), (CONSTANT, OFFSET_EAST):
        sigmas[part, is_reference, error] = 0
    return sigmas


def _shapes(errors: list[RadarError], varies: Flags, knots: range) -> tuple[Runs, Floats]:
    """For each term, the run of its parameters; and for each of those, its shape over the knots."""
    modes = {error: _modes(error, knots) for error in set(compress(errors, varies))}
    shapes = [modes[error] if own else np.zeros((1, len(knots))) for error, own in zip(errors, varies, strict=True)]
    return Runs(np.array([len(each) for each in shapes], np.int64)), np.vstack([*shapes, np.zeros((0, len(knots)))])


def _modes(error: RadarError, knots: range) -> Floats:
    """(modes, knots): the Karhunen-Loève expansion of a Matérn process, times a periodic one if it is `daily`."""
    lag = np.abs(np.subtract.outer(knots, knots)) * KNOT_SPACING
    spans = np.sqrt(3) * lag / (error.correlation_time or np.inf)
    covariance = (1 + spans) * np.exp(-spans - 2 * error.daily * np.sin(np.pi * lag / DAY) ** 2)
    variances, vectors = (each[..., ::-1] for each in np.linalg.eigh(covariance))
    count = min(np.count_nonzero(variances > _LEAST_MODE**2 * len(knots)), _MOST_MODES)
    return (vectors[:, :count] * np.sqrt(variances[:count])).T
