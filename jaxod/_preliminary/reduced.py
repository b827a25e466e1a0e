"""The paper's reduced system 𝒢(Δ) = G(X(Δ), Δ) = 0, for two-body motion (Gronchi et al., sections 5 and 7)."""

from functools import partial
from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxod._measurements.attributable import Attributable
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, cross, dot, norm
from jaxod._preliminary.forms import Crossing, crossing
from jaxod._preliminary.integrals import energy, laplace_lenz
from jaxod._preliminary.lambert import lambert
from jaxod._preliminary.newton import Iterate, newton, with_jacobian
from jaxod._preliminary.root import Root, kepler_flight, orbit_status
from jaxod._preliminary.view import View, corrected_pair, projected_motion

_ARRIVAL = 0.01  # km; a true root arrives to within rounding


class Case(NamedTuple):
    """Two attributables, and the discrete choices that make 𝒢 a single function."""

    first: Attributable
    second: Attributable
    sign: Scalar = 1.0  # which solution of the quadratic form, ±1
    branch: Scalar = 1
    revolutions: Scalar = 0

    @property
    def seconds(self) -> Scalar:
        return self.second.time - self.first.time


def remaining_equations(first: View, second: View, x: Crossing, branch: Scalar, revolutions: Scalar) -> Array:
    """G = (𝒦₁, 𝒦₂, (L₁ - L₂)·v₂, ℒ)."""
    one, two = first.state(*x[:2]), second.state(*x[2:])
    v2 = cross(second.e_rho, second.track.site.position)
    seconds = second.track.time - first.track.time
    return jnp.stack(
        [
            projected_motion(first, *x[:2]),
            projected_motion(second, *x[2:]),
            dot(laplace_lenz(one) - laplace_lenz(two), v2),
            lambert(energy(one), one.position, two.position, seconds, branch, revolutions),
        ]
    )


def reduced_system(delta: Array, case: Case, form: str = "quadratic") -> Array:
    """𝒢(Δ), with X(Δ) from the "quadratic" or the "linear" form."""
    views = corrected_pair(case.first, case.second, delta)
    return remaining_equations(*views, crossing(*views, case.sign, form), case.branch, case.revolutions)


def count_revolutions(case: Case, *, form: str) -> Array:
    """The k that best satisfies Lambert's equation at Δ = 0, by the energy at each epoch; NaN where there is none."""
    first, second = corrected_pair(case.first, case.second, jnp.zeros(4))
    x = crossing(first, second, case.sign, form)
    energies = jnp.stack([energy(first.state(*x[:2])), energy(second.state(*x[2:]))])
    return jnp.round(-lambert(energies, first.position, second.position, case.seconds, case.branch, 0) / (2 * pi))


def iterate(delta: Array, case: Case, iterations: Scalar, *, form: str) -> Iterate:
    return newton(partial(with_jacobian, lambda at: reduced_system(at, case, form)), delta, iterations)


def judge(delta: Array, case: Case, *, form: str) -> Root:
    """The orbit at a zero of 𝒢. A wrong branch converges too, and so does a perigee mirrored about v₂: both miss."""
    first, second = corrected_pair(case.first, case.second, delta)
    state = first.state(*crossing(first, second, case.sign, form)[:2])
    arrives = norm(kepler_flight(state, case.seconds).position - second.position) < _ARRIVAL
    status = jnp.where(arrives, orbit_status(state), Status.WRONG_BRANCH.value)
    return Root(jnp.stack(state.components), delta, case.branch, case.revolutions, status)
