"""The eight equations in a form that takes J2, and stays regular where the paper's elimination does not.

Equal angular momentum, energy and Laplace-Lenz vector, with Lambert's equation, say that both epochs have the same
six elements. Here those are mean equinoctial elements, carried by their secular drift to the middle of the gap.
𝒦₁ = 𝒦₂ = 0 fix the two speeds across the lines of sight, which leaves six unknowns: Δ, and the two position angles
of that motion. Without J2 the roots are exactly the valid ones of the paper's system.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxod._numerics.angles import sincos, wrap
from jaxod._numerics.vector import Scalar, State, cross, dot, norm
from jaxod._orbits.constants import MU
from jaxod._orbits.equinoctial import Polar, from_state, mirror, sense_of
from jaxod._orbits.zonal import add_periodic_terms, drift, osculating_state, secular_rates
from jaxod._preliminary.forms import crossing
from jaxod._preliminary.integrals import angular_momentum, energy, laplace_lenz
from jaxod._preliminary.lambert import classify_arc, mean_motion
from jaxod._preliminary.newton import Iterate, newton, with_jacobian
from jaxod._preliminary.root import Root, orbit_status
from jaxod._preliminary.view import corrected, corrected_pair, crossing_speed_squared
from jaxod._radar.attributable import Attributable

OBLATENESS = {"kepler": 0.0, "j2": 1.0}


class Arc(NamedTuple):
    """Two attributables, and the discrete choices of the regular system."""

    first: Attributable
    second: Attributable
    sense: Scalar  # -1 for a retrograde orbit
    advance: Scalar  # mean motion times the gap, to within π; it stands for the number of revolutions

    @property
    def seconds(self) -> Scalar:
        return self.second.time - self.first.time


def _by_track(unknowns: Array) -> Array:
    """(Δ₁, Δ₂, ψ₁, ψ₂) as the rows (Δ₁, ψ₁) and (Δ₂, ψ₂)."""
    return jnp.concatenate([unknowns[:4].reshape(2, 2), unknowns[4:, None]], axis=1)


def _state(angles: Array, track: Attributable, oblateness: float) -> State:
    view = corrected(track, angles[0], angles[1])
    speed, (sine, cosine) = jnp.sqrt(crossing_speed_squared(view, oblateness)), sincos(angles[2])
    return view.state(speed * cosine, speed * sine)


def first_state(unknowns: Array, first: Attributable, oblateness: float) -> State:
    return _state(_by_track(unknowns)[0], first, oblateness)


def _mean_state(state: State, oblateness: float) -> State:
    """Take away J2's short-period terms, to first order."""
    if not oblateness:
        return state
    c, radius = angular_momentum(state), norm(state.position)
    momentum, radial = norm(c), state.position / radius
    normal, radial_speed = c / momentum, dot(state.velocity, radial)
    e_cos, e_sin = momentum**2 / (MU * radius) - 1, momentum * radial_speed / MU
    centre = e_sin * (2 - 1.5 * e_cos)  # f - M to second order in e, which is enough beside J2
    polar = Polar(radial, cross(normal, radial), normal, radius, radial_speed, momentum, centre)
    return add_periodic_terms(polar, -oblateness)


def _elements_after(angles: Array, track: Attributable, seconds: Scalar, sense: Scalar, oblateness: float) -> Array:
    mean = from_state(_mean_state(mirror(_state(angles, track, oblateness), sense), oblateness))
    if oblateness:
        return jnp.stack(drift(mean, seconds, oblateness))
    return jnp.stack(mean._replace(longitude=mean.longitude + mean.motion * seconds))


def _on_both(function: Callable[..., Any], unknowns: Array, arc: Arc) -> Any:
    """`function` of each track's unknowns, the track, and its time to the middle of the gap; results in two rows."""
    tracks = jax.tree.map(lambda *leaves: jnp.stack(leaves), arc.first, arc.second)
    return jax.vmap(function)(_by_track(unknowns), tracks, arc.seconds * jnp.array([0.5, -0.5]))


def _middle_elements(unknowns: Array, arc: Arc, oblateness: float) -> Array:
    return _on_both(partial(_elements_after, sense=arc.sense, oblateness=oblateness), unknowns, arc)


