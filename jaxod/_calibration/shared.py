"""The air and the radars' biases, fitted to many objects at once."""

from typing import NamedTuple

import numpy as np

from jaxod._calibration.air import AirPrior, settled_air
from jaxod._calibration.radars import PASS_ERRORS
from jaxod._calibration.testimony import Question, testify
from jaxod._dynamics.air import HEIGHTS
from jaxod._dynamics.constants import DAY
from jaxod._estimation.legs import size_and_speed
from jaxod._estimation.model import Chains, Suppositions, Surroundings
from jaxod._estimation.process import Unrest
from jaxod._numerics.dense import solve_large
from jaxod._numerics.ragged import Flags, Floats, Indices, rank_within
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.workers import Workers

_FOR_EACH_HEIGHT, _FOR_EACH_STATION = 40, 2500  # objects; tracks
_FELT_SINKING = 0.004  # km a day; an object that sinks more slowly says little of the air
_FEWEST_WITNESSES = 8  # among fewer, one object's manoeuvre or tumble would pass for weather
_MOST_ROUNDS = 9
_FIRST_GUSTS = 0.25
_LEAST_UNREST, _MOST_UNREST = Unrest(0.04, 0.5), Unrest(1.0, 10.0)
_TRUST_IN_USUAL = 10.0  # degrees of freedom
_LARGEST_STEP = 0.8  # of the density's logarithm
_CLEAR = 3e-5  # the chance of accusing a sound radar, as at four standard deviations
_CHUNK = 1500  # tracks


class Learnt(NamedTuple):
    """The `bias` of `surroundings` has every free bias, however uncertain."""

    surroundings: Surroundings
    bias_covariance: Floats  # over the flattened biases
    pass_measured: Flags  # by station, for range and angles: the tracks clearly differ from what was assumed
    air_measured: bool


def witnesses(sinking: Floats, height: Floats, seen: Indices) -> Indices:
    """Enough objects to learn from, given how fast each sinks, its height, and its tracks at each station."""
    band, count = np.abs(height[:, None] - HEIGHTS).argmin(axis=1), seen.sum(axis=1)
    worth = np.nan_to_num(np.minimum(sinking, 20 * _FELT_SINKING) * count**2)
    chosen = (rank_within(band, -worth) < _FOR_EACH_HEIGHT) & (sinking > _FELT_SINKING / 4)
    for own in seen.T:
        order = np.argsort(-np.minimum(own, 8), kind="stable")
        chosen[order[(np.cumsum(own[order]) - own[order] < _FOR_EACH_STATION) & (own[order] > 0)]] = True
    return np.flatnonzero(chosen)


def sinking_of(chains: Chains) -> tuple[Floats, Floats]:
    """Of each object's reference, the km lost to drag in a day, and the height at which that happens."""
    runs, (_, _, elements, drag) = chains.runs, chains.reference
    rate = size_and_speed(elements)[0] * chains.legs.rates[:, 0, 0] / (1.5 * elements[:, 0]) * DAY
    # What is far beyond any Cd·A/m is thrust.
    return runs.sum(rate * drag * (drag < 8)) / runs.sizes, runs.sum(chains.legs.height) / runs.sizes


