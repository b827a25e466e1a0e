"""A mean atmosphere. Each object's drag parameter absorbs its error in scale."""

from itertools import pairwise
from math import cos, log, pi

import jax.numpy as jnp

from jaxod._numerics.vector import Scalar
from jaxod._orbits.constants import EARTH_RADIUS, FLATTENING
from jaxod._orbits.equinoctial import Elements, semimajor_axis

# Height in km and density in kg/m³, from CIRA-72 at moderate solar activity. The last slope continues upwards.
_PROFILE = {
    120: 2.438e-8,
    150: 2.070e-9,
    200: 2.789e-10,
    300: 2.418e-11,
    400: 3.725e-12,
    500: 6.967e-13,
    600: 1.454e-13,
    700: 3.614e-14,
    800: 1.170e-14,
    900: 5.245e-15,
    1000: 3.019e-15,
    1268: 1.111e-15,
}
_THINNEST = 1e-18  # keeps the drag parameter of a high orbit defined
_SAMPLES = 12


def density(radius: Scalar, sin_latitude_squared: Scalar) -> Scalar:
    """kg/m³, falling exponentially between the heights of the table."""
    height = radius - EARTH_RADIUS * (1 - FLATTENING * sin_latitude_squared)
    logarithm: Scalar = log(_PROFILE[min(_PROFILE)])
    slope_below = 0.0
    for (low, dense), (high, thin) in pairwise(_PROFILE.items()):
        slope = log(thin / dense) / (high - low)
        logarithm += (slope - slope_below) * jnp.maximum(height - low, 0.0)
        slope_below = slope
    return jnp.exp(logarithm) + _THINNEST


def unit_speed_up(mean: Elements) -> Scalar:
    """The fraction by which drag raises the mean motion each second, for a Cd·A/m of 1 m²/kg."""
    a, e = semimajor_axis(mean.motion), jnp.sqrt(mean.ex**2 + mean.ey**2 + 1e-12)
    tilt = mean.ix**2 + mean.iy**2
    e_cos = e * jnp.array([cos(pi * (k + 0.5) / _SAMPLES) for k in range(_SAMPLES)])  # over the eccentric anomaly
    work = density(a * (1 - e_cos), 2 * tilt / (1 + tilt) ** 2) * (1 + e_cos) * jnp.sqrt((1 + e_cos) / (1 - e_cos))
    return 1500 * mean.motion * a * work.sum() / _SAMPLES
