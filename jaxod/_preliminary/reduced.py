"""The paper's reduced system 𝒢(Δ) = G(X(Δ), Δ) = 0, for two-body motion (Gronchi et al., sections 5 and 7)."""

from functools import partial
from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxod._errors import InputError
from jaxod._measurements.attributable import Attributable
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State, cross, dot, norm
from jaxod._preliminary.forms import Crossing, crossing, quadratic_form
from jaxod._preliminary.integrals import energy, laplace_lenz
from jaxod._preliminary.lambert import is_arc, lambert
from jaxod._preliminary.newton import Iterate, newton, newton_step
from jaxod._preliminary.root import Root, kepler_flight, orbit_status
from jaxod._preliminary.view import View, corrected_pair, projected_motion

_ARRIVAL = 0.01  # km; a true root arrives to within rounding


class Case(NamedTuple):
    """Two attributables, and the discrete choices that make 𝒢 a single function. `case_of` gives a root's.

    The choices may be traced. One that is not among those below makes NaN of whatever depends on it.

    Attributes:
        first: the attributable at the first epoch.
        second: that at the second.
        sign: 1 or -1, for the two solutions of the quadratic form. The linear form ignores it.
        branch: of Lambert's equation, 1 to 4, for (β₀, γ₀), (β₀, -γ₀), (2π - β₀, -γ₀) and (2π - β₀, γ₀).
        revolutions: k, the whole number of them between the epochs.
    """

    first: Attributable
    second: Attributable
    sign: Scalar = 1.0
    branch: Scalar = 1
    revolutions: Scalar = 0

    @property
    def seconds(self) -> Scalar:
        return self.second.time - self.first.time


def _four(name: str, values: Array) -> Array:
    """JAX would read past the end of a shorter array without a word."""
    values = jnp.asarray(values, float)
    if values.shape != (4,):
        raise InputError(f"{name} must be four numbers, not an array of shape {values.shape}; use jax.vmap for many")
    return values


def views_at(delta: Array, case: Case) -> tuple[View, View]:
    """The two lines of sight, corrected by Δ."""
    return corrected_pair(case.first, case.second, _four("Δ", delta))


def crossing_of(views: tuple[View, View], case: Case, form: str) -> Crossing:
    """X, by the solution that the case names."""
    if isinstance(case.sign, str):
        raise InputError(f"the sign must be the number 1 or -1, not {case.sign!r}")
    return crossing(*views, jnp.where(abs(case.sign) == 1, case.sign, jnp.nan), form)


def nan_unless_arc(values: Array, case: Case) -> Array:
    """The same values, or NaN with NaN derivatives if the case's branch or revolutions name no arc."""
    return values * jnp.where(is_arc(case.branch, case.revolutions), 1.0, jnp.nan)


def _remaining(first: View, second: View, x: Crossing, case: Case) -> Array:
    one, two = first.state(*x[:2]), second.state(*x[2:])
    v2 = cross(second.e_rho, second.track.site.position)
    equations = [
        projected_motion(first, *x[:2]),
        projected_motion(second, *x[2:]),
        dot(laplace_lenz(one) - laplace_lenz(two), v2),
        lambert(energy(one), one.position, two.position, case.seconds, case.branch, case.revolutions),
    ]
    return nan_unless_arc(jnp.stack(equations), case)


def transverse_velocities(delta: Array, case: Case, form: str = "quadratic") -> Array:
    """X(Δ) = (ξ₁, ζ₁, ξ₂, ζ₂), the topocentric velocities east and north across the corrected lines of sight, km/s.

    `form` is "quadratic" or "linear" (Gronchi et al., section 6). The quadratic one is NaN where it has no real root.
    """
    return jnp.stack(crossing_of(views_at(delta, case), case, form))


def remaining_equations(x: Array, delta: Array, case: Case) -> Array:
    """G(X, Δ) = (𝒦₁, 𝒦₂, (L₁ - L₂)·v₂, ℒ), in km/s², km/s², km and rad, with X and Δ as independent variables."""
    xi_1, zeta_1, xi_2, zeta_2 = _four("X", x)
    return _remaining(*views_at(delta, case), (xi_1, zeta_1, xi_2, zeta_2), case)


def reduced_system(delta: Array, case: Case, form: str = "quadratic") -> Array:
    """𝒢(Δ) = G(X(Δ), Δ), with X(Δ) from the "quadratic" or the "linear" form.

    Δ is four offsets on the sky, east and north at each epoch, in rad: to first order, the paper's Δα times cos δ,
    and its Δδ. 𝒢 is NaN where the quadratic form has no real root. Its last entry is NaN where no ellipse with the
    energy of X(Δ) joins the two positions.
    """
    views = views_at(delta, case)
    return _remaining(*views, crossing_of(views, case, form), case)


def case_of(root: Root, first: Attributable, second: Attributable) -> Case:
    """The `Case` in which a two-body root of these attributables is a zero of `reduced_system`, in either form.

    Its sign is that of the solution of the quadratic form which has the root's velocity, and NaN without a root.
    """
    case = Case(first, second, jnp.nan, root.branch, root.revolutions)
    views, velocity = views_at(root.delta, case), State.of(root.state).velocity
    plus, minus = (
        norm(views[0].state(*quadratic_form(*views, sign, nearest=True)[:2]).velocity - velocity) for sign in (1, -1)
    )
    return case._replace(sign=jnp.where(root.status == Status.OK.value, jnp.where(plus <= minus, 1.0, -1.0), jnp.nan))


def count_revolutions(case: Case, *, form: str) -> Array:
    """The k that best satisfies Lambert's equation at Δ = 0, by the energy at each epoch; NaN where there is none."""
    first, second = views_at(jnp.zeros(4), case)
    x = crossing(first, second, case.sign, form)
    energies = jnp.stack([energy(first.state(*x[:2])), energy(second.state(*x[2:]))])
    return jnp.round(-lambert(energies, first.position, second.position, case.seconds, case.branch, 0) / (2 * pi))


def step(delta: Array, case: Case, *, form: str) -> Iterate:
    return newton_step(partial(with_jacobian, lambda at: reduced_system(at, case, form)), delta)


def iterate(delta: Array, case: Case, iterations: Scalar, *, form: str) -> Iterate:
    return newton(partial(with_jacobian, lambda at: reduced_system(at, case, form)), delta, iterations)


def first_state(delta: Array, case: Case, form: str) -> State:
    views = views_at(delta, case)
    return views[0].state(*crossing(*views, case.sign, form)[:2])


def judge(delta: Array, case: Case, *, form: str) -> Root:
    """The orbit at a zero of 𝒢. A wrong branch converges too, and so does a perigee mirrored about v₂: both miss."""
    state = first_state(delta, case, form)
    arrives = norm(kepler_flight(state, case.seconds).position - views_at(delta, case)[1].position) < _ARRIVAL
    status = jnp.where(arrives, orbit_status(state), Status.WRONG_BRANCH.value)
    return Root(jnp.stack(state.components), delta, case.branch, case.revolutions, status)
