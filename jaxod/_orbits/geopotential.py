"""The Earth's gravity field to degree and order 12."""

from math import factorial, sqrt

import jax.numpy as jnp
import numpy as np

from jaxod._numerics.vector import Vector, dot
from jaxod._orbits.constants import EARTH_RADIUS, MU

# Fully normalised coefficients times 10⁹, a row for each degree from 2, of EGM96: Lemoine et al. (1998),
# NASA/TP-1998-206861.
COSINE = [
    [-484165.372, -0.187, 2439.144],
    [957.25, 2029.99, 904.63, 721.07],
    [539.87, -536.32, 350.69, 990.77, -188.56],
    [68.5, -62.1, 652.4, -452.0, -295.3, 175.0],
    [-150.0, -76.1, 48.2, 57.2, -86.2, -267.1, 9.7],
    [91.0, 279.9, 329.7, 250.4, -275.1, 1.9, -358.9, 1.1],
    [49.7, 23.3, 80.3, -19.2, -244.6, -25.5, -65.7, 67.3, -124.1],
    [27.7, 143.4, 22.2, -160.8, -9.0, -16.6, 62.7, -118.4, 188.4, -47.7],
    [52.6, 83.5, -94.2, -6.9, -84.1, -49.3, -37.6, 8.1, 40.5, 125.5, 100.5],
    [-51.0, 15.2, 18.6, -31.0, -39.0, 37.8, -1.2, 4.1, -6.0, -31.4, -52.2, 46.0],
    [37.7, -54.1, 14.3, 39.4, -68.7, 30.9, 3.4, -18.7, -25.4, 42.3, -6.2, 11.3, -2.5],
]
SINE = [
    [0.000, 1.195, -1400.167],
    [0.00, 248.51, -619.03, 1414.36],
    [0.00, -473.44, 662.67, -200.93, 308.85],
    [0.0, -94.4, -323.3, -214.8, 49.7, -669.4],
    [0.0, 26.3, -373.7, 9.0, -471.4, -536.5, -237.2],
    [0.0, 95.4, 93.1, -217.2, -123.8, 17.7, 151.8, 24.4],
    [0.0, 59.0, 65.4, -86.3, 70.0, 89.1, 309.2, 74.7, 120.5],
    [0.0, 21.7, -32.2, -74.2, 19.5, -54.1, 222.9, -96.5, -3.1, 96.6],
    [0.0, -131.3, -51.6, -153.8, -79.3, -50.5, -79.6, -3.4, -91.9, -37.7, -24.0],
    [0.0, -26.9, -99.1, -148.1, -63.7, 49.5, 34.5, -89.8, 24.4, 41.8, -18.3, -69.7],
    [0.0, -43.6, 32.1, 24.4, 4.2, 7.8, 39.2, 35.6, 16.9, 25.3, 30.8, -6.4, -11.2],
]
DEGREE = len(COSINE) + 1


def _gradient_series() -> np.ndarray:
    """Each component of the gradient is again a sum of solid harmonics, one degree up: its C - iS, by (n, m, axis)."""
    series = np.zeros((DEGREE + 2, DEGREE + 2, 3), complex)
    for n, (cosines, sines) in enumerate(zip(COSINE, SINE, strict=True), 2):
        for m, (c, s) in enumerate(zip(cosines, sines, strict=True)):
            term = 1e-9 * complex(c, -s) * sqrt((2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
            series[n + 1, m, 2] -= (n - m + 1) * term
            series[n + 1, m + 1, :2] += np.array([-1, 1j]) * (term / 2 if m else term)
            if m:
                series[n + 1, m - 1, :2] += np.array([1, 1j]) * (n - m + 2) * (n - m + 1) * term / 2
    return series


def attraction(fixed: Vector) -> Vector:
    """The acceleration at a position, both in the Earth's frame. Cunningham's recursion is regular at the poles."""
    nearness = EARTH_RADIUS / dot(fixed, fixed)
    x, y, z = fixed * nearness
    series, total = _gradient_series(), jnp.zeros(3)
    real, imaginary = 1.0, 0.0  # of the sectoral harmonic of order m
    for m in range(DEGREE + 2):
        below, legendre, sums = 0.0, 1.0, jnp.zeros(6)
        for n in range(m, DEGREE + 2):
            sums += np.concatenate([series[n, m].real, -series[n, m].imag]) * legendre
            rising, falling = (2 * n + 1) / (n + 1 - m), (n + m) / (n + 1 - m)
            below, legendre = legendre, rising * z * legendre - falling * (EARTH_RADIUS * nearness) * below
        total += sums[:3] * real + sums[3:] * imaginary
        real, imaginary = (2 * m + 1) * (x * real - y * imaginary), (2 * m + 1) * (x * imaginary + y * real)
    return (Vector(*total) - fixed * nearness) * (MU / EARTH_RADIUS**2 * jnp.sqrt(EARTH_RADIUS * nearness))
