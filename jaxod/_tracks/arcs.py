"""The least-squares problem of each track: a short arc through its points."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.short_arc import LONGEST_STEP, coast
from jaxod._measurements.passes import Passes
from jaxod._measurements.route import Route, point_residuals
from jaxod._measurements.sighting import Sighting
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import Limits, Solution, minimise, with_jacobian
from jaxod._numerics.ragged import Floats, Indices, Runs, take
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._tracks.coordinates import View, to_state

_MOST_STEPS = 500
# A point's four measurements belong to three channels, each with its own noise: range, angles and range rate.
CHANNEL = np.array([0, 1, 1, 2])
_IN_CHANNEL = np.eye(3)[CHANNEL]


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
    """Each track's sums of a value for every measurement."""
    return runs.sum(values @ _IN_CHANNEL)


def leverages(runs: Runs, equations: Floats, covariance: Floats) -> Floats:
    """The share of each measurement's error that its track's own fit follows."""
    return np.einsum("ijk,ijk->ij", equations[..., :6] @ covariance[runs.owner], equations[..., :6])


class Arcs(NamedTuple):
    """The problems of some tracks."""

    passes: Passes
    view: View
    weights: Floats  # 1/σ of each point's four measurements
    centre: Floats  # of each track's prior
    prior: Floats  # 1/σ of each of its coordinates, or 0
    oblateness: float

    def select(self, tracks: Indices) -> "Arcs":
        if len(tracks) == len(self.passes.runs):
            return self
        rows = self.passes.runs.select(tracks)[1]
        view, centre, prior = take((self.view, self.centre, self.prior), tracks)
        return Arcs(self.passes.select(tracks), view, self.weights[rows], centre, prior, self.oblateness)

    def equations(self, coordinates: Floats) -> Floats:
        """The whitened [J r] of each point."""
        owner, sightings = self.passes.runs.owner, self.passes.sightings
        seconds = sightings.time - self.passes.epoch[owner]
        each = coordinates[owner], take(self.view, owner), sightings, self.passes.routes, seconds, steps_for(seconds)
        rows = _point_equations(*each, self.oblateness)
        rows *= self.weights[:, :, None]
        return rows

    def fit(self, start: Floats) -> Solution:
        def normal_equations(tracks: Indices, coordinates: Floats) -> Floats:
            arcs = self.select(tracks)
            normal = arcs.passes.runs.gram(arcs.equations(coordinates))
            if arcs.prior.any():
                pull = np.dstack([np.broadcast_to(np.eye(6), (len(tracks), 6, 6)), arcs.centre - coordinates])
                normal += pull.mT @ (arcs.prior[:, :, None] ** 2 * pull)
            return normal

        # The problem is so nearly linear that a step of two standard deviations lands on the minimum.
        return minimise(normal_equations, start, Limits(settled=4.0))[0]

    def scatter(self, solution: Solution) -> tuple[Floats, Floats]:
        """By track and channel, the χ² about the track's own arc, and its degrees of freedom."""
        runs, equations = self.passes.runs, self.equations(solution.parameters)
        freedom = (self.weights > 0) - leverages(runs, equations, solution.covariance)
        return by_channel(runs, equations[..., -1] ** 2), by_channel(runs, freedom)
