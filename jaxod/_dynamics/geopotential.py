"""The pull of the Earth's gravity field."""

from math import factorial, sqrt

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._dynamics.egm96 import COSINE, SINE
from jaxod._numerics.vector import Vector, dot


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


def attraction(fixed: Vector, degree: int) -> Vector:
    """The acceleration at a position, both in the Earth's frame. Cunningham's recursion is regular at the poles."""
    nearness = EARTH_RADIUS / dot(fixed, fixed)
    x, y, z = fixed * nearness
    series, total = _gradient_series(degree), jnp.zeros(3)
    real, imaginary = 1.0, 0.0  # of the sectoral harmonic of order m
    for m in range(degree + 2):
        below, legendre, sums = 0.0, 1.0, jnp.zeros(6)
        for n in range(m, degree + 2):
            sums += np.concatenate([series[n, m].real, -series[n, m].imag]) * legendre
            rising, falling = (2 * n + 1) / (n + 1 - m), (n + m) / (n + 1 - m)
            below, legendre = legendre, rising * z * legendre - falling * (EARTH_RADIUS * nearness) * below
        total += sums[:3] * real + sums[3:] * imaginary
        real, imaginary = (2 * m + 1) * (x * real - y * imaginary), (2 * m + 1) * (x * imaginary + y * real)
    return (Vector(*total) - fixed * nearness) * (MU / EARTH_RADIUS**2 * jnp.sqrt(EARTH_RADIUS * nearness))
