"""Sines and cosines that vectorise. XLA's own are scalar library calls in double precision."""

from math import comb, perm, pi

import jax
import jax.numpy as jnp

from jaxod._numerics.vector import Scalar

_ORDER = 11


def wrap(angle: Scalar) -> Scalar:
    """The same angle in [-π, π]."""
    return angle - 2 * pi * jnp.round(angle / (2 * pi))


def _alternating(square: Scalar, powers: range) -> Scalar:
    """The even or the odd terms of the approximant's numerator, by Horner's rule."""
    *lower, total = (comb(_ORDER, k) / perm(2 * _ORDER, k) for k in powers)
    for coefficient in reversed(lower):
        total = coefficient - total * square
    return total


@jax.custom_jvp
@jax.jit  # so that the polynomials are traced once
def sincos(angle: Scalar) -> tuple[Scalar, Scalar]:
    """Sine and cosine, as accurate as the angle's own rounding, from the diagonal Padé approximant of exp(i angle)."""
    angle = wrap(angle)
    real = _alternating(angle * angle, range(0, _ORDER + 1, 2))
    imaginary = _alternating(angle * angle, range(1, _ORDER + 1, 2)) * angle
    length = real * real + imaginary * imaginary
    # Dividing also makes XLA store the results, where it would repeat the polynomials in every consumer.
    return 2 * real * imaginary / length, (real - imaginary) * (real + imaginary) / length


@sincos.defjvp
def _sincos_jvp(primals: tuple[Scalar], tangents: tuple[Scalar]) -> tuple[tuple[Scalar, Scalar], tuple[Scalar, Scalar]]:
    sine, cosine = sincos(primals[0])
    return (sine, cosine), (cosine * tangents[0], -sine * tangents[0])
