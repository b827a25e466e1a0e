"""Motion under the fuller forces: the geopotential, the Sun, the Moon and drag."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, dot, norm, turn_about_z
from jaxod._orbits import geopotential
from jaxod._orbits.atmosphere import density
from jaxod._orbits.constants import EARTH_SPIN

_MU_SUN, _MU_MOON = 1.32712440018e11, 4902.8


class Sky(NamedTuple):
    """The surroundings during a step."""

    rotation: Scalar  # of the Earth, at the step's start
    sun: Vector
    moon: Vector


def tide(position: Vector, body: Vector, mu: float) -> Vector:
    """A distant body's pull on the object, less that on the Earth."""
    offset = body - position
    return offset * (mu / norm(offset) ** 3) - body * (mu / norm(body) ** 3)


def air_drag(state: State, drag: Scalar) -> Vector:
    """In an atmosphere that turns with the Earth, for a Cd·A/m of `drag` m²/kg."""
    position, velocity = state
    wind = Vector(-EARTH_SPIN * position.y, EARTH_SPIN * position.x, 0.0) - velocity
    return wind * (500 * drag * density(norm(position), position.z**2 / dot(position, position)) * norm(wind))


def acceleration(state: State, seconds: Scalar, drag: Scalar, sky: Sky) -> Vector:
    sine, cosine = sincos(sky.rotation + EARTH_SPIN * seconds)
    gravity = turn_about_z(geopotential.attraction(turn_about_z(state.position, -sine, cosine)), sine, cosine)
    tides = tide(state.position, sky.sun, _MU_SUN) + tide(state.position, sky.moon, _MU_MOON)
    return gravity + tides + air_drag(state, drag)


def advance(state: Tensor, seconds: Scalar, drag: Scalar, sky: Sky) -> Tensor:
    """One step of Dormand and Prince's eighth-order Runge-Kutta method, on a state of six numbers."""
    from scipy.integrate import DOP853  # slow to import, and needed only to compile

    # The queue holds the state of each stage to come, then the result. A stage adds its share to all of them.
    shares = np.vstack([DOP853.A, DOP853.B]).T
    shares = np.array([np.roll(row, -number - 1) for number, row in enumerate(shares)])

    def stage(queue: Tensor, constants: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
        fraction, share = constants
        now = State.of(queue[0])
        change = jnp.stack([*now.velocity, *acceleration(now, fraction * seconds, drag, sky)]) * seconds
        return jnp.concatenate([queue[1:], queue[:1]]) + share[:, None] * change, None

    return lax.scan(stage, jnp.broadcast_to(state, (shares.shape[1], 6)), (DOP853.C, shares))[0][0]
