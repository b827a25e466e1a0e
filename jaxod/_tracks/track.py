"""A compressed track of any kind, and the quantities in which it is compared with a state."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.short_arc import gravity
from jaxod._measurements.route import transmitter_of
from jaxod._measurements.sighting import spin
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, dot, norm
from jaxod._tracks.coordinates import View, log_volume, to_coordinates, to_state

# How far other objects spread in each coordinate. A track that lacks one is that much more easily fitted by chance.
CLUTTER_WIDTHS = np.array([500.0, 4.0, 0.15, 0.15, 0.3, 0.4])
# A track has ranges and angles from one antenna, and enough of them; or else some ranges or rates; or angles alone.
PLAIN, RANGING, ANGULAR = 0.0, 1.0, 2.0
ROUGH_RANGE = 2.0  # km; a range that is less certain was only inferred
_MEASURED = 0.1  # a coordinate is measured once its variance is this share of the prior's
_WIDEST_TURN = 0.5  # rad; a vaguer heading is not Gaussian


class Reading(NamedTuple):
    """A track in the quantities that its radar measures, so that whatever it lacks can be left out of a comparison.

    They are the six coordinates, with two changes. The range and its rate are those of half the light path. And the
    fifth is the speed only in a `PLAIN` track: it is the range's acceleration in a `RANGING` one, and the angular rate
    in an `ANGULAR` one.
    """

    baseline: Vector
    kind: Tensor  # `PLAIN`, `RANGING` or `ANGULAR`
    covariance: Tensor
    measured: Tensor  # 1 or 0 for each of the six
    log_cell: Tensor  # of the km³ (km/s)³ that other objects fill, for each unit cell of those measured


class Track(NamedTuple):
    """Six coordinates at its mean time. In a track that does not fix them all, a wide prior fills the gaps."""

    epoch: Tensor
    view: View
    coordinates: Tensor
    covariance: Tensor
    log_clutter: Tensor  # of the other objects per km³ (km/s)³ around it: what a link has to beat
    reading: Reading | None = None  # not needed where every track has ranges and angles from one antenna


def observables(state: State, view: View, baseline: Vector, kind: Scalar) -> Tensor:
    """The six quantities of a `Reading`, for this state."""
    distance, _, ahead, aside, speed, turn = to_coordinates(state, view)
    legs = []
    for site in view.site, transmitter_of(view.site, baseline):
        offset, velocity = state.position - site.position, state.velocity - site.velocity
        length = norm(offset)
        rate, pull = dot(velocity, offset) / length, gravity(state.position) - spin(site.velocity)
        legs.append((length, rate, (dot(velocity, velocity) - rate * rate + dot(pull, offset)) / length))
    path, rate, acceleration = ((down + up) / 2 for down, up in zip(*legs, strict=True))
    fifth = jnp.where(kind == PLAIN, speed, jnp.where(kind == RANGING, acceleration, speed / distance))
    return jnp.stack([path, rate, ahead, aside, fifth, turn])


def seen_as(state: State, track: Track) -> Tensor:
    """A state in the terms in which this track is compared."""
    if track.reading is None:
        return to_coordinates(state, track.view)
    return observables(state, track.view, track.reading.baseline, track.reading.kind)


def as_measured(track: Track) -> tuple[Tensor, Tensor, Tensor, Scalar]:
    """The track as `seen_as` gives a state: its values, their covariance, which are measured, and the log clutter."""
    if (reading := track.reading) is None:
        return track.coordinates, track.covariance, jnp.ones(6), track.log_clutter + log_volume(track.coordinates)
    values = seen_as(to_state(track.coordinates, track.view), track)
    return values, reading.covariance, reading.measured, track.log_clutter + reading.log_cell


def read(track: Track, baseline: Vector, kind: Scalar, prior: Tensor) -> Reading:
    """The `Reading` of a track that was fitted with a `prior` of these standard deviations."""
    _, jacobian = with_jacobian(
        lambda coordinates: observables(to_state(coordinates, track.view), track.view, baseline, kind),
        track.coordinates,
    )
    covariance = jacobian @ track.covariance @ jacobian.T
    own_slope = jnp.stack([1.0, 1.0, 1.0, 1.0, jacobian[4, 4], 1.0])
    variance = jnp.stack([covariance[k, k] for k in range(6)])
    measured = (variance < _MEASURED * (own_slope * prior) ** 2) & (
        variance < np.array([np.inf] * 5 + [_WIDEST_TURN**2])
    )
    cell = jnp.where(measured, 1 / jnp.abs(own_slope), CLUTTER_WIDTHS)
    log_cell = log_volume(track.coordinates) + jnp.sum(jnp.log(cell))
    return Reading(baseline, kind, covariance, jnp.where(measured, 1.0, 0.0), log_cell)


def ranks(tracks: Track) -> np.ndarray:
    """How many of the six quantities each track measures."""
    return (
        np.full(len(tracks.epoch), 6) if tracks.reading is None else (tracks.reading.measured @ np.ones(6)).astype(int)
    )
