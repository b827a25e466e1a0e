"""What a mean troposphere does to a radar echo. Real weather differs from it by about a tenth."""

from math import radians

import jax.numpy as jnp

from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar

_ZENITH_DELAY = 2.4e-3  # km
_REFRACTIVITY = 330e-6  # at sea level, for radio waves
_SCALE_HEIGHT = 7.5  # km
_LOWEST = radians(-1.0)


def air_mass(sine: Scalar, cosine: Scalar) -> Scalar:
    """The path through the air over that at the zenith, by the elevation (Chao's dry mapping function)."""
    return 1 / (sine + 0.00143 * cosine / (sine + 0.0445 * cosine))


def _air_mass(elevation: Scalar) -> Scalar:
    return air_mass(*sincos(jnp.maximum(elevation, 0.0)))


def zenith_delay(height: Scalar) -> Scalar:
    """km, at a station's height in km."""
    return _ZENITH_DELAY * jnp.exp(-height / _SCALE_HEIGHT)


def delay(elevation: Scalar, height: Scalar) -> Scalar:
    """How much too long a range is, km, at an apparent elevation and a station's height in km."""
    return zenith_delay(height) * _air_mass(elevation)


def refraction(elevation: Scalar, height: Scalar, distance: Scalar) -> Scalar:
    """How much too high an apparent elevation is, rad: Bennett's form, less the parallax of a near target."""
    elevation = jnp.maximum(elevation, _LOWEST)
    sine, cosine = sincos(elevation + 7.31 * radians(1) ** 2 / (elevation + radians(4.4)))
    bending = _REFRACTIVITY * jnp.exp(-height / _SCALE_HEIGHT) * jnp.maximum(cosine, 0.0) / sine
    return bending * (1 - _SCALE_HEIGHT * _air_mass(elevation) / jnp.maximum(distance, 300.0))
