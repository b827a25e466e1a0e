"""What changes slowly and predictably in an orbit: its pole and its size, and in a good orbit its place too."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import Dynamics, Orbit
from jaxod._dynamics import zonal
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.equinoctial import Elements, plane_axes
from jaxod._numerics.angles import sincos
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import diagonal
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, Tensor, Vector, turn_about_z

SLAB = DAY / 4  # within so long, orbits and tracks are compared at one instant
_NODE_BY_TILT = 0.15 / DAY  # an error in inclination becomes one in the node, at up to this rate for each radian


class Keys(NamedTuple):
    """An orbit at some instant. Spreads are standard deviations."""

    pole: Tensor
    log_motion: Scalar  # of the mean motion in rad/s
    place: Tensor  # the direction of the mean longitude
    node_rate: Scalar
    pole_spread: Scalar
    motion_spread: Scalar
    place_spread: Scalar  # rad along the orbit


def key_at(orbit: Orbit, instant: Scalar, dynamics: Dynamics) -> Keys:
    mean, speed_up, sense = Elements(*orbit.parameters[:6]), orbit.parameters[6], orbit.sense
    seconds, rates = instant - orbit.epoch, zonal.rates_of(mean, dynamics.oblateness)
    place_rate, (origin, ahead, pole) = rates.perigee + rates.anomaly, plane_axes(mean.ix, mean.iy)
    gained = place_rate * speed_up * seconds**2 / 2
    sine, cosine = sincos(mean.longitude + place_rate * seconds + gained)
    node = sincos(rates.node * seconds)

    def unmirrored(vector: Vector) -> Tensor:
        x, y, z = turn_about_z(vector, *node)
        return jnp.stack([x, y * sense, z])

    variance, phase = diagonal(orbit.covariance), jnp.stack([seconds, 0, 0, 0, 0, 1, mean.motion * seconds**2 / 2])
    tilt = 2 * jnp.sqrt(variance[3] + variance[4]) / (1 + mean.ix**2 + mean.iy**2)
    return Keys(
        pole=unmirrored(pole) * sense,
        log_motion=jnp.log(mean.motion) + speed_up * seconds,
        place=unmirrored(origin * cosine + ahead * sine),
        node_rate=rates.node * sense,
        pole_spread=tilt * jnp.sqrt(1 + (_NODE_BY_TILT * seconds) ** 2) + jnp.abs(rates.node * speed_up) * seconds**2,
        motion_spread=jnp.sqrt(variance[0]) / mean.motion,
        place_spread=jnp.sqrt(jnp.abs(phase @ orbit.covariance @ phase) + (dynamics.speed_up_change * gained) ** 2),
    )


keys_at = Batched(key_at)


def slab_middles(epoch: Floats) -> Floats:
    """Of the slab of time that each epoch is in."""
    return (np.floor(epoch / SLAB) + 0.5) * SLAB
