"""Compress each track, whatever its length, into six coordinates and their covariance."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._estimation.radar_coordinates import View, to_coordinates, to_state
from jaxod._estimation.wild_points import far_from_arc, worst_points
from jaxod._numerics.angles import sincos
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import Solution, minimise, with_jacobian
from jaxod._numerics.ragged import Floats, Indices, put, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, dot, norm, turn_about_z
from jaxod._orbits.constants import EARTH_RADIUS, EARTH_SPIN, MU
from jaxod._orbits.short_arc import LONGEST_STEP, coast
from jaxod._radar.passes import Passes
from jaxod._radar.sighting import Sighting, spin

FEWEST_POINTS = 3
# Part of a radar's error is common to a pass, so no pass counts for more than this many independent points.
_INDEPENDENT_POINTS = 4
_WEEDING_ROUNDS, _REWEIGHING_ROUNDS = 8, 3
_WORST_MISFIT = 10.0  # times the stated noise
_MOST_STEPS = 500


class Track(NamedTuple):
    """All that a track says about its object's state at its mean time."""

    epoch: Tensor
    view: View
    coordinates: Tensor
    covariance: Tensor


class TrackFits(NamedTuple):
    """Compressed tracks, and what became of their points."""

    tracks: Track
    status: Indices
    weights: Floats  # 1/σ of each point's four measurements, or 0


def point_residuals(state: State, sighting: Sighting) -> Tensor:
    """Measured minus computed range, azimuth (on the sky), elevation and range rate."""
    offset = state.position - sighting.site.position
    distance = norm(offset)
    direction = offset / distance
    rate = dot(state.velocity - sighting.site.velocity, direction)
    across, upward = -dot(direction, sighting.across), -dot(direction, sighting.upward)
    return jnp.stack([sighting.range - distance, across, upward, sighting.range_rate - rate])


def point_equations(
    coordinates: Tensor, view: View, sighting: Sighting, seconds: Scalar, steps: Scalar, oblateness: Scalar
) -> Tensor:
    """[J r] of one point, `seconds` after the instant of `coordinates`."""

    def residuals(coordinates: Tensor) -> Tensor:
        return point_residuals(coast(to_state(coordinates, view), seconds, steps, oblateness), sighting)

    residual, jacobian = with_jacobian(residuals, coordinates)
    return jnp.concatenate([-jacobian, residual[:, None]], axis=1)


def first_view(guess: State, site: Vector, seconds: Scalar) -> tuple[View, Tensor]:
    """Coordinates centred on a rough state, given where the station was `seconds` before it."""
    moved = turn_about_z(site, *sincos(EARTH_SPIN * seconds))
    view = View.towards(guess, State(moved, spin(moved)))
    return view, to_coordinates(guess, view)


def _residuals_after(state: Tensor, sighting: Sighting, seconds: Scalar, steps: Scalar, oblateness: Scalar) -> Tensor:
    return point_residuals(coast(State.of(state), seconds, steps, oblateness), sighting)


_point_equations, _first_view, _residuals = Batched(point_equations), Batched(first_view), Batched(_residuals_after)


def steps_for(seconds: Floats) -> Indices:
    """How many steps `coast` needs."""
    return np.clip(np.ceil(np.abs(seconds) / LONGEST_STEP), 1, _MOST_STEPS).astype(np.int64)


def residuals_from(states: Floats, passes: Passes, oblateness: float) -> Floats:
    """`point_residuals` of every point, given the state at each track's epoch."""
    seconds = passes.sightings.time - passes.epoch[passes.runs.owner]
    return np.asarray(_residuals(states[passes.runs.owner], passes.sightings, seconds, steps_for(seconds), oblateness))


def point_weights(passes: Passes) -> Floats:
    """1/σ of each point's four measurements."""
    noise = passes.noise
    return 1 / np.stack([noise.range, noise.angle, noise.angle, noise.range_rate], axis=1)


def fit_tracks(passes: Passes, oblateness: float = 1.0) -> TrackFits:
    """Fit an arc to each track, leaving out wild points."""
    runs, weights = passes.runs, point_weights(passes)
    with np.errstate(all="ignore"):
        guess = _drop_far_points(passes, weights)
        first = take(passes.sightings, runs.starts)
        view, start = _first_view(guess, first.site.position, passes.epoch - first.time)
        arcs = _Arcs(passes, view, weights, oblateness)
        solution = arcs.fit(start)
        _reweigh_range_rates(arcs, solution)
        _weed(arcs, solution)
        misfit = _misfit(arcs, solution)
        repetition = np.maximum(runs.sum(weights[:, 0] > 0) / _INDEPENDENT_POINTS, 1)
        covariance = solution.covariance * (misfit * repetition)[:, None, None]
        if len(refracted := np.flatnonzero(runs.sum(passes.noise.refraction))):
            covariance[refracted] += _refraction_error(arcs.select(refracted), take(solution, refracted))
    status = np.select(
        [runs.sizes < FEWEST_POINTS, ~solution.converged | ~(misfit < _WORST_MISFIT**2)],
        [Status.TOO_FEW_POINTS, Status.POOR_FIT],
        Status.OK,
    )
    return TrackFits(Track(passes.epoch, view, solution.parameters, covariance), status, weights)


