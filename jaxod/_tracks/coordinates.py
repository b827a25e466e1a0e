"""A state in the coordinates in which one track's errors are Gaussian.

Precise ranges confine a state to a thin, curved sheet, which no ellipsoid in Cartesian coordinates or in elements
can follow. These six make it flat: range, range rate, two offsets on the sky, the speed across the line of sight
(which the ranges' curvature fixes), and the heading on the sky (which only the angles do).
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxod._numerics.vector import Scalar, State, Tensor, Vector, cross, dot, norm, unit


class View(NamedTuple):
    """The origin of the coordinates: a station, and roughly where it sees the object and which way that moves."""

    site: State
    direction: Vector
    heading: Vector

    @classmethod
    def towards(cls, state: State, site: State) -> "View":
        direction = unit(state.position - site.position)
        return cls(site, direction, _across(state.velocity - site.velocity, direction))


def _across(vector: Vector, direction: Vector) -> Vector:
    return unit(vector - direction * dot(vector, direction))


def to_coordinates(state: State, view: View) -> Tensor:
    """The six coordinates of a state. Angles are stereographic, 2·tan(θ/2), which needs no arctangent."""
    offset, velocity = state.position - view.site.position, state.velocity - view.site.velocity
    distance = norm(offset)
    direction = offset / distance
    rate = dot(velocity, direction)
    speed = jnp.sqrt(dot(velocity, velocity) - rate * rate)
    on_sky = direction * (2 / (1 + dot(direction, view.direction)))
    forward = _across(view.heading, direction)
    turn = 2 * dot(velocity, cross(direction, forward)) / (speed + dot(velocity, forward))
    ahead, aside = dot(on_sky, view.heading), dot(on_sky, cross(view.direction, view.heading))
    return jnp.stack([distance, rate, ahead, aside, speed, turn])


def to_state(coordinates: Tensor, view: View) -> State:
    """The inverse of `to_coordinates`."""
    distance, rate, ahead, aside, speed, turn = coordinates
    sideways = view.heading * ahead + cross(view.direction, view.heading) * aside
    direction = _turned(view.direction, sideways, ahead**2 + aside**2)
    forward = _across(view.heading, direction)
    heading = _turned(forward, cross(direction, forward) * turn, turn**2)
    return State(view.site.position + direction * distance, view.site.velocity + direction * rate + heading * speed)


def _turned(origin: Vector, offset: Vector, offset_squared: Scalar) -> Vector:
    return (origin * (4 - offset_squared) + offset * 4) / (4 + offset_squared)


def log_volume(coordinates: Tensor) -> Scalar:
    """The logarithm of the km³ (km/s)³ in a unit cell of the coordinates."""
    return jnp.log(coordinates[0] ** 2 * jnp.abs(coordinates[4]))
