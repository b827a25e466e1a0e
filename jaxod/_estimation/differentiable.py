"""The smoother as a pure JAX function of one object's echoes and of the radars, with derivatives.

Its steps are those that `link` runs. All that a fit chooses comes ready in a `SmootherProblem`, and is held fixed: the
members, their weights, the events, the noise and the Jacobians. What is left is linear in the points' residuals, and
a few chord iterations follow the curvature of those.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxod._arcs.columns import cartesian
from jaxod._arcs.differentiable import Solution
from jaxod._arcs.orbit import ZONAL, state_of
from jaxod._dynamics.equinoctial import semimajor_axis
from jaxod._dynamics.short_arc import reversibly_coasted
from jaxod._estimation.fit import osculating_part
from jaxod._estimation.measurements import Geometry, error_effects, residuals
from jaxod._estimation.smoother import Adjoint, Gaussian, Step, filter_step, smoother_step, with_local_error
from jaxod._measurements.errors import BIASES, RadarErrors, biases_of
from jaxod._measurements.sighting import Echo, Radar
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State, Tensor
from jaxod._preliminary.root import orbit_status

_ITERATIONS = 3
_SETTLED = 0.5  # km; the most that the last iteration may move a node


class Tracks(NamedTuple):
    """A row for each of an object's tracks, in the order of its echoes."""

    node: Tensor
    station: Tensor
    sender: Tensor
    coefficients: Tensor  # of the radar's errors, less the biases that `Radar` gives
    geometry: Geometry  # of each point
    gains: Tensor  # of each point, (6, 4): what its residuals add to those of the node


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SmootherProblem:
    """All that a fit needs besides the echoes and the radars. Its fields are not part of the public interface."""

    steps: Step  # of each node, with only that part of the residual which the points do not give
    follows: Tensor  # of each node: its design, if it has a track
    reference: Tensor  # of each node: the mean elements that the steps are linear about
    start: Tensor  # of each node: the fit's own deviation from those
    tracks: Tracks
    sense: Scalar
    oblateness: Scalar
    reported: Scalar  # the node
    short_period: Tensor  # the variances there
    drag: Tensor  # picks the ballistic coefficient out of a state
    misfit: Scalar
    considered: Tensor
    chi2_offset: Scalar  # what the room for unseen burns takes from χ²
    chi2_limit: Scalar
    to_gcrf: Tensor  # (6, 6)
    errors: RadarErrors = field(metadata={"static": True})


@jax.jit
def solve_smoother(echoes: Echo, radars: Radar, problem: SmootherProblem) -> Solution:
    radars = Radar(*(jnp.asarray(value, float) for value in jnp.broadcast_arrays(*map(jnp.atleast_1d, radars))))
    echoes = Echo(*(jnp.asarray(value, float) for value in jnp.broadcast_arrays(*echoes)))
    return _guarded(echoes, radars, lax.stop_gradient(problem))


@jax.custom_jvp
def _guarded(echoes: Echo, radars: Radar, problem: SmootherProblem) -> Solution:
    return _solve(echoes, radars, problem)


@_guarded.defjvp
def _guarded_jvp(
    primals: tuple[Echo, Radar, SmootherProblem], tangents: tuple[Echo, Radar, None]
) -> tuple[Solution, Solution]:
    """A failed fit's derivatives are masked on the way in and out, so that no NaN passes in either mode."""

    def values(echoes: Echo, radars: Radar) -> tuple[tuple[Array, ...], Solution]:
        solution = _solve(echoes, radars, primals[2])
        return (solution.state, solution.drag, solution.chi2), solution

    _, slopes, solution = jax.linearize(values, *primals[:2], has_aux=True)
    masked = partial(jax.tree.map, lambda change: jnp.where(solution.status == Status.OK.value, change, 0.0))
    state, drag, chi2 = masked(slopes(*masked(tangents[:2])))
    return solution, Solution(state, jnp.zeros((6, 6)), drag, chi2, np.zeros((), jax.dtypes.float0))


