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
import numpy as np

from jaxod._errors import InputError

# A Python number, a JAX scalar or a tracer of one; on the host, a NumPy array over the batch.
Scalar: TypeAlias = Any
# Likewise a small JAX array, or on the host a NumPy array with the batch on one more axis in front.
Tensor: TypeAlias = Any


def _split(array: Tensor, size: int, name: str) -> list[Scalar]:
    """The entries of the last axis."""
    array = (jnp if _holds_jax(array) else np).asarray(array, float)
    if array.shape[-1:] != (size,):
        raise InputError(f"a {name} is made from an array whose last axis has {size} numbers, not {array.shape}")
    return [array[..., k] for k in range(size)]


def _holds_jax(values: Any) -> bool:
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(values))


def _join(parts: tuple[Scalar, ...]) -> Tensor:
    """The inverse of `_split`: a JAX array if any part is one, and otherwise NumPy's."""
    xp: Any = jnp if _holds_jax(parts) else np
    return xp.stack(xp.broadcast_arrays(*parts), axis=-1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Vector:
    """Cartesian components `x`, `y` and `z`: three numbers, or three arrays of one shape for many vectors."""

    x: Scalar
    y: Scalar
    z: Scalar

    __array_ufunc__ = None  # so that `numpy_scalar * vector` reaches __rmul__

    @classmethod
    def from_array(cls, array: Tensor) -> Vector:
        """From an array of shape (..., 3)."""
        return cls(*_split(array, 3, "Vector"))

    def to_array(self) -> Tensor:
        """As an array of shape (..., 3)."""
        return _join(tuple(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Tensor:
        return np.asarray(self.to_array(), dtype)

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
    """`position` in km and `velocity` in km/s, each a `Vector`."""

    position: Vector
    velocity: Vector

    @classmethod
    def of(cls, components: Any) -> State:
        """From six numbers."""
        x, y, z, vx, vy, vz = components
        return cls(Vector(x, y, z), Vector(vx, vy, vz))

    @classmethod
    def from_array(cls, array: Tensor) -> State:
        """From an array of shape (..., 6)."""
        return cls.of(_split(array, 6, "State"))

    def to_array(self) -> Tensor:
        """As an array of shape (..., 6)."""
        return _join(self.components)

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
