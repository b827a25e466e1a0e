"""The radars' errors, the density correction and the scales of the noise, fitted to many objects at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxod._calibration.density import DensityPrior, estimated_density
from jaxod._calibration.radars import PASS_ERRORS
from jaxod._calibration.reduction import Round, reduce
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.density import HEIGHTS
from jaxod._dynamics.forces import Forces
from jaxod._estimation.model import Model, NoiseScales
from jaxod._estimation.problem import Linearised
from jaxod._estimation.trajectory import Assumptions
from jaxod._measurements.errors import BUILT_IN
from jaxod._numerics.dense import log_determinant_large, solve_large
from jaxod._numerics.ragged import Flags, Floats, Indices, rank_within
from jaxod._numerics.statistics import chi2_limit, rounded_scale
from jaxod._numerics.workers import Workers
from jaxod._propagation.elements import size_and_speed

_FOR_EACH_HEIGHT, _FOR_EACH_STATION = 40, 2500  # objects; tracks
_FELT_SINKING = 0.004  # km a day; an object that sinks more slowly says little of the density
_FEWEST_SINKING = 8  # objects; among fewer, one object's manoeuvre or tumble would pass for a change of the density
_BEYOND_BELIEF = 50.0  # times a prior's scale; such a coefficient stands for thrust
_MOST_ROUNDS = 9
_FIRST_SCALES, _LEAST_SCALES, _MOST_SCALES = NoiseScales(3.0, 1.0), NoiseScales(0.5, 0.5), NoiseScales(12.0, 10.0)
_TRUST_IN_USUAL = 10.0  # degrees of freedom
_LARGEST_STEP = 0.8  # of the density's logarithm
_CLEAR = 3e-5  # the chance of accusing a sound radar, as at four standard deviations
_CHUNK = 1500  # tracks


class SharedEstimate(NamedTuple):
    model: Model  # with the density correction, the scales and the passes' variances; its coefficients are as they were
    change: Floats  # of those coefficients, however uncertain
    covariance: Floats  # of that, flattened
    pass_measured: Flags  # by station, for range and angles: the tracks clearly differ from what was assumed
    density_measured: bool

    @property
    def sigma(self) -> Floats:
        return np.sqrt(np.diag(self.covariance)).reshape(self.change.shape)


def calibrators(sinking: Floats, height: Floats, seen: Indices) -> Indices:
    """Enough objects to learn from, given how fast each sinks, its height, and its tracks at each station."""
    band, count = np.abs(height[:, None] - HEIGHTS).argmin(axis=1), seen.sum(axis=1)
    worth = np.nan_to_num(np.minimum(sinking, 20 * _FELT_SINKING) * count**2)
    chosen = (rank_within(band, -worth) < _FOR_EACH_HEIGHT) & (sinking > _FELT_SINKING / 4)
    for own in seen.T:
        order = np.argsort(-np.minimum(own, 8), kind="stable")
        chosen[order[(np.cumsum(own[order]) - own[order] < _FOR_EACH_STATION) & (own[order] > 0)]] = True
    return np.flatnonzero(chosen)


def sinking_of(problem: Linearised, forces: Forces) -> tuple[Floats, Floats]:
    """Of each object's reference, the km that the atmosphere costs it in a day, and the height where that happens."""
    runs, (_, _, elements, coefficients) = problem.runs, problem.reference
    believed = coefficients < [_BEYOND_BELIEF * force.sigma if force.atmospheric else -np.inf for force in forces]
    rate = np.sum(problem.segments.motion_rate * coefficients * believed, axis=1)
    sinking = size_and_speed(elements)[0] * rate / (1.5 * elements[:, 0]) * DAY
    return runs.sum(sinking) / runs.sizes, runs.sum(problem.segments.height) / runs.sizes


