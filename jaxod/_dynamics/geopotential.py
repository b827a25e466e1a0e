"""The acceleration of the Earth's gravity field, from its spherical harmonics."""

from math import factorial, sqrt
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._dynamics.egm96 import COSINE, SINE
from jaxod._numerics.vector import Scalar, Tensor, Vector, dot

_ORDERS_IN_A_LOOP = 6  # each is padded to the length of the first; more loops would take longer to compile


class _Orders(NamedTuple):
    """The sum over the orders so far, and the sectoral harmonic of the next."""

    total: Tensor
    real: Scalar
    imaginary: Scalar


def _gradient_series(degree: int) -> np.ndarray:
    """Each component of the gradient is again a sum of solid harmonics, one degree up: its C - iS, by (n, m, axis)."""
    series = np.zeros((degree + 2, degree + 2, 3), complex)
    for n, (cosines, sines) in enumerate(zip(COSINE[: degree - 1], SINE, strict=False), 2):
        for m, (c, s) in enumerate(zip(cosines, sines, strict=True)):
            term = 1e-9 * complex(c, -s) * sqrt((2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
            series[n + 1, m, 2] -= (n - m + 1) * term
            series[n + 1, m + 1, :2] += np.array([-1, 1j]) * (term / 2 if m else term)
            if m:
                series[n + 1, m - 1, :2] += np.array([1, 1j]) * (n - m + 2) * (n - m + 1) * term / 2
    return series


def _by_order(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """By order m and by n - m: the series' six coefficients, and the falling factor of Legendre's recursion.

    Both are for polynomials with a leading coefficient of one, whose recursion needs no rising factor.
    """
    series, size = _gradient_series(degree), degree + 2
    coefficients, falling = np.zeros((size, size, 6)), np.zeros((size, size))
    for m in range(size):
        n = np.arange(m, size)
        leading = np.cumprod(np.r_[1.0, (2 * n + 1) / (n + 1 - m)])[:-1] * np.prod(np.arange(1.0, 2 * m, 2))
        coefficients[m, n - m] = np.hstack([series[n, m].real, -series[n, m].imag]) * leading[:, None]
        falling[m, n - m] = (n * n - m * m) / (4 * n * n - 1)
    return coefficients, falling


def attraction(fixed: Vector, degree: int) -> Vector:
    """The acceleration at a position, both in the Earth's frame. Cunningham's recursion is regular at the poles."""
    nearness = EARTH_RADIUS / dot(fixed, fixed)
    (x, y, z), squared = fixed * nearness, EARTH_RADIUS * nearness

    def add_order(before: _Orders, row: list[Tensor]) -> tuple[_Orders, None]:
        (total, real, imaginary), (coefficients, falling) = before, row
        below, legendre, sums = 1.0, z, coefficients[0]
        for k in range(1, len(falling)):
            sums += coefficients[k] * legendre
            below, legendre = legendre, z * legendre - falling[k] * (squared * below)
        total += sums[:3] * real + sums[3:] * imaginary
        return _Orders(total, x * real - y * imaginary, x * imaginary + y * real), None

    summed, tables = _Orders(jnp.zeros(3), jnp.ones(()), jnp.zeros(())), _by_order(degree)
    for m in range(0, degree + 2, _ORDERS_IN_A_LOOP):
        rows = [table[m : m + _ORDERS_IN_A_LOOP, : degree + 2 - m] for table in tables]
        summed = lax.scan(add_order, summed, rows)[0]
    return (Vector(*summed.total) - fixed * nearness) * (MU / EARTH_RADIUS**2 * jnp.sqrt(squared))
