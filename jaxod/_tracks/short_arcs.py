"""The least-squares problem of each track: a short arc through its points."""

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.short_arc import LONGEST_STEP, coast
from jaxod._measurements.passes import Passes
from jaxod._measurements.route import Route, point_residuals
from jaxod._measurements.sighting import Sighting
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import Limits, Solution, minimise, with_jacobian
from jaxod._numerics.ragged import Floats, Indices, Runs, put, take
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._tracks.coordinates import View, to_state

_MOST_STEPS = 500
_LINEAR = 4.0  # χ²; the problem is so nearly linear that a step of two standard deviations lands on the minimum
# A point's four measurements belong to three channels, each with its own noise: range, angles and range rate.
CHANNEL = np.array([0, 1, 1, 2])
IN_CHANNEL = np.eye(3)[CHANNEL]


def point_equations(
    coordinates: Tensor,
    view: View,
    sighting: Sighting,
    route: Route,
    seconds: Scalar,
    steps: Scalar,
    oblateness: Scalar,
) -> Tensor:
    """[J r] of one point, `seconds` after the instant of `coordinates`."""

    def residuals(coordinates: Tensor) -> Tensor:
        return point_residuals(coast(to_state(coordinates, view), seconds, steps, oblateness), sighting, route)

    residual, jacobian = with_jacobian(residuals, coordinates)
    return jnp.concatenate([-jacobian, residual[:, None]], axis=1)


_point_equations = Batched(point_equations)


def steps_for(seconds: Floats) -> Indices:
    """How many steps `coast` needs."""
    return np.clip(np.ceil(np.abs(seconds) / LONGEST_STEP), 1, _MOST_STEPS).astype(np.int64)


def point_weights(passes: Passes) -> Floats:
    """1/σ of each point's four measurements, or 0."""
    return 1 / np.stack(passes.noise[:3], axis=1)[:, CHANNEL]


def by_channel(runs: Runs, values: Floats) -> Floats:
    """(tracks, 3): the sums by channel of `values`, which has four for each point."""
    return runs.sum(values @ IN_CHANNEL)


def leverages(runs: Runs, equations: Floats, covariance: Floats) -> Floats:
    """The diagonal of the hat matrix: the share of each measurement's error that its track's own fit follows."""
    return np.einsum("ijk,ijk->ij", equations[..., :6] @ covariance[runs.owner], equations[..., :6])


class ShortArcs:
    """The problems of some tracks, with their solutions so far. Its methods take the numbers of some of the tracks."""

    def __init__(self, passes: Passes, view: View, start: Floats, prior: Floats, oblateness: float) -> None:
        """`prior` is 1/σ of each coordinate about its `start`, or 0."""
        self.passes, self.view, self.start, self.prior, self.oblateness = passes, view, start, prior, oblateness
        self.weights = point_weights(passes)
        count = len(start)
        self.solution = Solution(
            start.copy(), np.zeros((count, 6, 6)), np.zeros(count), np.zeros(count), np.zeros(count, bool)
        )
        self.shows_noise = np.ones(count, bool)  # of each track: its ranges have their own weights
        self._linearised_at, self._rows = np.full(start.shape, np.nan), np.zeros((len(self.weights), 4, 7))

    @property
    def freedom(self) -> Indices:
        """The degrees of freedom of each track's χ², and at least 1."""
        return np.maximum(self.passes.runs.sum(np.count_nonzero(self.weights, axis=1)) - 6, 1)

    def equations(self, tracks: Indices, coordinates: Floats | None = None) -> Floats:
        """The whitened [J r] of each point, at these coordinates or else at the solution.

        A track is linearised again only once it has moved by more than `_LINEAR`.
        """
        coordinates = self.solution.parameters[tracks] if coordinates is None else coordinates
        (runs, rows), move = self.passes.runs.select(tracks), coordinates - self._linearised_at[tracks]
        equations, weights = self._rows[rows], self.weights[rows]
        change = np.einsum("nij,nj->ni", equations[..., :6], move[runs.owner])
        equations[..., 6] -= change
        if (far := ~(runs.sum(np.sum((change * weights) ** 2, axis=1)) < _LINEAR)).any():
            self._linearised_at[tracks[far]], own = coordinates[far], far[runs.owner]
            equations[own] = self._rows[rows[own]] = self._linearise(rows[own])
        equations *= weights[:, :, None]
        return equations

    def _linearise(self, rows: Indices) -> Floats:
        owner = self.passes.runs.owner[rows]
        sightings, routes = take((self.passes.sightings, self.passes.routes), rows)
        seconds = sightings.time - self.passes.epoch[owner]
        each = *take((self._linearised_at, self.view), owner), sightings, routes, seconds, steps_for(seconds)
        return _point_equations(*each, self.oblateness)

    def fit(self, tracks: Indices) -> None:
        """Bring the solution up to date with the weights."""

        def normal_equations(some: Indices, coordinates: Floats) -> Floats:
            own = tracks[some]
            normal = self.passes.runs.select(own)[0].gram(self.equations(own, coordinates))
            if self.prior[own].any():
                of_prior = np.dstack([np.broadcast_to(np.eye(6), (len(own), 6, 6)), self.start[own] - coordinates])
                normal += of_prior.mT @ (self.prior[own, :, None] ** 2 * of_prior)
            return normal

        if len(tracks):
            put(self.solution, tracks, minimise(normal_equations, self.solution.parameters[tracks], Limits(_LINEAR))[0])

    def scatter(self, tracks: Indices) -> tuple[Floats, Floats]:
        """Of each measurement of each point, its χ² about the track's own arc, and its degrees of freedom."""
        (runs, rows), equations = self.passes.runs.select(tracks), self.equations(tracks)
        leverage = leverages(runs, equations, self.solution.covariance[tracks])
        return equations[..., -1] ** 2, (self.weights[rows] > 0) - leverage
