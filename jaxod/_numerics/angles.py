"""Sines and cosines that vectorise. XLA's own are scalar library calls in double precision."""

from math import factorial, pi

import jax
import jax.numpy as jnp

from jaxod._numerics.vector import Scalar


def wrap(angle: Scalar) -> Scalar:
    """The same angle in [-π, π]."""
    return angle - 2 * pi * jnp.round(angle / (2 * pi))


def _taylor(square: Scalar, first_power: int) -> Scalar:
    total = 0.0
    for k in reversed(range(11)):
        total = total * square + (-1) ** k / factorial(2 * k + first_power)
    return total


@jax.custom_jvp
@jax.jit  # so that the series is traced once
def sincos(angle: Scalar) -> tuple[Scalar, Scalar]:
    """Sine and cosine, as accurate as the angle's own rounding, from the series of the half angle."""
    half = wrap(angle) / 2
    sine, cosine = half * _taylor(half * half, 1), _taylor(half * half, 0)
    length = sine * sine + cosine * cosine
    # Dividing also makes XLA store the results, where it would repeat the series in every consumer.
    return 2 * sine * cosine / length, (cosine - sine) * (cosine + sine) / length


@sincos.defjvp
def _sincos_jvp(primals: tuple[Scalar], tangents: tuple[Scalar]) -> tuple[tuple[Scalar, Scalar], tuple[Scalar, Scalar]]:
    sine, cosine = sincos(primals[0])
    return (sine, cosine), (cosine * tangents[0], -sine * tangents[0])
