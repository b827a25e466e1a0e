"""The ionosphere of a simulated sky: a Chapman layer, integrated along each leg of an echo.

It shares nothing with the model that the fits learn, so that it can test that model.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._measurements import frames, time
from jaxod._measurements.sighting import Earth, Radar, spin, station_frame
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, State, Vector, dot, norm

USUAL_TEC = 30.0  # TECU
_DELAY_KM = 40.308e16 / 1e3 / 1e12  # of one TECU at 1 MHz
_PEAK_KM, _PEAK_SWING_KM, _SCALE_KM, _TOP_KM = 330.0, 30.0, 70.0, 2200.0
_NIGHT, _POLE = 0.2, 0.3  # the content there, as a share of that in the afternoon, and at the equator
_DENSEST_HOUR = 14.0
_PERIODS, _CHANGE = np.array([1.7, 4.3, 27.0]) * DAY, 0.2  # the standard deviation of the content's logarithm
_MEAN_SUN, _MEAN_SUN_RATE = np.radians(279.968), np.radians(0.9856123) / DAY  # its right ascension in CIRS from 2000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class Ionosphere(NamedTuple):
    """`tec` is the vertical content in TECU above the equator, at 14 h local time on a mean day."""

    tec: Scalar = USUAL_TEC
    phases: tuple[Scalar, ...] = (0.0, 0.0, 0.0)  # of the changes from day to day

    @classmethod
    def drawn(cls, tec: float, random: np.random.Generator) -> "Ionosphere":
        return cls(float(tec), tuple(random.uniform(0, 2 * np.pi, len(_PERIODS))))


def electron_density(place: Vector, seconds: Scalar, ionosphere: Ionosphere) -> Scalar:
    """TECU per km, at a place in CIRS and a time in TAI seconds. The layer is thinner and higher by night."""
    radius = norm(place)
    densest = _MEAN_SUN + _MEAN_SUN_RATE * seconds + (_DENSEST_HOUR - 12) * np.pi / 12
    afternoon = (place.x * jnp.cos(densest) + place.y * jnp.sin(densest)) / radius  # from -1 to 1, and 0 at the poles
    waves = sum(
        jnp.sin(2 * np.pi * seconds / period + at) for period, at in zip(_PERIODS, ionosphere.phases, strict=True)
    )
    by_day = jnp.exp(_CHANGE * np.sqrt(2 / len(_PERIODS)) * waves)
    by_hour = _NIGHT + (1 - _NIGHT) * ((1 + afternoon) / 2) ** 2
    by_latitude = 1 - (1 - _POLE) * (place.z / radius) ** 2
    z = (radius - EARTH_RADIUS - _PEAK_KM + _PEAK_SWING_KM * afternoon) / _SCALE_KM
    profile = jnp.exp((1 - z - jnp.exp(-z)) / 2) / (_SCALE_KM * np.sqrt(2 * np.pi * np.exp(1)))
    return ionosphere.tec * by_day * by_hour * by_latitude * profile


def slant_content(site: Vector, position: Vector, seconds: Scalar, ionosphere: Ionosphere) -> Scalar:
    """TECU along the straight line from a site to an object, by Gauss-Legendre quadrature."""
    distance = norm(position - site)
    direction = (position - site) * (1 / distance)
    outward = dot(site, direction)
    to_top = jnp.sqrt(outward**2 + (EARTH_RADIUS + _TOP_KM) ** 2 - dot(site, site)) - outward
    half = jnp.minimum(distance, to_top) / 2
    return half * jnp.sum(_WEIGHTS * electron_density(site + direction * (half * (1 + _NODES)), seconds, ionosphere))


def mean_content(
    state: Array, seconds: Scalar, receiver: Radar, sender: Radar, earth: Earth, ionosphere: Ionosphere
) -> tuple[Scalar, Scalar]:
    """The mean of the two legs' slant contents in TECU, and its rate."""
    position, velocity = State.of(state)
    sites = [station_frame(radar, earth)[0] for radar in (receiver, sender)]

    def content(later: Scalar) -> Scalar:
        there = position + velocity * later
        return sum(slant_content(site + spin(site) * later, there, seconds + later, ionosphere) for site in sites) / 2

    return jax.jvp(content, (0.0,), (1.0,))


_mean_content = Batched(mean_content)


def ionospheric_errors(
    states: Floats, seconds: Floats, receiver: Radar, sender: Radar, frequency_mhz: Floats, ionosphere: Ionosphere
) -> tuple[Floats, Floats]:
    """What ranges (km) and Doppler range rates (km/s) gain. A pulse is delayed by as much as its phase is advanced."""
    earth = Earth(*frames.earth_orientation(time.from_seconds(seconds)))
    content, rate = _mean_content(states, seconds, receiver, sender, earth, ionosphere)
    return _DELAY_KM * content / frequency_mhz**2, -_DELAY_KM * rate / frequency_mhz**2