def _difference(one: Array, two: Array, arc: Arc) -> Array:
    excess = (one[0] + two[0]) / 2 * arc.seconds - arc.advance
    return jnp.append((one - two)[:5], excess + wrap(one[5] - two[5] - excess))


def regular_system(unknowns: Array, arc: Arc, oblateness: float) -> Array:
    one, two = _middle_elements(unknowns, arc, oblateness)
    return _difference(one, two, arc)


def _linearised(arc: Arc, oblateness: float, unknowns: Array) -> tuple[Array, Array]:
    """The same as `with_jacobian` of `regular_system`, at half the cost: each side depends on three unknowns."""

    def side(angles: Array, track: Attributable, seconds: Scalar) -> tuple[Array, Array]:
        return with_jacobian(lambda at: _elements_after(at, track, seconds, arc.sense, oblateness), angles)

    (left, right), (one, two) = _on_both(side, unknowns, arc)
    jacobian = jnp.concatenate([left[:, :2], -right[:, :2], left[:, 2:], -right[:, 2:]], axis=1)
    return jacobian, _difference(one, two, arc)


class Start(NamedTuple):
    """A first guess, with Δ = 0."""

    unknowns: Array
    sense: Scalar
    advance: Scalar  # as the guess's own mean motion has it
    closing_advance: Scalar  # the nearest one that closes the gap in longitude; others differ by whole turns


def start(first: Attributable, second: Attributable, sign: Scalar, *, form: str, oblateness: float) -> Start:
    """Take the directions of motion from X(0) of `form` if `sign` is ±1, and from the tracks' headings if it is 0."""
    views = corrected_pair(first, second, jnp.zeros(4))
    headings = [dot(view.track.heading, axis) for view in views for axis in (view.e_alpha, view.e_delta)]
    x = [jnp.where(sign == 0, *pair) for pair in zip(headings, crossing(*views, sign, form, nearest=True), strict=True)]
    angles = [jnp.where(xi**2 + zeta**2 > 0, jnp.arctan2(zeta, xi), jnp.nan) for xi, zeta in (x[:2], x[2:])]
    unknowns = jnp.concatenate([jnp.zeros(4), jnp.stack(angles)])
    arc = Arc(first, second, sense_of(first_state(unknowns, first, oblateness)), 0.0)
    one, two = _middle_elements(unknowns, arc, oblateness)
    advance = (one[0] + two[0]) / 2 * arc.seconds
    return Start(unknowns, arc.sense, advance, advance - wrap(one[5] - two[5]))


def iterate(unknowns: Array, arc: Arc, iterations: Scalar, *, oblateness: float) -> Iterate:
    return newton(partial(_linearised, arc, oblateness), unknowns, iterations)


def judge(unknowns: Array, arc: Arc, *, oblateness: float) -> Root:
    """The orbit at a zero of the regular system, with the branch of Lambert's equation that it lies on."""

    def states(angles: Array, track: Attributable, _seconds: Scalar) -> tuple[Array, Array]:
        state = _state(angles, track, oblateness)
        return jnp.stack(state.components), jnp.stack(_mean_state(state, oblateness).components)

    (state, _), means = _on_both(states, unknowns, arc)
    one, two = (State.of(mean) for mean in means)
    c, lenz = angular_momentum(one), laplace_lenz(one)
    rates = secular_rates(mean_motion(energy(one)), dot(lenz, lenz), c.z / norm(c), oblateness)
    branch, revolutions = classify_arc(one, two, rates.anomaly * arc.seconds)
    return Root(state, unknowns[:4], branch, revolutions, orbit_status(State.of(state)))


def unknowns_of(state: State, delta: Array, arc: Arc, oblateness: float) -> Array:
    """The unknowns at a root that is given by its first state and its Δ."""
    mean = drift(from_state(_mean_state(mirror(state, arc.sense), oblateness)), arc.seconds, oblateness)
    arrival = mirror(osculating_state(mean, oblateness), arc.sense)
    angles = []
    for view, velocity in zip(
        corrected_pair(arc.first, arc.second, delta), (state.velocity, arrival.velocity), strict=True
    ):
        relative = velocity - view.track.site.velocity
        angles.append(jnp.arctan2(dot(relative, view.e_delta), dot(relative, view.e_alpha)))
    return jnp.concatenate([delta, jnp.stack(angles)])
