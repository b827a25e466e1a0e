"""Turn a track's lines of sight until its points are coplanar with the Earth's centre (Gronchi et al., appendix)."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxod._measurements.sighting import Sighting
from jaxod._numerics.vector import Vector, cross, dot, unit

_SQUARINGS = 6


def scatter(point: Sighting) -> Array:
    """r rᵀ. Its sum over a track is the matrix of Q(ν) = Σ (r·ν)²."""
    position = jnp.stack(list(point.position))
    return position[:, None] * position


def plane_normal(total_scatter: Array) -> Vector:
    """e^ν, which minimises Q. It is the leading eigenvector of the adjugate, which repeated squaring isolates."""
    a, b, c = (Vector(*row) for row in total_scatter)
    matrix = jnp.array([list(cross(b, c)), list(cross(c, a)), list(cross(a, b))])
    for _ in range(_SQUARINGS):
        matrix /= matrix[0, 0] + matrix[1, 1] + matrix[2, 2]
        matrix = matrix @ matrix
    row = jnp.where(matrix[0, 0] > matrix[1, 1], matrix[0], matrix[1])
    return unit(Vector(*jnp.where(matrix[2, 2] > jnp.maximum(matrix[0, 0], matrix[1, 1]), matrix[2], row)))


def turn_into_plane(point: Sighting, normal: Vector) -> Sighting:
    """The least turn of the line of sight that reaches the plane, or none if the range is too short for it."""
    height, cos_phi = dot(normal, point.site.position), dot(normal, point.direction)  # q cos θ
    reaches = (point.range > abs(height)) & (abs(cos_phi) < 1)
    b = jnp.sqrt(jnp.where(reaches, point.range**2 - height**2, 1.0) / jnp.where(reaches, 1 - cos_phi**2, 1.0))
    a = -height - b * cos_phi
    turned = (normal * a + point.direction * b) / point.range
    return point._replace(
        direction=jax.tree.map(lambda new, old: jnp.where(reaches, new, old), turned, point.direction)
    )


def make_coplanar(points: Sighting) -> Sighting:
    """Turn the lines of sight of one track so that its points lie in one plane through the Earth's centre.

    The arrays of `points` have the points on their first axis. Ranges keep their measured values.
    """
    return turn_into_plane(points, plane_normal(jax.vmap(scatter)(points).sum(0)))
