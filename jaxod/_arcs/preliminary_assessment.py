"""The χ² and the covariance of a root of the infinitesimal-angles equations.

A root is the orbit that has the six measured values of ρ, ρ̇ and ρ̈. So its errors follow from the derivatives of
those values by the orbit's elements, inverted, whichever system of equations found it.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._arcs.orbit import KEPLER, ZONAL, Dynamics, drag_prior, elements_after, model_sigmas, state_of
from jaxod._dynamics.equinoctial import Elements, mirror, semimajor_axis, sense_of, to_polar
from jaxod._dynamics.short_arc import gravity
from jaxod._errors import require_choice
from jaxod._measurements.attributable import Attributable, Uncertainty
from jaxod._numerics.batch import require_float64
from jaxod._numerics.implicit import shield
from jaxod._numerics.lanewise import lanewise
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.linear import solve, whiten
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State, dot, norm
from jaxod._preliminary import regular
from jaxod._preliminary.covariance import Expansion, Measured, cholesky, state_covariance
from jaxod._preliminary.root import Root
from jaxod._preliminary.view import View, corrected_pair

THEORIES = {"kepler": KEPLER, "j2": ZONAL}
# In semimajor axis between the tracks, km. False roots often dip into air so dense that drag would excuse anything.
_MOST_DECAY = 1.0


class Assessment(NamedTuple):
    """How far a root can be trusted. Both fields are NaN where there is no root, or the noise is not known.

    Attributes:
        chi2: of the correction Δ, on four degrees of freedom. A true pair exceeds 18.5 once in a thousand.
        covariance: (6, 6), of the error of `Root.state`, in its frame; km and km/s.
    """

    chi2: Scalar
    covariance: Array


def _observed(state: State, view: View, oblateness: Scalar) -> Array:
    """ρ, ρ̇, ρ̈, the offsets east and north of the view's line of sight, and then the state itself."""
    track = view.track
    line, velocity = state.position - track.site.position, state.velocity - track.site.velocity
    distance, pull = norm(line), gravity(state.position, oblateness) - track.site_acceleration
    direction = line / distance
    rate = dot(velocity, direction)
    acceleration = (dot(velocity, velocity) - rate**2) / distance + dot(pull, direction)
    offsets = dot(direction, view.e_alpha), dot(direction, view.e_delta)
    return jnp.stack([distance, rate, acceleration, *offsets, *state.components])


def _expanded(view: View, seconds: Scalar, start: Array, sense: Scalar, theory: Dynamics) -> tuple[Expansion, Array]:
    """`_observed`, so many seconds on, by the mean elements at the start; and its slope by those at its own time.

    The curvature is that of two-body motion. J2 would change it little, and take long to compile.
    """

    def in_theory(elements: Array) -> Array:
        return _observed(state_of(elements, sense, theory), view, theory.oblateness)

    def in_two_body(elements: Array) -> Array:
        return _observed(mirror(to_polar(Elements(*elements)).state, sense), view, 0.0)

    elements, transition = with_jacobian(lambda at: elements_after(jnp.append(at, 0.0), seconds, theory), start)
    own = Expansion(jax.jacfwd(in_theory)(elements), Expansion.of(in_two_body, elements).curvature)
    return own.along(transition), own.slope


def _theory_error(slope: Array, own_slope: Array, elements: Array, seconds: Scalar, theory: Dynamics) -> Array:
    """Columns of the independent errors that the theory makes in values at the second track, given `_expanded`.

    The object departs from the theory at each of the two tracks, and has drag, which a root has not.
    """
    parameters = jnp.append(elements, 0.0)
    early, late = (model_sigmas(parameters, after, theory) for after in (0.0, seconds))
    most = 1.5 * _MOST_DECAY / semimajor_axis(elements[0])
    gain = jnp.clip(jnp.hypot(*drag_prior(parameters, theory)[:2]) * seconds, -most, most) * elements[0]  # of motion
    drag = (own_slope[:, :1] + own_slope[:, 5:] * seconds / 2) * gain
    return jnp.concatenate([slope * early, own_slope * late, drag], axis=1)


