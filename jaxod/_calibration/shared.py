"""The air and the radars' biases, fitted to many objects at once.

Each shared unknown is one more column for the filter, which whitens it as it does the residuals. Every object's own
state so drops out, and a small linear problem is left.
"""

from typing import NamedTuple

import numpy as np

from jaxod._calibration.air import AirPrior, settled_air
from jaxod._calibration.radars import PASS_ERRORS
from jaxod._chain import process
from jaxod._chain.explanation import explain_roughly
from jaxod._chain.legs import size_and_speed
from jaxod._chain.model import Chains, Solved, Suppositions, Surroundings, adapted, solve
from jaxod._chain.process import DRAG, SIZE, Unrest, Weather, air_samples, weather_on
from jaxod._chain.smoother import left_out, run_filter
from jaxod._numerics.ragged import Flags, Floats, Indices, rank_within
from jaxod._numerics.statistics import chi2_limit
from jaxod._orbits.air import HEIGHTS, Air
from jaxod._orbits.constants import DAY

_FOR_EACH_HEIGHT, _FOR_EACH_STATION = 40, 2500  # objects; tracks
_FELT_SINKING = 0.004  # km a day; an object that sinks more slowly says little of the air
_FEWEST_WITNESSES = 8  # among fewer, one object's manoeuvre or tumble would pass for weather
_FEW_OBJECTS = 30  # among more, those that manoeuvre stand out by their misfit; among fewer, each is explained
_MOST_ROUNDS = 9
_FIRST_GUSTS = 0.25
_LEAST_UNREST, _MOST_UNREST = Unrest(0.04, 0.5), Unrest(1.0, 10.0)
_TRUST_IN_USUAL = 10.0  # degrees of freedom
_LARGEST_STEP = 0.8  # of the density's logarithm
_CLEAR = 4.0  # standard deviations
_POOR_CHI2 = 25.0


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


def learn(chains: Chains, start: Surroundings, prior: AirPrior | None, spread: Floats, passes: bool) -> Learnt:
    """Fit the biases whose prior `spread` is not zero, the air if it has a `prior`, and perhaps `passes`' errors."""
    around, supposed, free = start, Suppositions.passive(chains), np.flatnonzero(spread)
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

    for number in range(_MOST_ROUNDS):
        weather = weather_on(chains.legs, chains.reference.epoch, around.air)
        solved = solve(chains, supposed, weather, around)
        weight = _weights(chains, solved, severity=1 if number < 3 else 2)
        columns = _whitened_columns(chains, solved, around, free, None if prior is None else around.air)
        columns = np.nan_to_num(columns) * np.sqrt(weight)[chains.runs.owner, None, None]
        rows = columns.reshape(-1, columns.shape[2])
        normal = rows.T @ rows
        # The posterior, in a form that needs no inverse of the prior, which is nearly singular.
        blend = np.linalg.solve(np.eye(len(seen)) + normal[1:, 1:] @ covariance[np.ix_(seen, seen)], np.eye(len(seen)))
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
            gusts, gravity = _unrest(chains, supposed, solved, weather, weight, around.unrest)
            around = around._replace(unrest=Unrest(before.unrest.gusts if prior is None else gusts, gravity))
            settled &= np.abs(np.log(np.divide(around.unrest, before.unrest))).max() < 0.15
        if passes and number:
            variance, clear = _pass_variances(chains, solved, weight, around.pass_variance, measured)
            settled &= bool((np.abs(variance - around.pass_variance) <= 0.3 * variance).all())
            around, measured = around._replace(pass_variance=variance), measured | clear
        if settled:
            break
        if len(chains.runs) > _FEW_OBJECTS:
            supposed = _loosened(chains, adapted(chains, supposed, solved)[0], solved, number > 0)
        elif number in (0, 2, 4):
            supposed = explain_roughly(chains, weather, around)

    if prior is not None:
        around = around._replace(air=settled_air(prior, values[len(free) :], posterior[len(free) :, len(free) :]))
    bias_covariance = np.zeros((spread.size, spread.size))
    pulls = chains.runs.sum(
        np.einsum("nik,ni->nk", columns[:, :, 1:], columns[:, :, 0] + columns[:, :, 1:] @ step[seen])
    )
    bias_covariance[np.ix_(free, free)] = _with_scatter(posterior[: len(free)], pulls, seen)
    return Learnt(around, bias_covariance, measured, prior is not None)


def _with_scatter(posterior: Floats, pulls: Floats, seen: Indices) -> Floats:
    """The tracks of one object share its errors of motion, so the scatter between objects is a second measure."""
    formal = posterior[:, : len(posterior)]
    scale = np.sqrt(np.maximum(np.sum((pulls @ posterior[:, seen].T) ** 2, axis=0) / np.diag(formal), 1.0))
    return formal * np.outer(scale, scale)


def _weights(chains: Chains, solved: Solved, severity: int) -> Floats:
    """An object that fits far worse than most is manoeuvring or mixed, and counts for little."""
    misfit = solved.chi2 / chi2_limit(np.maximum(chains.runs.sum(chains.tracks.rank) - 6, 1), 0.01)
    usual = np.nanquantile(misfit, 0.3) if np.isfinite(misfit).any() else 1.0
    return np.nan_to_num(1 / np.maximum(misfit / max(2 * usual, 1.0), 1.0) ** severity)