def estimate_shared(
    problem: Linearised, model: Model, prior: DensityPrior | None, sigmas: Floats, passes: bool, workers: Workers
) -> SharedEstimate:
    """Fit the coefficients with prior `sigmas`, the density if it has a `prior`, and perhaps the errors of `passes`.

    The prior of a built-in coefficient is centred on its present value, and that of a user's on its declared mean.
    """
    free = np.flatnonzero(sigmas)
    if prior is not None and np.count_nonzero(sinking_of(problem, model.forces)[0] > _FELT_SINKING) < _FEWEST_SINKING:
        model, prior = replace(model, density=prior.table), None
    centre = [error.mean for error in model.errors] - model.coefficients
    centre[:, : len(BUILT_IN)] = 0
    mean, covariance = centre.flat[free], np.diag(sigmas.flat[free] ** 2)
    if prior is not None:
        model = replace(model, density=prior.table._replace(sigma=0 * prior.table.sigma), scales=_FIRST_SCALES)
        mean = np.r_[mean, prior.table.log_factor.ravel()]
        covariance = np.pad(covariance, (0, len(prior.covariance)))
        covariance[len(free) :, len(free) :] = prior.covariance
    seen = np.flatnonzero(np.r_[np.ones(len(free)), [] if prior is None else prior.seen])
    values, measured, change = np.r_[0.0 * free, mean[len(free) :]], np.zeros((len(sigmas), 2), bool), 0 * sigmas
    # Dealt out in turn, so that each part has the usual share of objects that fit well.
    count = min(len(problem.station) // _CHUNK, len(problem.runs) // 50) or 1
    parts = [np.arange(first, len(problem.runs), count) for first in range(count)]
    assumed: tuple[Assumptions | None, ...] = (None,) * count

    for number in range(_MOST_ROUNDS):
        now = Round(number, model, change, free, prior is not None)
        chunks = [(objects, own, now) for objects, own in zip(parts, assumed, strict=True)]
        reduced, scores, assumed = zip(
            *workers.map("Measuring radars and density", reduce, chunks, problem), strict=True
        )
        normal, jumps, of_passes = (np.sum(each, axis=0) for each in zip(*reduced, strict=True))
        # The posterior, in a form that needs no inverse of the prior, which is nearly singular.
        blend = solve_large(np.eye(len(seen)) + normal[1:, 1:] @ covariance[np.ix_(seen, seen)], np.eye(len(seen)))
        score = normal[1:, 1:] @ (values - mean)[seen] - normal[1:, 0]
        step = mean - values + covariance[:, seen] @ blend @ score
        posterior = covariance - covariance[:, seen] @ blend @ normal[1:, 1:] @ covariance[seen]
        step[len(free) :] = step[len(free) :].clip(-_LARGEST_STEP, _LARGEST_STEP)
        values += step
        sigma = np.sqrt(np.abs(np.diag(posterior)))
        settled = number > 1 and bool((np.abs(step) < np.r_[sigma[: len(free)], sigma[len(free) :] + 0.02]).all())

        change = 0 * sigmas
        change.flat[free] = values[: len(free)]
        if prior is not None:
            log_factor = values[len(free) :].reshape(model.density.sigma.shape)
            model = replace(model, density=model.density._replace(log_factor=log_factor))
        if number and model.has_manoeuvres:
            variation, gravity = _rescaled(jumps, model.scales)
            scales = NoiseScales(model.scales.variation if prior is None else variation, gravity)
            settled &= np.abs(np.log(np.divide(scales, model.scales))).max() < 0.15
            model = replace(model, scales=scales)
        if passes and number:
            variance, clear = _pass_variances(of_passes, model.pass_variance, measured)
            settled &= bool((np.abs(variance - model.pass_variance) <= 0.3 * variance).all())
            model, measured = replace(model, pass_variance=variance), measured | clear
        if settled:
            break

    if prior is not None:
        log_factor = values[len(free) :]
        knots, coupling = np.split(normal[1 + len(free) :, 1:], [len(free)], axis=1)[::-1]
        if not _shows_changes(prior, log_factor, knots, score[len(free) :] - coupling @ (values - mean)[: len(free)]):
            log_factor = prior.table.log_factor.ravel()
        density = estimated_density(prior, log_factor, posterior[len(free) :, len(free) :])
        model = replace(model, density=density)
    model = replace(model, scales=NoiseScales(*rounded_scale(np.array(model.scales), np.array([2**0.25, 2**0.5]))))
    of_change = np.zeros((sigmas.size, sigmas.size))
    of_change[np.ix_(free, free)] = _with_scatter(posterior[: len(free)], np.concatenate(scores), seen)
    return SharedEstimate(model, change, of_change, measured, prior is not None)


def _shows_changes(prior: DensityPrior, log_factor: Floats, information: Floats, score: Floats) -> bool:
    """Whether the tracks favour a density that departs from its prior mean, by the Bayes factor.

    `information` and `score` are of the knots that they see, and the score is that at the prior mean.
    """
    departure, covariance = (
        (log_factor - prior.table.log_factor.ravel())[prior.seen],
        prior.covariance[np.ix_(prior.seen, prior.seen)],
    )
    return bool(departure @ score > log_determinant_large(np.eye(len(departure)) + information @ covariance))


def _with_scatter(posterior: Floats, scores: Floats, seen: Indices) -> Floats:
    """Widened to the sandwich estimate over objects, since the tracks of one object share its errors of motion."""
    formal = posterior[:, : len(posterior)]
    scale = np.sqrt(np.maximum(np.sum((scores @ posterior[:, seen].T) ** 2, axis=0) / np.diag(formal), 1.0))
    return formal * np.outer(scale, scale)


def _rescaled(jumps: Floats, scales: NoiseScales) -> Floats:
    """A step towards the scales at which the jumps that the smoother finds are as large as it expects."""
    found, expected = jumps
    ratio = (found + _TRUST_IN_USUAL / np.array(scales)) / (expected + _TRUST_IN_USUAL)
    return np.clip(scales * ratio**0.8, _LEAST_SCALES, _MOST_SCALES)


def _pass_variances(scores: Floats, assumed: Floats, measured: Flags) -> tuple[Floats, Flags]:
    """One step of Fisher scoring for each radar's errors of a pass, where they clearly differ from the `assumed`."""
    variances, clear = assumed.copy(), np.zeros(measured.shape, bool)
    for k, (kinds, found, expected, information) in enumerate(zip(PASS_ERRORS, *scores + 1e-100, strict=True)):
        step, sigma = (found - expected) / information, np.sqrt(2 / information)
        # A few passes may hold nearly all the information, and one misfit shows in two of them.
        freedom = np.maximum(expected**2 / information / 2, 1)
        chi2 = freedom * found / expected
        clear[:, k] = (chi2 > chi2_limit(freedom, _CLEAR)) | (chi2 < chi2_limit(freedom, 1 - _CLEAR))
        # The information leaves out what the passes of one object share, so a whole step would overshoot.
        better = np.maximum(assumed[:, kinds[0]] + 0.55 * step, 0) + sigma / 4
        variances[:, kinds] = np.where(clear[:, k] | measured[:, k], better, assumed[:, kinds[0]])[:, None]
    return variances, clear