class _Arcs(NamedTuple):
    """The least-squares problems of some tracks."""

    passes: Passes
    view: View
    weights: Floats  # 1/σ of each point's four measurements
    oblateness: float

    def select(self, tracks: Indices) -> "_Arcs":
        if len(tracks) == len(self.passes.runs):
            return self
        rows = self.passes.runs.select(tracks)[1]
        return _Arcs(self.passes.select(tracks), take(self.view, tracks), self.weights[rows], self.oblateness)

    def equations(self, coordinates: Floats) -> Floats:
        """The whitened [J r] of each point."""
        owner, sightings = self.passes.runs.owner, self.passes.sightings
        seconds = sightings.time - self.passes.epoch[owner]
        view = take(self.view, owner)
        rows = _point_equations(coordinates[owner], view, sightings, seconds, steps_for(seconds), self.oblateness)
        rows *= self.weights[:, :, None]
        return rows

    def fit(self, start: Floats) -> Solution:
        def normal_equations(tracks: Indices, coordinates: Floats) -> Floats:
            arcs = self.select(tracks)
            return arcs.passes.runs.gram(arcs.equations(coordinates))

        # The problem is so nearly linear that a step of two standard deviations lands on the minimum.
        return minimise(normal_equations, start, settled=4.0)


def _drop_far_points(passes: Passes, weights: Floats) -> State:
    """A rough state of each track. Points that would spoil it lose their weight."""
    runs, sightings = passes.runs, passes.sightings
    positions, seconds = np.stack(list(sightings.position), axis=1), sightings.time - passes.epoch[runs.owner]
    radius = np.maximum(np.sqrt(np.einsum("ij,ij->i", positions, positions)), EARTH_RADIUS)
    motion = np.sqrt(MU / runs.reduce(np.minimum, radius) ** 3)[runs.owner]
    # The f and g functions of a circular orbit make the problem linear.
    basis = np.stack([np.cos(motion * seconds), np.sin(motion * seconds) / motion], axis=1)
    spread = sightings.range * passes.noise.angle + passes.noise.range + 0.02 * radius * (motion * seconds) ** 2
    far, coefficients = far_from_arc(runs, basis, positions, spread, FEWEST_POINTS)
    weights[far] = 0
    return State.of(coefficients.reshape(-1, 6).T)


def _misfit(arcs: _Arcs, solution: Solution) -> Floats:
    """The factor by which variances were understated, where that is beyond doubt."""
    freedom = np.maximum(arcs.passes.runs.sum(np.count_nonzero(arcs.weights, axis=1)) - 6, 1)
    return np.where(solution.chi2 < chi2_limit(freedom, 1e-4), 1.0, solution.chi2 / freedom)


def _reweigh_range_rates(arcs: _Arcs, solution: Solution) -> None:
    """Range rates are often derived, and far noisier than stated. Those count only by their own scatter."""
    suspects = np.flatnonzero(arcs.passes.runs.sum(arcs.weights[:, 3]))
    for _ in range(_REWEIGHING_ROUNDS):
        if not len(suspects):
            break
        runs, rows = arcs.passes.runs.select(suspects)
        chi2 = runs.sum(arcs.select(suspects).equations(solution.parameters[suspects])[:, 3, -1] ** 2)
        count = runs.sum(arcs.weights[rows, 3] > 0)
        noisy = chi2 > chi2_limit(count, 1e-4)
        arcs.weights[rows, 3] /= np.where(noisy, np.sqrt(chi2 / count), 1.0)[runs.owner]
        suspects = suspects[noisy]
        put(solution, suspects, arcs.select(suspects).fit(solution.parameters[suspects]))


def _weed(arcs: _Arcs, solution: Solution) -> None:
    """Take the weight from each track's worst points and fit it again, until none stands out."""
    # Among many points a wild one hardly shows in χ², so long tracks are always looked at.
    suspects = np.flatnonzero((_misfit(arcs, solution) > 1) | (arcs.passes.runs.sizes > 2 * _INDEPENDENT_POINTS))
    for _ in range(_WEEDING_ROUNDS):
        if not len(suspects):
            break
        runs, rows = arcs.passes.runs.select(suspects)
        equations = arcs.select(suspects).equations(solution.parameters[suspects])
        wild = worst_points(runs, equations, solution.covariance[suspects], arcs.weights[rows] > 0, FEWEST_POINTS)
        arcs.weights[rows[wild]] = 0
        suspects = suspects[runs.sum(wild) > 0]
        put(solution, suspects, arcs.select(suspects).fit(solution.parameters[suspects]))


def _refraction_error(arcs: _Arcs, solution: Solution) -> Floats:
    """The covariance that comes from an error in the scale of the refraction, common to the pass."""
    elevation = arcs.equations(solution.parameters)[:, 2, :6]
    pull = arcs.passes.runs.sum(elevation * (arcs.passes.noise.refraction * arcs.weights[:, 2])[:, None])
    response = solution.covariance @ pull[:, :, None]
    return response @ response.mT