def _solve(echoes: Echo, radars: Radar, problem: SmootherProblem) -> Solution:
    steps, size, theory = problem.steps, problem.steps.offset.shape[1], ZONAL._replace(oblateness=problem.oblateness)

    def backward(later: Adjoint, row: tuple) -> tuple[Adjoint, tuple[Array, Adjoint]]:
        earlier, smoothed = smoother_step(later, row)
        return earlier, (smoothed.mean[:6], later)

    def iterate(deviation: Array, _: None) -> tuple[Array, tuple[Gaussian, Array, Array]]:
        seen = _node_residuals(echoes, radars, problem, problem.reference + deviation)
        now = steps._replace(residual=steps.residual + seen + jnp.sum(problem.follows * deviation[:, None], axis=2))
        filtered = lax.scan(filter_step, Gaussian(jnp.zeros(size), jnp.zeros((size, size))), now)[1]
        nothing = Adjoint(jnp.zeros(size), jnp.zeros((size, size)))
        better, later = lax.scan(backward, nothing, (steps.transition, filtered), reverse=True)[1]
        node, after = jax.tree.map(lambda rows: rows[problem.reported], (filtered, later))
        joint = with_local_error(node, after, problem.short_period)
        return better, (joint, jnp.sum(filtered.innovation**2), jnp.abs(better - deviation)[:, 1:].max())

    joint, chi2, moved = jax.tree.map(lambda rows: rows[-1], lax.scan(iterate, problem.start, length=_ITERATIONS)[1])
    (deviation, covariance), chi2 = osculating_part(joint), chi2 + problem.chi2_offset
    elements = problem.reference[problem.reported] + deviation
    state = jnp.stack(state_of(elements, problem.sense, theory).components)
    covariance = cartesian(
        lax.stop_gradient(elements), problem.sense, covariance * problem.misfit + problem.considered, theory
    )[1]

    status = jnp.where(
        chi2 < problem.chi2_limit, orbit_status(State.of(lax.stop_gradient(state))), Status.POOR_FIT.value
    )
    settled = jnp.isfinite(chi2 + state.sum()) & (
        (moved * semimajor_axis(elements[0]) < _SETTLED) | (chi2 >= problem.chi2_limit)
    )
    status = jnp.where(settled, status, Status.NOT_CONVERGED.value)
    values = (
        problem.to_gcrf @ state,
        problem.to_gcrf @ covariance @ problem.to_gcrf.T,
        problem.drag @ joint.mean[6:],
        chi2,
    )
    state, covariance, drag, chi2 = (jnp.where(status == Status.OK.value, value, jnp.nan) for value in values)
    return Solution(state, covariance, drag, chi2, status)


def _node_residuals(echoes: Echo, radars: Radar, problem: SmootherProblem, elements: Array) -> Array:
    """What the points add to each node's residual, when they are held against these elements."""
    (sites, biases), theory = biases_of(radars), ZONAL._replace(oblateness=problem.oblateness)

    def of_track(echoes: Echo, track: Tracks) -> Array:
        start = jnp.stack(state_of(elements[track.node], problem.sense, theory).components)
        receiver, sender = [
            jax.tree.map(lambda values, row=row: values[row], sites) for row in (track.station, track.sender)
        ]
        coefficients = track.coefficients.at[: len(BIASES)].add(jnp.stack(biases)[:, track.station])

        def of_point(echo: Echo, at: Geometry, gain: Array) -> Array:
            state = reversibly_coasted(jnp.append(start, at.seconds), at.steps, at.oblateness)
            effect = coefficients @ error_effects(state, echo, receiver, sender, at, problem.errors)
            return gain @ residuals(state, effect, echo, receiver, sender, at)

        return jax.vmap(of_point)(echoes, track.geometry, track.gains).sum(axis=0)

    return jnp.zeros(elements.shape).at[problem.tracks.node].add(jax.vmap(of_track)(echoes, problem.tracks))
