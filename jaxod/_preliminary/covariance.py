"""First-order covariances of preliminary orbits, from the noise in their two attributables."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxod._dynamics.equinoctial import sense_of
from jaxod._measurements.attributable import Attributable, Uncertainty
from jaxod._numerics.implicit import implicit_root
from jaxod._numerics.vector import Scalar, State
from jaxod._preliminary import regular
from jaxod._preliminary.solvers import integrals_state
from jaxod._preliminary.view import corrected

Measured = tuple[Attributable, Uncertainty]


def _shifted(track: Attributable, by: Array) -> Attributable:
    """Errors added to ρ, ρ̇ and ρ̈ and, if there are five, to the two angles."""
    return track._replace(
        range=track.range + by[0],
        range_rate=track.range_rate + by[1],
        range_accel=track.range_accel + by[2],
        direction=corrected(track, by[3], by[4]).e_rho if len(by) > 3 else track.direction,
    )


def _propagate(solution: Callable[..., Array], first: Measured, second: Measured, errors: int) -> Array:
    def shifted_solution(by: Array) -> Array:
        return solution(_shifted(first[0], by[:errors]), _shifted(second[0], by[errors:]))

    def share(slope: Array, noise: Uncertainty) -> Array:
        of_ranges = slope[:, :3] @ noise.ranges @ slope[:, :3].T
        return of_ranges + slope[:, 3:] @ slope[:, 3:].T * noise.angle if errors > 3 else of_ranges

    slopes = jax.jacfwd(shifted_solution)(jnp.zeros(2 * errors))
    return share(slopes[:, :errors], first[1]) + share(slopes[:, errors:], second[1])


def infang_covariance(state: Array, delta: Array, first: Measured, second: Measured, oblateness: Scalar) -> Array:
    """Of a valid root, whichever system found it. Errors in the angles play no part: Δ takes them up entirely."""
    # The count of revolutions moves the system by a constant, so its derivatives need none.
    arc = regular.Arc(first[0], second[0], oblateness, sense_of(State.of(state)))
    unknowns = regular.unknowns_of(State.of(state), delta, arc)

    def solution(one: Attributable, two: Attributable) -> Array:
        shifted = arc._replace(first=one, second=two)
        return jnp.stack(
            regular.first_state(implicit_root(regular.regular_system, unknowns, shifted), shifted).components
        )

    return _propagate(solution, first, second, 3)


def integrals_covariance(sign: Scalar, first: Measured, second: Measured) -> Array:
    return _propagate(partial(integrals_state, sign=sign), first, second, 5)
