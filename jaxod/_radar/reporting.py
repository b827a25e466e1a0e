"""What a radar reports of an object whose state is known: the way back from `sight`."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, State, dot, norm, unit
from jaxod._orbits.constants import LIGHT_SPEED
from jaxod._orbits.short_arc import gravity
from jaxod._radar import frames, time, troposphere
from jaxod._radar.sighting import Earth, Echo, Radar, spin, station_frame

_LIGHT_TIME_PASSES = 2  # each gains a factor c/v
_REFRACTION_PASSES = 6  # each gains a factor of five at the horizon, and of a hundred at 10°


def report(state: Array, tag: Scalar, radar: Radar, earth: Earth) -> Echo:
    """The echo with this time tag, without noise. `state` is that at the true reception, `tag - radar.time_bias`."""
    position, velocity = State.of(state)
    receiver, east, north, up = station_frame(radar, earth, -radar.time_bias)
    pull, down = gravity(position), norm(position - receiver)
    for _ in range(_LIGHT_TIME_PASSES):
        flight = down / LIGHT_SPEED
        bounce = State(position - velocity * flight + pull * (flight**2 / 2), velocity - pull * flight)
        down = norm(bounce.position - receiver)
    sender = station_frame(radar, earth, -radar.time_bias - 2 * flight)[0]
    distance = (down + norm(bounce.position - sender)) / 2
    rate = sum(dot(bounce.velocity - spin(site), unit(bounce.position - site)) for site in (sender, receiver)) / 2

    x, y, z = (dot(bounce.position - receiver, axis) for axis in (east, north, up))
    apparent = elevation = jnp.arctan2(z, jnp.sqrt(x * x + y * y))
    for _ in range(_REFRACTION_PASSES):
        apparent = elevation + radar.troposphere * troposphere.refraction(apparent, radar.height, distance)
    distance += radar.troposphere * troposphere.delay(apparent, radar.height) + radar.range_bias
    return Echo(tag, distance, jnp.arctan2(x, y) + radar.azimuth_bias, apparent + radar.elevation_bias, rate)


_report = Batched(report)


def reports(states: Floats, tags: Floats, radar: Radar) -> Echo:
    """`report` for rows of states in the intermediate frame."""
    return _report(states, tags, radar, Earth(*frames.earth_orientation(time.from_seconds(tags))))


def with_noise(echo: Echo, errors: Floats) -> Echo:
    """Add rows of errors in range, azimuth (on the sky), elevation and range rate. Sound at the zenith too."""
    in_range, across, upward, in_rate = errors.T
    sine, cosine = np.sin(echo.elevation), np.cos(echo.elevation)
    level, height = cosine - upward * sine, sine + upward * cosine
    azimuth, elevation = echo.azimuth + np.arctan2(across, level), np.arctan2(height, np.hypot(across, level))
    return Echo(echo.time, echo.range + in_range, azimuth % (2 * np.pi), elevation, echo.range_rate + in_rate)
