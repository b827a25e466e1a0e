"""From what a radar reports to plain geometry, corrected for biases, troposphere, light time and the Earth's turn."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxod._dynamics.constants import EARTH_SPIN, FLATTENING, LIGHT_SPEED
from jaxod._measurements import troposphere
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, State, Vector, cross, turn_about_z, unit

_WGS84_RADIUS = 6378.137


class Echo(NamedTuple):
    """One point as reported, in km, s and rad."""

    time: Scalar  # of reception, TAI seconds since 2000
    range: Scalar  # half the two-way light path
    azimuth: Scalar
    elevation: Scalar
    range_rate: Scalar  # any finite value where there is none


class Radar(NamedTuple):
    """A station on the WGS84 ellipsoid, in km, s and rad. Biases are measured minus true."""

    latitude: Scalar
    longitude: Scalar
    height: Scalar
    troposphere: Scalar = 0.0  # 1 for the standard one, 0 for none
    range_bias: Scalar = 0.0
    azimuth_bias: Scalar = 0.0
    elevation_bias: Scalar = 0.0
    time_bias: Scalar = 0.0
    range_rate_bias: Scalar = 0.0


class Earth(NamedTuple):
    """The Earth's orientation at an echo's time tag: its rotation angle and the two angles of polar motion, in rad."""

    rotation: Scalar
    pole_x: Scalar
    pole_y: Scalar


class Sighting(NamedTuple):
    """The object relative to the station at the one instant of the bounce, in CIRS; km, s and unit vectors."""

    time: Scalar
    site: State
    direction: Vector
    across: Vector  # unit vector towards larger azimuth
    range: Scalar
    range_rate: Scalar

    @property
    def upward(self) -> Vector:
        return cross(self.across, self.direction)

    @property
    def position(self) -> Vector:
        return self.site.position + self.direction * self.range


def spin(vector: Vector) -> Vector:
    """The rate of change of a vector that is fixed to the Earth."""
    return Vector(-EARTH_SPIN * vector.y, EARTH_SPIN * vector.x, 0.0 * vector.z)


def turned_with_earth(vector: Vector, seconds: Scalar) -> Vector:
    """A vector that is fixed to the Earth, so many seconds later."""
    return turn_about_z(vector, *sincos(EARTH_SPIN * seconds))


def station_frame(radar: Radar, earth: Earth, seconds: Scalar = 0.0) -> tuple[Vector, Vector, Vector, Vector]:
    """The station's position, and its east, north and up, in the inertial frame `seconds` after `earth`."""
    (sin_lat, cos_lat), (sin_lon, cos_lon) = sincos(radar.latitude), sincos(radar.longitude)
    east, up = Vector(-sin_lon, cos_lon, 0.0), Vector(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
    e_squared = FLATTENING * (2 - FLATTENING)
    normal = _WGS84_RADIUS / jnp.sqrt(1 - e_squared * sin_lat**2)
    position = up * (normal + radar.height) - Vector(0.0, 0.0, e_squared * normal * sin_lat)
    turn = sincos(earth.rotation + EARTH_SPIN * seconds)

    def inertial(fixed: Vector) -> Vector:
        return turn_about_z(fixed - cross(Vector(earth.pole_y, earth.pole_x, 0.0), fixed), *turn)

    return inertial(position), inertial(east), inertial(cross(up, east)), inertial(up)


def sight(echo: Echo, radar: Radar, earth: Earth) -> Sighting:
    """Where one echo puts the object, without the radar's biases, the troposphere, light time and aberration.

    The range is half the two-way path, which equals the distance at the bounce to a micrometre.
    """
    apparent = echo.elevation - radar.elevation_bias
    distance = echo.range - radar.range_bias - radar.troposphere * troposphere.delay(apparent, radar.height)
    elevation = apparent - radar.troposphere * troposphere.refraction(apparent, radar.height, distance)
    (sin_az, cos_az), (sin_el, cos_el) = sincos(echo.azimuth - radar.azimuth_bias), sincos(elevation)
    _, east, north, up = station_frame(radar, earth, -radar.time_bias)
    received = (east * sin_az + north * cos_az) * cos_el + up * sin_el

    since_tag = -radar.time_bias - distance / LIGHT_SPEED
    site = station_frame(radar, earth, since_tag)[0]
    direction = unit(received + spin(site) / LIGHT_SPEED)  # the station moved on while the echo came back
    across = east * cos_az - north * sin_az
    rate = echo.range_rate - radar.range_rate_bias
    return Sighting(echo.time + since_tag, State(site, spin(site)), direction, across, distance, rate)
