"""A solution of the eight equations, and what makes an orbit acceptable."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._dynamics.equinoctial import from_state, mirror, sense_of, to_polar
from jaxod._numerics.status import Status
from jaxod._numerics.vector import Scalar, State, dot, norm
from jaxod._preliminary.integrals import angular_momentum, energy, laplace_lenz


class Root(NamedTuple):
    """An orbit that joins two attributables. Unless its status is OK, its arrays are NaN and its counts 0.

    Attributes:
        state: (6,), the osculating position and velocity at the first one's time, in their frame; km and km/s.
        delta: (4,), Δ, the corrections east and north on the sky to the first line of sight, then the second; rad.
        branch: of Lambert's equation, 1 to 4.
        revolutions: the whole ones between the two times.
        status: the value of a `Status`.
    """

    state: Array
    delta: Array
    branch: Scalar
    revolutions: Scalar
    status: Scalar


def orbit_status(state: State) -> Scalar:
    """OK for a bound orbit whose perigee clears the Earth."""
    c = angular_momentum(state)
    perigee = dot(c, c) / (MU * (1 + norm(laplace_lenz(state))))
    status = jnp.where((energy(state) < 0) & (perigee > EARTH_RADIUS), Status.OK.value, Status.UNPHYSICAL.value)
    return jnp.where(jnp.isfinite(sum(state.components)), status, Status.NO_SOLUTION.value)


def kepler_flight(state: State, seconds: Scalar) -> State:
    """Two-body motion of a bound orbit."""
    sense = sense_of(state)
    elements = from_state(mirror(state, sense))
    return mirror(to_polar(elements._replace(longitude=elements.longitude + elements.motion * seconds)).state, sense)
