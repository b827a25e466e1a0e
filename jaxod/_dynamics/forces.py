"""Motion under the fuller forces: the geopotential, the Sun, the Moon, drag, sunlight and thrust."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxod._dynamics import egm96, geopotential
from jaxod._dynamics.atmosphere import bulge, density
from jaxod._dynamics.constants import EARTH_RADIUS, EARTH_SPIN
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, State, Vector, dot, norm, turn_about_z, unit

_MU_SUN, _MU_MOON = 1.32712440018e11, 4902.8
_SUNLIGHT = 4.56e-9 * 149_597_870.7**2  # km/s² on 1 m²/kg, times the square of the Sun's distance
_PENUMBRA = 200.0  # km; wider than the real one, so that an integrator's steps can follow it


class Craft(NamedTuple):
    """What the forces need to know of an object."""

    drag: Scalar  # Cd·A/m, m²/kg
    sunlight: Scalar = 0.0  # Cr·A/m, m²/kg
    thrust: Scalar = 0.0  # along the velocity, km/s²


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


def sunlight(position: Vector, sun: Vector, area: Scalar) -> Vector:
    """The push on a Cr·A/m of `area` m²/kg, which fades in the Earth's shadow."""
    return full_sunlight(sun) * (area * lit_share(position, sun))


def full_sunlight(sun: Vector) -> Vector:
    """On 1 m²/kg."""
    return unit(sun) * (-_SUNLIGHT / dot(sun, sun))


def lit_share(position: Vector, sun: Vector) -> Scalar:
    behind = jnp.minimum(dot(position, unit(sun)), 0.0)
    off_axis = jnp.sqrt(jnp.maximum(dot(position, position) - behind**2, 1.0))
    lit = jnp.clip((off_axis - EARTH_RADIUS) / _PENUMBRA + 0.5, 0.0, 1.0)
    return lit * lit * (3 - 2 * lit)


def gravitation(position: Vector, seconds: Scalar, sky: Sky, degree: int) -> Vector:
    sine, cosine = sincos(sky.rotation + EARTH_SPIN * seconds)
    gravity = turn_about_z(geopotential.attraction(turn_about_z(position, -sine, cosine), degree), sine, cosine)
    return gravity + tide(position, sky.sun, _MU_SUN) + tide(position, sky.moon, _MU_MOON)


def acceleration(state: State, seconds: Scalar, craft: Craft, sky: Sky) -> Vector:
    position = state.position
    surface = air_drag(state, craft.drag * bulge(position, sky.sun)) + sunlight(position, sky.sun, craft.sunlight)
    return gravitation(position, seconds, sky, egm96.DEGREE) + surface + unit(state.velocity) * craft.thrust


def acceleration_to_degree_12(state: State, seconds: Scalar, craft: Craft, sky: Sky) -> Vector:
    """What `full` means for a stored orbit that names no gravity degree: no bulge, and no sunlight."""
    return gravitation(state.position, seconds, sky, 12) + air_drag(state, craft.drag)
