"""Gravity in full: the geopotential, the Sun and the Moon."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxod._dynamics import geopotential
from jaxod._dynamics.constants import EARTH_SPIN
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, Tensor, Vector, norm, turn_about_z

_MU_SUN, _MU_MOON = 1.32712440018e11, 4902.8


class Sky(NamedTuple):
    """The Earth, the Sun and the Moon over a span of time, in the intermediate frame."""

    start: Scalar  # TAI seconds
    span: Scalar  # s; negative if it runs backwards
    rotation: Scalar  # of the Earth, at the start
    bodies: Tensor  # (3, 6): the positions of the Sun and the Moon at the start, the middle and the end
    to_gcrf: Tensor  # (3, 3)

    def share(self, seconds: Scalar) -> Scalar:
        """The share of the span that has passed, so long after its start."""
        return seconds / jnp.where(self.span == 0, 1.0, self.span)

    def sun_and_moon(self, seconds: Scalar) -> tuple[Vector, Vector]:
        (first, middle, last), x = self.bodies, 2 * self.share(seconds) - 1
        bodies = middle + x * (last - first) / 2 + x * x * ((first + last) / 2 - middle)
        return Vector(*bodies[:3]), Vector(*bodies[3:])


def gravitation(position: Vector, seconds: Scalar, sky: Sky, degree: int) -> Vector:
    """The acceleration in km/s², so long after the start of `sky`."""
    (sine, cosine), (sun, moon) = sincos(sky.rotation + EARTH_SPIN * seconds), sky.sun_and_moon(seconds)
    gravity = turn_about_z(geopotential.attraction(turn_about_z(position, -sine, cosine), degree), sine, cosine)
    return gravity + _tide(position, sun, _MU_SUN) + _tide(position, moon, _MU_MOON)


def _tide(position: Vector, body: Vector, mu: float) -> Vector:
    """A distant body's pull on the object, less that on the Earth."""
    offset = body - position
    return offset * (mu / norm(offset) ** 3) - body * (mu / norm(body) ** 3)