def assessment(state: Array, delta: Array, first: Measured, second: Measured, theory: Dynamics) -> Assessment:
    """Of the root that has this state and this correction."""
    arc = regular.Arc(first[0], second[0], theory.oblateness, sense_of(State.of(state)))
    elements = jnp.stack(regular.mean_elements_after(State.of(state), 0.0, arc))
    views = corrected_pair(arc.first, arc.second, delta)
    both, own_slopes = jax.vmap(partial(_expanded, start=elements, sense=arc.sense, theory=theory))(
        jax.tree.map(lambda *leaves: jnp.stack(leaves), *views), arc.seconds * np.arange(2.0)
    )
    ranges, angles = (
        Expansion(*(jnp.concatenate([part[0, rows], part[1, rows]]) for part in both))
        for rows in (slice(3), slice(3, 5))
    )
    states = Expansion(*(part[0, 5:] for part in both))

    # The noise of the six range values, and then of the four angles.
    model_error = _theory_error(both.slope[1, :5], own_slopes[1, :5], elements, arc.seconds, theory)
    model_error = jnp.concatenate([0 * model_error[:3], model_error[:3], 0 * model_error[3:], model_error[3:]])
    one, two = first[1], second[1]
    noise = jax.scipy.linalg.block_diag(one.ranges, two.ranges, np.eye(2) * one.angle, np.eye(2) * two.angle)
    noise += model_error @ model_error.T

    inverse = jnp.stack(solve(ranges.slope, jnp.eye(6)))  # ∂elements/∂ranges
    response = inverse @ cholesky(noise[:6, :6])

    def by_noise(values: Expansion) -> Expansion:
        """The second derivatives of an inverse function: the elements bend so as to keep the ranges linear."""
        bend = jnp.tensordot(values.slope @ inverse, ranges.curvature, 1)
        return Expansion(values.slope, values.curvature - bend).along(response)

    closure = jnp.concatenate([angles.slope @ inverse, -jnp.eye(4)], axis=1)
    of_delta = closure @ noise @ closure.T + by_noise(angles).second_order()
    offsets = jnp.stack([dot(view.track.direction, axis) for view in views for axis in (view.e_alpha, view.e_delta)])
    return Assessment(jnp.sum(whiten(of_delta, offsets[:, None])[0] ** 2), state_covariance(by_noise(states)))


_of_solved = lanewise(assessment)


@jax.custom_jvp
def _where_solved(solved: Array, arguments: Any) -> Assessment:
    """`assessment`, which in a batch costs nothing where there is no root."""
    return _of_solved(solved, *arguments)


@_where_solved.defjvp
def _where_solved_jvp(primals: tuple[Array, Any], tangents: tuple[Any, Any]) -> Any:
    return jax.jvp(assessment, primals[1], tangents[1])


@jax.jit
def _assess(status: Scalar, *arguments: Any) -> Assessment:
    solved = status == Status.OK.value
    found = _where_solved(solved, shield(solved, jax.tree.map(partial(jnp.asarray, dtype=float), arguments)))
    return jax.tree.map(lambda value: jnp.where(solved, value, jnp.nan), found)


def assess(
    root: Root,
    first: Attributable,
    second: Attributable,
    noise_1: Uncertainty,
    noise_2: Uncertainty,
    *,
    dynamics: str = "kepler",
) -> Assessment:
    """The χ² that tests whether two tracks are of one object, and the covariance of the root's state.

    The χ² weighs Δ by the angles' own noise, and by what the noise of ρ, ρ̇ and ρ̈ makes of it through the root. Both
    results are of second order in that noise. With "j2", they allow for the real forces that the theory leaves out.

    Args:
        root: what `infinitesimal_angles` gave for `first` and `second`.
        first: the attributable at whose time the root's state is.
        second: the other one.
        noise_1: the noise of `first`, as `prepare` and `interpolate` give it.
        noise_2: that of `second`.
        dynamics: "kepler" or "j2", as the root was solved with.
    """
    require_float64()
    require_choice("the dynamics", dynamics, THEORIES)
    return _assess(root.status, root.state, root.delta, (first, noise_1), (second, noise_2), THEORIES[dynamics])
