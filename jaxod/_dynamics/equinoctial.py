"""Equinoctial elements, which stay regular on circular and equatorial orbits.

Their one singularity, at an inclination of 180°, is avoided by a mirror: with `sense` -1 the elements describe the
orbit reflected in the xz plane, where it is prograde. Zonal gravity is the same on both sides of that mirror.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxod._dynamics.constants import MU
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, State, Vector, cross, dot, norm, unit

LARGEST_ECCENTRICITY = 0.8  # up to which Kepler's equation is solved


class Elements(NamedTuple):
    """An ellipse and a place on it. Ω is the node, ϖ = Ω + ω the longitude of perigee."""

    motion: Scalar  # mean motion, rad/s; unlike a, it moves the longitude linearly
    ex: Scalar  # e cos ϖ
    ey: Scalar  # e sin ϖ
    ix: Scalar  # tan(i/2) cos Ω
    iy: Scalar  # tan(i/2) sin Ω
    longitude: Scalar  # ϖ + mean anomaly


class Polar(NamedTuple):
    """A state in the frame that turns with the object."""

    radial: Vector
    transverse: Vector
    normal: Vector
    radius: Scalar
    radial_speed: Scalar
    momentum: Scalar
    centre: Scalar  # true minus mean anomaly

    @property
    def state(self) -> State:
        velocity = self.radial * self.radial_speed + self.transverse * (self.momentum / self.radius)
        return State(self.radial * self.radius, velocity)


@jax.custom_jvp
def semimajor_axis(motion: Scalar) -> Scalar:
    """Kepler's third law. The logarithm and exponential vectorise; a cube root does not."""
    return jnp.exp(jnp.log(MU / (motion * motion)) / 3)


semimajor_axis.defjvps(lambda change, a, motion: -2 / 3 * a / motion * change)


def sense_of(state: State) -> Scalar:
    """+1 for a prograde orbit, -1 for a retrograde one."""
    return jnp.where(cross(*state).z < 0, -1.0, 1.0)


def mirror(state: State, sense: Scalar) -> State:
    """Reflect a state if `sense` is -1. It is its own inverse."""
    return State(*(Vector(v.x, v.y * sense, v.z) for v in state))


def plane_axes(ix: Scalar, iy: Scalar) -> tuple[Vector, Vector, Vector]:
    """The origin of longitudes, the direction 90° ahead of it, and the orbit's pole."""
    scale = 1 / (1 + ix * ix + iy * iy)
    return (
        Vector(1 + ix * ix - iy * iy, 2 * ix * iy, -2 * iy) * scale,
        Vector(2 * ix * iy, 1 - ix * ix + iy * iy, 2 * ix) * scale,
        Vector(2 * iy, -2 * ix, 1 - ix * ix - iy * iy) * scale,
    )


@jax.custom_jvp
def eccentric_lead(e_cos: Scalar, e_sin: Scalar) -> Scalar:
    """Kepler's equation: E - M, given e cos M and e sin M. Converged for e up to 0.8."""
    lead = e_sin / jnp.sqrt((1 - e_cos) ** 2 + e_sin**2)
    for _ in range(3):
        sine, cosine = sincos(lead)
        e_sin_anomaly, slope = e_sin * cosine + e_cos * sine, 1 - e_cos * cosine + e_sin * sine
        excess = lead - e_sin_anomaly
        lead -= excess / (slope - excess * e_sin_anomaly / (2 * slope))  # Halley's step
    return lead


@eccentric_lead.defjvp
def _eccentric_lead_jvp(primals: tuple[Scalar, Scalar], tangents: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
    e_cos, e_sin = primals
    lead = eccentric_lead(e_cos, e_sin)
    sine, cosine = sincos(lead)
    return lead, (sine * tangents[0] + cosine * tangents[1]) / (1 - e_cos * cosine + e_sin * sine)


def to_polar(elements: Elements) -> Polar:
    """The Keplerian state that the elements describe."""
    motion, ex, ey, ix, iy, longitude = elements
    a, eta = semimajor_axis(motion), jnp.sqrt(1 - ex * ex - ey * ey)
    sine, cosine = sincos(longitude)
    lead = eccentric_lead(ex * cosine + ey * sine, ex * sine - ey * cosine)  # also e sin E
    sine, cosine = sincos(longitude + lead)
    e_cos, bend = ex * cosine + ey * sine, lead / (1 + eta)
    x, y = (cosine - ex + ey * bend) / (1 - e_cos), (sine - ey - ex * bend) / (1 - e_cos)
    origin, ahead, pole = plane_axes(ix, iy)
    half_turn = lead / (1 + eta - e_cos)  # tan((f - E)/2)
    return Polar(
        radial=origin * x + ahead * y,
        transverse=ahead * x - origin * y,
        normal=pole,
        radius=a * (1 - e_cos),
        radial_speed=motion * a * lead / (1 - e_cos),
        momentum=motion * a * a * eta,
        # A Padé arctangent, good to 1e-3 at e = 0.7: `centre` is only ever multiplied by J2.
        centre=lead + 2 * half_turn * (15 + 4 * half_turn**2) / (15 + 9 * half_turn**2),
    )


def mean_longitude(position: Vector, ex: Scalar, ey: Scalar, ix: Scalar, iy: Scalar) -> Scalar:
    """The mean longitude at which an ellipse of this shape and plane passes the direction of `position`."""
    origin, ahead, _ = plane_axes(ix, iy)
    x, y = dot(position, origin), dot(position, ahead)
    radius, eta = jnp.sqrt(x * x + y * y), jnp.sqrt(1 - ex * ex - ey * ey)
    e_sin, scale = ex * y - ey * x, 1 / (radius + ex * x + ey * y)
    bend = e_sin / (1 + eta)
    cosine, sine = ex + eta * (eta * x - ey * bend) * scale, ey + eta * (eta * y + ex * bend) * scale
    return jnp.arctan2(sine, cosine) - eta * e_sin * scale


def radius_towards(position: Vector, elements: Elements) -> Scalar:
    """The ellipse's radius where it passes the direction of `position`."""
    origin, ahead, _ = plane_axes(elements.ix, elements.iy)
    e_cos = dot(unit(position), origin * elements.ex + ahead * elements.ey)
    return semimajor_axis(elements.motion) * (1 - elements.ex**2 - elements.ey**2) / (1 + e_cos)


def from_state(state: State) -> Elements:
    """Osculating elements of a state that is not retrograde equatorial; NaN if it is not bound."""
    position, velocity = state
    momentum, radius = cross(position, velocity), norm(position)
    pole = unit(momentum)
    ix, iy = -pole.y / (1 + pole.z), pole.x / (1 + pole.z)
    origin, ahead, _ = plane_axes(ix, iy)
    eccentricity = cross(velocity, momentum) / MU - position / radius
    ex, ey = dot(eccentricity, origin), dot(eccentricity, ahead)
    inverse_a = 2 / radius - dot(velocity, velocity) / MU
    return Elements(inverse_a * jnp.sqrt(MU * inverse_a), ex, ey, ix, iy, mean_longitude(position, ex, ey, ix, iy))
