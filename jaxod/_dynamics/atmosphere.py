"""A mean atmosphere. Each object's drag parameter absorbs its error in scale."""

from itertools import pairwise
from math import cos, log, pi, sin

import jax.numpy as jnp

from jaxod._dynamics.constants import EARTH_RADIUS, FLATTENING
from jaxod._dynamics.equinoctial import Elements, semimajor_axis
from jaxod._numerics.vector import Scalar, Vector, dot, norm, turn_about_z, unit

# Height in km and density in kg/m³, from CIRA-72 at moderate solar activity. The last slope continues upwards.
PROFILE = {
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
_BULGE_LAG = pi / 6  # east of the Sun
_BULGE_BASE, _BULGE_PEAK = 100.0, 520.0  # km
_BULGE_SWING = 0.62  # of the density's logarithm at that peak


def density(radius: Scalar, sin_latitude_squared: Scalar) -> Scalar:
    """kg/m³, falling exponentially between the heights of the table."""
    height = radius - EARTH_RADIUS * (1 - FLATTENING * sin_latitude_squared)
    logarithm: Scalar = log(PROFILE[min(PROFILE)])
    slope_below = 0.0
    for (low, dense), (high, thin) in pairwise(PROFILE.items()):
        slope = log(thin / dense) / (high - low)
        logarithm += (slope - slope_below) * jnp.maximum(height - low, 0.0)
        slope_below = slope
    return jnp.exp(logarithm) + _THINNEST


def bulge(position: Vector, sun: Vector) -> Scalar:
    """The factor by which the Sun's heat swells the air: most in the early afternoon, and near 600 km."""
    radius = norm(position)
    apex = turn_about_z(unit(sun), sin(_BULGE_LAG), cos(_BULGE_LAG))
    above = jnp.maximum(radius - EARTH_RADIUS - _BULGE_BASE, 0.0) / (_BULGE_PEAK - _BULGE_BASE)
    swing = _BULGE_SWING * 2 * above**2 / (1 + above**2 * (0.3 + 0.7 * above**2))
    return jnp.exp(swing * dot(position, apex) / radius) / (1 + swing**2 / 6)  # 1 on average over the globe


def unit_speed_up(mean: Elements) -> Scalar:
    """The fraction by which drag raises the mean motion each second, for a Cd·A/m of 1 m²/kg."""
    a, e = semimajor_axis(mean.motion), jnp.sqrt(mean.ex**2 + mean.ey**2 + 1e-12)
    tilt = mean.ix**2 + mean.iy**2
    e_cos = e * jnp.array([cos(pi * (k + 0.5) / _SAMPLES) for k in range(_SAMPLES)])  # over the eccentric anomaly
    work = density(a * (1 - e_cos), 2 * tilt / (1 + tilt) ** 2) * (1 + e_cos) * jnp.sqrt((1 + e_cos) / (1 - e_cos))
    return 1500 * mean.motion * a * work.sum() / _SAMPLES
