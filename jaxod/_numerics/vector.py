"""Three-vectors held as three scalars.

Under `vmap` each component becomes one contiguous array over the batch, so every operation fills the SIMD lanes.
An array of shape (batch, 3) would leave most of them idle.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp

# A Python number, a JAX scalar or a tracer of one; on the host, a NumPy array over the batch.
Scalar: TypeAlias = Any
# Likewise a small JAX array, or on the host a NumPy array with the batch on one more axis in front.
Tensor: TypeAlias = Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Vector:
    """Cartesian components."""

    x: Scalar
    y: Scalar
    z: Scalar

    __array_ufunc__ = None  # so that `numpy_scalar * vector` reaches __rmul__

    def __iter__(self) -> Iterator[Scalar]:
        return iter((self.x, self.y, self.z))

    def __add__(self, other: Vector) -> Vector:
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: Vector) -> Vector:
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> Vector:
        return Vector(-self.x, -self.y, -self.z)

    def __mul__(self, factor: Scalar) -> Vector:
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> Vector:
        return self * (1 / divisor)


class State(NamedTuple):
    """Position and velocity, km and km/s."""

    position: Vector
    velocity: Vector

    @classmethod
    def of(cls, components: Any) -> State:
        """From six numbers."""
        x, y, z, vx, vy, vz = components
        return cls(Vector(x, y, z), Vector(vx, vy, vz))

    @property
    def components(self) -> tuple[Scalar, ...]:
        return (*self.position, *self.velocity)


def dot(a: Vector, b: Vector) -> Scalar:
    return a.x * b.x + a.y * b.y + a.z * b.z


def cross(a: Vector, b: Vector) -> Vector:
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


def norm(a: Vector) -> Scalar:
    return jnp.sqrt(dot(a, a))


def unit(a: Vector) -> Vector:
    return a / norm(a)


def turn_about_z(a: Vector, sine: Scalar, cosine: Scalar) -> Vector:
    """Rotate anticlockwise by the angle with this sine and cosine."""
    return Vector(cosine * a.x - sine * a.y, sine * a.x + cosine * a.y, a.z)
