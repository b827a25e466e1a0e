"""The arc fit of one object in pure JAX, from its echoes to its orbit, with derivatives.

Its equations are those of the batched fit. What that fit decides on the host (which points are outliers, and how much
each track counts) comes ready in an `ArcProblem`, and is held fixed.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxod._arcs.columns import osculate
from jaxod._arcs.comparison import compare
from jaxod._arcs.orbit import Dynamics, Orbit, drag_prior, state_of
from jaxod._dynamics.constants import EARTH_SPIN
from jaxod._dynamics.short_arc import reversibly_coasted
from jaxod._measurements.route import Route, point_residuals
from jaxod._measurements.sighting import Earth, Echo, Radar, sight
from jaxod._numerics.implicit import shield
from jaxod._numerics.lanewise import lanewise
from jaxod._numerics.minimum import Terms, minimum
from jaxod._numerics.ragged import Floats, Indices
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State
from jaxod._preliminary.root import orbit_status
from jaxod._tracks.coordinates import View, to_state
from jaxod._tracks.track import Track

_SAME_INSTANT = 1e-3  # s


class ArcProblem(NamedTuple):
    """All that a fit needs besides the echoes and the radars. Its fields are not part of the public interface."""

    start: Orbit
    dynamics: Dynamics
    to_gcrf: Floats  # (6, 6), at the epoch
    chi2_limit: Scalar
    tracks: Track  # a row for each; their coordinates are only first guesses
    present: Floats  # of each track: 1, or 0 for one that only fills the array
    station: Indices  # of each track
    tags: Floats  # of each point: the time tag that its `earth` belongs to
    earth: Earth  # of each point
    routes: Route  # of each point
    steps: Indices  # of each point: for `coast`
    weights: Floats  # of each point: 1/σ of its four measurements
    priors: Floats  # of each track: 1/σ about its coordinates, for those that it does not measure


class Solution(NamedTuple):
    """An orbit at the epoch of its start. Unless the status is OK, the rest is NaN and has zero derivatives."""

    state: Array  # GCRF, km and km/s
    covariance: Array  # of the state; a constant to differentiation, like the weights that it comes from
    drag: Scalar  # Cd·A/m, m²/kg
    chi2: Scalar
    status: Scalar


@jax.jit
def solve_arc(echoes: Echo, radars: Radar, problem: ArcProblem) -> Solution:
    """Compress each track, and fit one arc to those. Both minima are differentiated implicitly."""
    problem = lax.stop_gradient(problem)
    start, tracks, dynamics = problem.start, problem.tracks, problem.dynamics
    readings = _readings(echoes, radars, problem)
    priors, oblateness = problem.priors / np.sqrt(readings.shape[1]), jnp.full_like(tracks.epoch, dynamics.oblateness)
    points = (
        (tracks.view, oblateness, tracks.coordinates, priors),
        (problem.tags - tracks.epoch[:, None], problem.earth, problem.routes, problem.steps, problem.weights),
    )
    arcs = jax.vmap(partial(minimum, _POINTS))(tracks.coordinates, readings, points)

    members = (start, dynamics, problem.present.sum()), (tracks, problem.present)
    fit = minimum(_TRACKS, start.parameters, arcs.unknowns, members)

    found = lax.stop_gradient(fit)
    orbit = start._replace(parameters=found.unknowns, covariance=found.covariance)
    at_epoch = problem.present * (jnp.abs(tracks.epoch - start.epoch) < _SAME_INSTANT)
    state, covariance, _ = _osculate(
        found.converged, orbit, found.normals[jnp.argmax(at_epoch)] * at_epoch.max(), dynamics
    )
    status = jnp.where(found.chi2 < problem.chi2_limit, orbit_status(State.of(state)), Status.POOR_FIT.value)
    status = jnp.where(found.converged & arcs.converged.all(), status, Status.NOT_CONVERGED.value)

    solved = status == Status.OK.value
    parameters, chi2 = shield(solved, (fit.unknowns, fit.chi2))
    state = problem.to_gcrf @ jnp.stack(state_of(parameters[:6], start.sense, dynamics).components)
    drag = parameters[6] / drag_prior(parameters, dynamics)[2] * (dynamics.oblateness > 0)
    values = state, problem.to_gcrf @ covariance @ problem.to_gcrf.T, drag, chi2
    state, covariance, drag, chi2 = (jnp.where(solved, value, jnp.nan) for value in values)
    return Solution(state, covariance, drag, chi2, status)


def _readings(echoes: Echo, radars: Radar, problem: ArcProblem) -> Array:
    """For each point, the fields of its echo and then those of its radar."""
    # Seconds since 2000 would round away a small change of the clock.
    echoes = echoes._replace(time=echoes.time - problem.tracks.epoch[:, None])
    radar = (values[problem.station, None] for values in jnp.broadcast_arrays(*map(jnp.atleast_1d, radars)))
    return jnp.stack(jnp.broadcast_arrays(*echoes, *radar), axis=-1)


def _point_residuals(
    coordinates: Array,
    reading: Array,
    track: tuple[View, Scalar, Array, Array],
    point: tuple[Scalar, Earth, Route, Scalar, Array],
) -> Array:
    """With the point's share of the track's prior."""
    (view, oblateness, centre, prior), (tag, earth, route, steps, weights), split = track, point, len(Echo._fields)
    earth = earth._replace(rotation=earth.rotation + EARTH_SPIN * (reading[0] - tag))
    sighting = sight(Echo(*reading[:split]), Radar(*reading[split:]), earth)
    state = reversibly_coasted(jnp.stack([*to_state(coordinates, view).components, sighting.time]), steps, oblateness)
    return jnp.concatenate(
        [point_residuals(State.of(state), sighting, route) * weights, (centre - coordinates) * prior]
    )


def _track_normal(
    parameters: Array, coordinates: Array, group: tuple[Orbit, Dynamics, Scalar], member: tuple[Track, Scalar]
) -> Array:
    """With the track's share of the drag prior."""
    (start, dynamics, size), (track, present) = group, member
    orbit = start._replace(parameters=parameters, covariance=jnp.zeros((7, 7)))
    return present * compare(orbit, track._replace(coordinates=coordinates), jnp.zeros(6), 1 / size, dynamics).normal


_POINTS, _TRACKS, _osculate = Terms.of_residuals(_point_residuals), Terms.of_normal(_track_normal), lanewise(osculate)
