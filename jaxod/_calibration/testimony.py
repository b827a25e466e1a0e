"""What some objects say about the air, the radars and the model's noise, as sums that can be added up.

Each shared unknown is one more column for the filter, which whitens it as it does the residuals. Every object's own
state so drops out.
"""

from typing import NamedTuple

import numpy as np

from jaxod._calibration.radars import PASS_ERRORS
from jaxod._dynamics.air import HEIGHTS, Air
from jaxod._estimation import process
from jaxod._estimation.explanation import explain_roughly
from jaxod._estimation.model import Chains, Solved, Suppositions, Surroundings, adapted, solve
from jaxod._estimation.process import DRAG, SIZE, Unrest, Weather, air_samples, weather_on
from jaxod._estimation.smoother import left_out, run_filter
from jaxod._numerics.ragged import Floats, Indices, rank_within
from jaxod._numerics.statistics import chi2_limit

_FEW_OBJECTS = 30  # among more, those that manoeuvre stand out by their misfit; among fewer, each is explained
_POOR_CHI2 = 25.0


class Testimony(NamedTuple):
    normal: Floats  # [r J]ᵀ[r J], over the free biases and then the knots of the air
    unrest: Floats  # the squared jumps that are found, and expected; for each field of `Unrest`
    passes: Floats  # by `PASS_ERRORS` and station: the squared pulls that are found and expected, and the information


class Question(NamedTuple):
    """One round of the fit."""

    number: int
    around: Surroundings
    free: Indices  # among the flattened biases
    of_air: bool


def testify(
    chunk: tuple[Indices, Suppositions | None, Question], every: Chains
) -> tuple[Testimony, Floats, Suppositions]:
    """Of some of the objects. Also gives each one's Jᵀr, and what to suppose of them in the next round."""
    objects, supposed, (number, around, free, of_air) = chunk
    chains = every.select(objects)[0]
    with np.errstate(all="ignore"):
        weather, few = weather_on(chains.legs, chains.reference.epoch, around.air), len(every.runs) <= _FEW_OBJECTS
        if few and number in (1, 3, 5):
            supposed = explain_roughly(chains, weather, around)
        supposed = supposed or Suppositions.passive(chains)
        solved = solve(chains, supposed, weather, around)
        weight = _weights(chains, solved, severity=1 if number < 3 else 2)[chains.runs.owner]
        columns = _whitened_columns(chains, solved, around, free, around.air if of_air else None)
        columns = np.nan_to_num(columns * np.sqrt(weight)[:, None, None], copy=False)
        rows = columns.reshape(-1, columns.shape[2])
        testimony = Testimony(
            rows.T @ rows,
            _jumps(chains, supposed, solved, weather, weight**2, around.unrest),
            _pass_scores(chains, solved, weight, len(around.bias)),
        )
        if not few:
            supposed = _loosened(chains, adapted(chains, supposed, solved)[0], solved, number > 0)
    return testimony, chains.runs.sum(np.einsum("nik,ni->nk", columns[:, :, 1:], columns[:, :, 0])), supposed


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


def _jumps(
    chains: Chains, supposed: Suppositions, solved: Solved, weather: Weather, weight: Floats, unrest: Unrest
) -> Floats:
    smoothed = solved.smoothed
    gusts = process.gust_columns(chains.legs, weather) * (supposed.loads.drag * unrest.gusts)[:, None, None]
    at_track, walk = process.gravity_noise(chains.reference.elements, chains.legs.seconds, unrest)

    def tally(pull: Floats, stiffness: Floats, columns: Floats) -> Floats:
        found = np.sum(np.einsum("ni,nij->nj", pull, columns) ** 2, axis=1)
        expected = np.sum(stiffness @ columns * columns, axis=(1, 2))
        return np.nansum(weight * np.array([np.minimum(found, 12 * expected), expected]), axis=1)

    of_gravity = tally(smoothed.pull[:, :6], smoothed.stiffness[:, :6, :6], walk[:, None] * np.eye(6))
    of_gravity += tally(smoothed.track_pull, smoothed.track_stiffness, solved.system.design * at_track[:, None])
    return np.column_stack([tally(smoothed.pull, smoothed.stiffness, gusts), of_gravity])


def _pass_scores(chains: Chains, solved: Solved, weight: Floats, stations: int) -> Floats:
    errors, smoothed = chains.tracks.errors, solved.smoothed
    expected = np.nan_to_num(np.sum(smoothed.track_stiffness @ errors * errors, axis=1))
    found = np.minimum(np.nan_to_num(np.einsum("ni,nij->nj", smoothed.track_pull, errors) ** 2), 16 * expected)

    def by_station(values: Floats) -> Floats:
        station = chains.tracks.station
        return np.array([np.bincount(station, weight * values[:, kinds].sum(1), stations) for kinds in PASS_ERRORS])

    return np.array([by_station(found), by_station(expected), by_station(expected**2)])
