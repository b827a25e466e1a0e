"""Match a spoilt track to an object, by those of its points at which that was in the radar's beam and range gate.

A tracking radar that loses lock coasts on, and reports where it was pointing. No arc fits such a track as a whole.
"""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.orbit import ZONAL, move_all
from jaxod._association.keys import keys_at, slab_middles
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.measurements import Points, equations
from jaxod._estimation.model import Model, oblateness_of
from jaxod._estimation.trajectory import search_nodes
from jaxod._measurements.passes import Passes
from jaxod._numerics.ragged import Floats, Indices, Runs, concatenate, take
from jaxod._propagation.elements import mean_elements, osculating
from jaxod._tracks.outliers import FEWEST_POINTS
from jaxod._tracks.track import CLUTTER_WIDTHS

_OUT_OF_PLANE, _NEAR = 0.03, 150.0  # rad and km; wide, since they only spare the integrator
_PREDICTION_ERROR = 0.25  # km, between an object's tracks
_BEAM = np.radians(0.3)  # the radius within which a narrow beam still gets an echo
_GATE = 4.0  # standard deviations
_SPEED = 7.5  # km/s


class BeamMatches(NamedTuple):
    """Tracks with objects that were in their beams."""

    track: Indices
    object: Indices
    log_likelihood: Floats  # against the chance that another object was
    runs: Runs  # of each match's points
    residuals: Floats


def beam_matches(passes: Passes, points: Points, forecast: Forecast, model: Model) -> BeamMatches:
    """The matches of tracks that have ranges and angles, and lie between two nodes of an object.

    `passes` and `points` are the same tracks.
    """
    track, which = _near_first_points(passes, forecast)
    own, estimates = points.select(track), take(forecast.objects.fits.estimate, which)
    if not len(track):
        return BeamMatches(track, which, np.zeros(0), own.runs, np.zeros((0, 4)))
    elements = mean_elements(forecast.states(which, own.epoch), estimates.sense, oblateness_of(estimates.gravity))
    held = equations(own, elements, estimates.sense, estimates.gravity, points.coefficients(track, model), model.errors)
    residuals, runs = np.where(own.measured > 0, held.rows[:, :, 6], np.nan), own.runs
    noise, times = take((passes.noise, passes.sightings.time), passes.runs.select(track)[1])
    depth, width = _GATE * np.hypot(noise.range, _PREDICTION_ERROR), np.maximum(_GATE * noise.angle, _BEAM)
    held_on = (np.abs(residuals[:, 0]) < depth) & (np.hypot(residuals[:, 1], residuals[:, 2]) < width)

    # Another object would have to be in that cell, and to keep pace with it in range.
    first, last = (runs.reduce(pick, np.where(held_on, times, np.nan)) for pick in (np.fmin, np.fmax))
    cell = (2 * depth * np.pi * (width * own.echoes.range) ** 2)[runs.starts]
    rates = np.minimum(2 * depth[runs.starts] / np.fmax(last - first, 1e-3), CLUTTER_WIDTHS[1])
    chance = model.settings.clutter_density * cell * rates * CLUTTER_WIDTHS[4] * CLUTTER_WIDTHS[5] * _SPEED
    log_likelihood = np.where(runs.sum(1 * held_on) >= FEWEST_POINTS, -np.log(chance), -np.inf)
    return BeamMatches(track, which, log_likelihood, runs, residuals)


def _near_first_points(passes: Passes, forecast: Forecast) -> tuple[Indices, Indices]:
    """Each track with the objects near its first point, by the analytic theory. Lock is lost only later."""
    (runs, _, nodes, _), first = forecast.objects, take(passes.sightings, passes.runs.starts)
    place, epoch = np.stack(list(first.site.position + first.direction * first.range), axis=1), nodes.smoothed.epoch
    orbits, middles, pairs = nodes.orbits(runs.lasts), slab_middles(first.time), []
    for middle in np.unique(middles):
        own, poles = np.flatnonzero(middles == middle), keys_at(orbits, middle, ZONAL).pole
        height = np.abs(place[own] @ poles.T) / np.linalg.norm(place[own], axis=1, keepdims=True)
        track, which = np.nonzero(height < _OUT_OF_PLANE)
        pairs.append((own[track], which))
    track, which = concatenate(pairs)
    within = (passes.epoch[track] > epoch[runs.starts][which]) & (passes.epoch[track] < epoch[runs.lasts][which])
    track, which = track[within], which[within]
    if not len(track):
        return track, which
    after = search_nodes(runs.owner, epoch, which, passes.epoch[track])
    nearest = after - (2 * passes.epoch[track] < epoch[after - 1] + epoch[after])
    there = move_all(nodes.orbits(nearest), first.time[track], ZONAL)
    miss = np.linalg.norm(osculating(there.parameters[:, :6], there.sense)[:, :3] - place[track], axis=1)
    return take((track, which), miss < _NEAR)
