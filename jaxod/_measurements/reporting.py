"""What a radar would report of an object whose state is known: the inverse of `sight`."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxod._dynamics.constants import LIGHT_SPEED
from jaxod._dynamics.short_arc import gravity
from jaxod._measurements import frames, time, troposphere
from jaxod._measurements.effects import effects
from jaxod._measurements.errors import RadarErrors
from jaxod._measurements.route import air_mass_and_rate, range_and_rate
from jaxod._measurements.sighting import Earth, Echo, Radar, spin, station_frame
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, State, dot, norm

_LIGHT_TIME_PASSES = 2  # each gains a factor c/v
_REFRACTION_PASSES = 6  # each gains a factor of five at the horizon, and of a hundred at 10°


def report(state: Array, tag: Scalar, radar: Radar, sender: Radar, earth: Earth) -> Echo:
    """The echo with this time tag, without noise. `state` is that at the true reception, `tag - radar.time_bias`."""
    position, velocity = State.of(state)
    receiver, east, north, up = station_frame(radar, earth, -radar.time_bias)
    pull, down = gravity(position), norm(position - receiver)
    for _ in range(_LIGHT_TIME_PASSES):
        flight = down / LIGHT_SPEED
        bounce = State(position - velocity * flight + pull * (flight**2 / 2), velocity - pull * flight)
        down = norm(bounce.position - receiver)
    here, there = (station_frame(site, earth, -radar.time_bias - flight)[0] for site in (radar, sender))
    distance, rate = range_and_rate(bounce, State(here, spin(here)), State(there, spin(there)))

    x, y, z = (dot(bounce.position - receiver, axis) for axis in (east, north, up))
    apparent = elevation = jnp.arctan2(z, jnp.sqrt(x * x + y * y))
    for _ in range(_REFRACTION_PASSES):
        apparent = elevation + radar.troposphere * troposphere.refraction(apparent, radar.height, distance)
    down_delay = radar.troposphere * troposphere.delay(apparent, radar.height)
    zenith = [site.troposphere * troposphere.zenith_delay(site.height) for site in (radar, sender)]
    (_, down_rate), (up_mass, up_rate) = (air_mass_and_rate(bounce, site) for site in (here, there))
    up_delay, rate = zenith[1] * up_mass, rate + (zenith[0] * down_rate + zenith[1] * up_rate) / 2
    distance += (down_delay + jnp.where(dot(there - here, there - here) > 1e-12, up_delay, down_delay)) / 2
    angles = jnp.arctan2(x, y) + radar.azimuth_bias, apparent + radar.elevation_bias
    return Echo(tag, distance + radar.range_bias, *angles, rate + radar.range_rate_bias)


_report, _effects = Batched(report), Batched(effects)


def reports(states: Floats, tags: Floats, radar: Radar, sender: Radar | None = None) -> Echo:
    """`report` for rows of states in the intermediate frame. By default the radar sends its own pulses."""
    earth = Earth(*frames.earth_orientation(time.from_seconds(tags)))
    return _report(states, tags, radar, radar if sender is None else sender, earth)


def with_errors(states: Floats, echo: Echo, radar: Radar, coefficients: Floats, errors: RadarErrors) -> Echo:
    """Rows of echoes of these states, with what the errors of their radars add."""
    if not coefficients.any():
        return echo
    earth = Earth(*frames.earth_orientation(time.from_seconds(echo.time)))
    shapes = _effects(states, echo, np.ones((len(states), 4)), radar, radar, earth, errors=errors)
    added = np.einsum("ne,nek->kn", coefficients, shapes)
    return Echo(echo.time + added[4], *(echo[1:] + added[:4]))


def with_noise(echo: Echo, errors: Floats) -> Echo:
    """Add rows of errors in range, azimuth (on the sky), elevation and range rate. Sound at the zenith too."""
    in_range, across, upward, in_rate = errors.T
    sine, cosine = np.sin(echo.elevation), np.cos(echo.elevation)
    level, height = cosine - upward * sine, sine + upward * cosine
    azimuth, elevation = echo.azimuth + np.arctan2(across, level), np.arctan2(height, np.hypot(across, level))
    return Echo(echo.time, echo.range + in_range, azimuth % (2 * np.pi), elevation, echo.range_rate + in_rate)
