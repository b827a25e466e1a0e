"""The one measurement model: an echo's way from a transmitter, by the object, to a receiver, which may be one place."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxod._dynamics.constants import FLATTENING, LIGHT_SPEED
from jaxod._measurements import troposphere
from jaxod._measurements.sighting import Earth, Echo, Radar, Sighting, spin, station_frame
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, dot, norm, unit


class Route(NamedTuple):
    """What a `Sighting` leaves open. It is all zero for one antenna that measures angles, and no range rate."""

    baseline: Vector  # from the receiver to the transmitter
    # The troposphere's delay needs an elevation. Where none was measured, these are the zenith delays still to apply.
    down_delay: Scalar
    up_delay: Scalar
    excess_delay: Scalar  # what `sight` took from the range in their place
    zenith_delays: tuple[Scalar, Scalar]  # of the way down and of the way up, whose rates are always still to apply


def route(echo: Echo, receiver: Radar, sender: Radar, earth: Earth, has_angles: Scalar) -> Route:
    """The `Route` of one echo."""
    baseline = station_frame(sender, earth)[0] - station_frame(receiver, earth)[0]
    open_down = 1 - has_angles
    open_up = jnp.where(dot(baseline, baseline) > 1e-12, 1.0, open_down)
    removed = receiver.troposphere * troposphere.delay(echo.elevation - receiver.elevation_bias, receiver.height)
    down, up = (radar.troposphere * troposphere.zenith_delay(radar.height) for radar in (receiver, sender))
    return Route(baseline, open_down * down, open_up * up, (open_down + open_up) / 2 * removed, (down, up))


def transmitter_of(receiver: State, baseline: Vector) -> State:
    return State(receiver.position + baseline, receiver.velocity + spin(baseline))


def range_and_rate(bounce: State, receiver: State, sender: State) -> tuple[Scalar, Scalar]:
    """Half the light path, and its rate by the time of reception. All three states are those at the bounce."""
    legs = []
    for site in receiver, sender:
        offset = bounce.position - site.position
        distance = norm(offset)
        legs.append((distance, dot(bounce.velocity - site.velocity, offset) / distance, dot(site.velocity, offset)))
    (down, down_rate, receiver_moves), (up, up_rate, sender_moves) = legs
    path = down + up + (sender_moves - receiver_moves) / LIGHT_SPEED
    return path / 2, (down_rate + up_rate) / 2 * (1 - down_rate / LIGHT_SPEED)


def air_mass_towards(position: Vector, site: Vector) -> Scalar:
    """That of the straight line from a station to an object."""
    up = unit(Vector(site.x, site.y, site.z / (1 - FLATTENING) ** 2))
    sine = jnp.clip(dot(unit(position - site), up), 0.0, 1 - 1e-9)
    return troposphere.air_mass(sine, jnp.sqrt(1 - sine * sine))


def air_mass_and_rate(state: State, site: Vector) -> tuple[Scalar, Scalar]:
    """`air_mass_towards`, and its change each second."""
    position, velocity = state
    return jax.jvp(lambda place: air_mass_towards(place, site), (position,), (velocity - spin(position),))


def point_residuals(state: State, sighting: Sighting, route: Route) -> Tensor:
    """Measured minus computed range, azimuth (on the sky), elevation and range rate."""
    receiver, sender = sighting.site, transmitter_of(sighting.site, route.baseline)
    # The sighting's instant is that of the bounce only if its range is the distance from the receiver.
    early = (norm(state.position - receiver.position) - sighting.range) / LIGHT_SPEED
    bounce = State(state.position - (state.velocity - receiver.velocity) * early, state.velocity)
    distance, rate = range_and_rate(bounce, receiver, sender)
    (down, down_rate), (up, up_rate) = (air_mass_and_rate(bounce, site.position) for site in (receiver, sender))
    rate += (route.zenith_delays[0] * down_rate + route.zenith_delays[1] * up_rate) / 2
    distance += (route.down_delay * down + route.up_delay * up) / 2 - route.excess_delay
    direction = unit(bounce.position - receiver.position)
    across, upward = -dot(direction, sighting.across), -dot(direction, sighting.upward)
    return jnp.stack([sighting.range - distance, across, upward, sighting.range_rate - rate])