def learn(
    chains: Chains, start: Surroundings, prior: AirPrior | None, spread: Floats, passes: bool, workers: Workers
) -> Learnt:
    """Fit the biases whose prior `spread` is not zero, the air if it has a `prior`, and perhaps `passes`' errors."""
    around, free = start, np.flatnonzero(spread)
    if prior is not None and np.count_nonzero(sinking_of(chains)[0] > _FELT_SINKING) < _FEWEST_WITNESSES:
        around, prior = around._replace(air=prior.air), None
    mean, covariance = np.zeros(len(free)), np.diag(spread.flat[free] ** 2)
    if prior is not None:
        around = around._replace(air=prior.air._replace(doubt=0 * prior.air.doubt), unrest=Unrest(gusts=_FIRST_GUSTS))
        mean = np.r_[mean, prior.air.log_factor.ravel()]
        covariance = np.pad(covariance, (0, len(prior.covariance)))
        covariance[len(free) :, len(free) :] = prior.covariance
    seen = np.flatnonzero(np.r_[free >= 0, [] if prior is None else prior.seen])
    values, measured = mean.copy(), np.zeros((len(spread), 2), bool)
    # Dealt out in turn, so that each part has the usual share of objects that fit well.
    count = min(len(chains.runs.owner) // _CHUNK, len(chains.runs) // 50) or 1
    parts = [np.arange(first, len(chains.runs), count) for first in range(count)]
    supposed: tuple[Suppositions | None, ...] = (None,) * count

    for number in range(_MOST_ROUNDS):
        question = Question(number, around, free, prior is not None)
        chunks = [(objects, own, question) for objects, own in zip(parts, supposed, strict=True)]
        testimonies, pulls, supposed = zip(
            *workers.map("Measuring radars and air", testify, chunks, chains), strict=True
        )
        normal, jumps, scores = (np.sum(each, axis=0) for each in zip(*testimonies, strict=True))
        # The posterior, in a form that needs no inverse of the prior, which is nearly singular.
        blend = solve_large(np.eye(len(seen)) + normal[1:, 1:] @ covariance[np.ix_(seen, seen)], np.eye(len(seen)))
        step = mean - values + covariance[:, seen] @ blend @ (normal[1:, 1:] @ (values - mean)[seen] - normal[1:, 0])
        posterior = covariance - covariance[:, seen] @ blend @ normal[1:, 1:] @ covariance[seen]
        step[len(free) :] = step[len(free) :].clip(-_LARGEST_STEP, _LARGEST_STEP)
        values += step
        sigma = np.sqrt(np.abs(np.diag(posterior)))
        settled = number > 1 and bool((np.abs(step) < np.r_[sigma[: len(free)], sigma[len(free) :] + 0.02]).all())

        before, bias = around, start.bias.copy()
        bias.flat[free] += values[: len(free)]
        around = around._replace(bias=bias)
        if prior is not None:
            air = around.air._replace(log_factor=values[len(free) :].reshape(around.air.doubt.shape))
            around = around._replace(air=air)
        if number:
            gusts, gravity = _unrest(jumps, around.unrest)
            around = around._replace(unrest=Unrest(before.unrest.gusts if prior is None else gusts, gravity))
            settled &= np.abs(np.log(np.divide(around.unrest, before.unrest))).max() < 0.15
        if passes and number:
            variance, clear = _pass_variances(scores, around.pass_variance, measured)
            settled &= bool((np.abs(variance - around.pass_variance) <= 0.3 * variance).all())
            around, measured = around._replace(pass_variance=variance), measured | clear
        if settled:
            break

    if prior is not None:
        around = around._replace(air=settled_air(prior, values[len(free) :], posterior[len(free) :, len(free) :]))
    bias_covariance = np.zeros((spread.size, spread.size))
    bias_covariance[np.ix_(free, free)] = _with_scatter(posterior[: len(free)], np.concatenate(pulls), seen)
    return Learnt(around, bias_covariance, measured, prior is not None)


def _with_scatter(posterior: Floats, pulls: Floats, seen: Indices) -> Floats:
    """The tracks of one object share its errors of motion, so the scatter between objects is a second measure."""
    formal = posterior[:, : len(posterior)]
    scale = np.sqrt(np.maximum(np.sum((pulls @ posterior[:, seen].T) ** 2, axis=0) / np.diag(formal), 1.0))
    return formal * np.outer(scale, scale)


def _unrest(jumps: Floats, unrest: Unrest) -> Floats:
    """A step towards the sizes at which the jumps that the smoother finds are as large as it expects."""
    found, expected = jumps
    ratio = (found + _TRUST_IN_USUAL * np.divide(Unrest(), unrest)) / (expected + _TRUST_IN_USUAL)
    return np.clip(unrest * ratio**0.8, _LEAST_UNREST, _MOST_UNREST)


def _pass_variances(scores: Floats, assumed: Floats, measured: Flags) -> tuple[Floats, Flags]:
    """One scoring step for each radar's errors common to a pass, where they clearly differ from the `assumed`."""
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