def _loosened(chains: Chains, supposed: Suppositions, solved: Solved, wanted: bool) -> Suppositions:
    """The worst tenth of an object's tracks count for less, if the others predict them badly."""
    owner, chi2 = chains.runs.owner, np.nan_to_num(left_out(solved.smoothed)[0]) * supposed.looseness
    worst = wanted & (rank_within(owner, -chi2) < np.ceil(chains.runs.sizes / 10)[owner]) & (chi2 > _POOR_CHI2)
    return supposed._replace(looseness=np.where(worst, np.minimum(chi2 / 10, 100.0), 1.0))


def _whitened_columns(chains: Chains, solved: Solved, around: Surroundings, free: Indices, air: Air | None) -> Floats:
    """The innovations, and their derivatives by the free biases and then by the knots of the air."""
    count, system = len(chains.runs.owner), solved.system
    station, error = np.divmod(free, around.bias.shape[1])
    by_bias = -chains.tracks.errors[:, :, error] * (chains.tracks.station[:, None] == station)[:, None]
    by_air = np.zeros((count, 6, 0)) if air is None else _drag_by_knot(chains, solved, air)
    forcing = np.zeros((count, SIZE, 1 + len(free) + by_air.shape[2]))
    forcing[:, :, :1], forcing[:, :6, 1 + len(free) :] = system.forcing, by_air
    residual = np.concatenate([system.residual, by_bias, np.zeros(by_air.shape)], axis=2)
    return run_filter(chains.runs, system._replace(forcing=forcing, residual=residual), keep_states=False).innovation


def _drag_by_knot(chains: Chains, solved: Solved, air: Air) -> Floats:
    """The derivatives of each leg's change of the elements by the logarithms in the table."""
    legs, count, knots = chains.legs, len(chains.runs.owner), np.count_nonzero(air.measured) * len(HEIGHTS)
    runs, times, to_come = air_samples(legs, chains.reference.epoch)
    corners, shares = air.corners(times, legs.height[runs.owner])
    drag = np.maximum(solved.smoothed.state[:, DRAG], 0) * legs.seconds / runs.sizes
    shares = np.nan_to_num(shares * (air.at(times, legs.height[runs.owner])[0] * drag[runs.owner])[:, None])
    cells = (runs.owner[:, None] * knots + np.minimum(corners, knots - 1)).ravel()
    whole, early = (np.bincount(cells, part.ravel(), count * knots) for part in (shares, shares * to_come[:, None]))
    steady, lasting = (
        legs.response(0, np.ones(count), np.zeros(count)),
        legs.response(0, np.zeros(count), np.ones(count)),
    )
    return steady[:, :, None] * whole.reshape(count, 1, -1) + lasting[:, :, None] * early.reshape(count, 1, -1)


def _unrest(
    chains: Chains, supposed: Suppositions, solved: Solved, weather: Weather, weight: Floats, unrest: Unrest
) -> Floats:
    """A step towards the sizes at which the jumps that the smoother finds are as large as it expects."""
    smoothed, weight = solved.smoothed, weight[chains.runs.owner] ** 2
    gusts = process.gust_columns(chains.legs, weather) * (supposed.loads.drag * unrest.gusts)[:, None, None]
    at_track, walk = process.gravity_noise(chains.reference.elements, chains.legs.seconds, unrest)

    def tally(pull: Floats, stiffness: Floats, columns: Floats) -> Floats:
        found = np.sum(np.einsum("ni,nij->nj", pull, columns) ** 2, axis=1)
        expected = np.sum(stiffness @ columns * columns, axis=(1, 2))
        return np.nansum(weight * np.array([np.minimum(found, 12 * expected), expected]), axis=1)

    of_gravity = tally(smoothed.pull[:, :6], smoothed.stiffness[:, :6, :6], walk[:, None] * np.eye(6))
    of_gravity += tally(smoothed.track_pull, smoothed.track_stiffness, solved.system.design * at_track[:, None])
    found, expected = np.column_stack([tally(smoothed.pull, smoothed.stiffness, gusts), of_gravity])
    ratio = (found + _TRUST_IN_USUAL * np.divide(Unrest(), unrest)) / (expected + _TRUST_IN_USUAL)
    return np.clip(unrest * ratio**0.8, _LEAST_UNREST, _MOST_UNREST)


def _pass_variances(
    chains: Chains, solved: Solved, weight: Floats, assumed: Floats, measured: Flags
) -> tuple[Floats, Flags]:
    """One scoring step for each radar's errors common to a pass, where they clearly differ from the `assumed`."""
    errors, smoothed, weight = chains.tracks.errors, solved.smoothed, weight[chains.runs.owner]
    expected = np.nan_to_num(np.sum(smoothed.track_stiffness @ errors * errors, axis=1))
    found = np.minimum(np.nan_to_num(np.einsum("ni,nij->nj", smoothed.track_pull, errors) ** 2), 16 * expected)
    variances, clear = assumed.copy(), np.zeros(measured.shape, bool)
    for k, kinds in enumerate(PASS_ERRORS):
        excess, information = (
            np.bincount(chains.tracks.station, weight * values[:, kinds].sum(axis=1), len(assumed))
            for values in (found - expected, expected**2)
        )
        step, sigma = excess / (information + 1e-300), np.sqrt(2 / (information + 1e-300))
        clear[:, k] = np.abs(step) > _CLEAR * sigma
        # The information leaves out what the passes of one object share, so a whole step would overshoot.
        better = np.maximum(assumed[:, kinds[0]] + 0.55 * step, 0) + sigma / 4
        variances[:, kinds] = np.where(clear[:, k] | measured[:, k], better, assumed[:, kinds[0]])[:, None]
    return variances, clear
