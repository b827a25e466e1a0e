"""One encounter: the two objects' errors in its plane, and whether the usual integral holds there."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._arcs.orbit import state_and_slopes
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._dynamics.segment import drifted
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import invert
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._screening.covariance import UncertainOrbit
from jaxod._screening.probability import Plane, axes_across, principal

_LINEARISATIONS = 4
_FURTHEST = 10.0  # standard deviations; a collision that needs more is not followed
_LONGEST_WAIT = 900.0  # s
_CROSSED = 5.0  # standard deviations that an encounter lasts, to either side
_LEAST_VARIANCE = 1e-12  # km²


class Encounter(NamedTuple):
    """`straight` is the usual encounter plane. In `curved` the errors along the orbits follow their curves."""

    straight: Plane
    curved: Plane
    speed: Scalar  # km/s; the lesser relative speed of the two
    turn: Scalar  # rad; how far the orbits turn in half the encounter


class _Linearisation(NamedTuple):
    shifts: Tensor  # (2, 6): the errors of the elements about which it is made
    wait: Scalar  # s; and the time, from the closest approach


def without_common_error(pair: UncertainOrbit, correlation: Scalar) -> Tensor:
    """(2, 6, 6): each object's covariance, less the share of the density's error that cancels between them.

    Denser air makes both objects early, and both velocities have the same projection on the encounter plane. So there
    the sum of these two is the covariance of the relative position. `correlation` is of the density at their heights.
    """
    _, covariance, density, exposure = pair.errors
    one, other = density[:, 5] / pair.elements[:, 0]
    # An object that was seen last has been exposed to only the later part of the other's unknown density.
    overlap = jnp.minimum(*exposure) / (jnp.maximum(*exposure) + 1e-100)
    share = 2 * correlation * overlap * one * other / (one**2 + other**2 + 1e-100)
    return covariance - share * density[:, :, None] * density[:, None, :]


def encounter(pair: UncertainOrbit, covariances: Tensor, radius: Scalar) -> Encounter:
    """The encounter planes of two objects at their closest approach, given these covariances of their elements.

    The curved plane comes from linearising about the errors with which they would likeliest collide. Those are found
    by the Gauss-Newton method, much as Hall (2021) finds the peak of two distributions' overlap.
    """

    def linearise(about: _Linearisation, _: None) -> tuple[_Linearisation, tuple[Plane, Scalar, Scalar]]:
        def moved(elements: Tensor, sense: Scalar, oblateness: Scalar) -> tuple[Tensor, Tensor]:
            return state_and_slopes(drifted(elements, 0.0, about.wait, oblateness), sense, oblateness)

        states, slopes = jax.vmap(moved)(pair.elements + about.shifts, pair.sense, pair.oblateness)
        relative, (one, other) = states[1] - states[0], (-slopes[0, :3], slopes[1, :3])
        mean = relative[:3] - one @ about.shifts[0] - other @ about.shifts[1]
        gains = covariances[0] @ one.T, covariances[1] @ other.T
        covariance = one @ gains[0] + other @ gains[1] + np.eye(3) * _LEAST_VARIANCE
        axes, speed = axes_across(relative[3:]), jnp.sqrt(jnp.sum(relative[3:] ** 2))
        miss, in_plane = axes @ mean, axes @ covariance @ axes.T

        # The aim is no sharper than the disc, or than the sag of a path over what is left to go.
        sag = jnp.sum((axes @ relative[:3]) ** 2) / (2 * EARTH_RADIUS)
        pull = invert(in_plane + np.eye(2) * (radius**2 / 4 + sag**2))[0] @ miss
        pull = axes.T @ pull / jnp.maximum(jnp.sqrt(pull @ in_plane @ pull) / _FURTHEST, 1.0)
        wait = about.wait - (mean - covariance @ pull) @ relative[3:] / speed**2
        onward = _Linearisation(-jnp.stack([gain @ pull for gain in gains]), wait.clip(-_LONGEST_WAIT, _LONGEST_WAIT))

        shared = axes @ covariance @ relative[3:] / speed
        depth = relative[3:] @ covariance @ relative[3:] / speed**2 - shared @ invert(in_plane)[0] @ shared
        return onward, (principal(miss, in_plane)[0], speed, (radius + _CROSSED * jnp.sqrt(jnp.abs(depth))) / speed)

    start = _Linearisation(jnp.zeros((2, 6)), jnp.zeros(()))
    planes, speeds, seconds = lax.scan(linearise, start, length=_LINEARISATIONS)[1]
    straight, curved = (Plane(*(each[k] for each in planes)) for k in (0, -1))
    turn = jnp.maximum(seconds[0], seconds[-1]) * jnp.maximum(*pair.elements[:, 0])
    return Encounter(straight, curved, jnp.minimum(speeds[0], speeds[-1]), turn)


def _encounter_of(pair: UncertainOrbit, correlation: Scalar, radius: Scalar) -> tuple[Encounter, Tensor]:
    covariances = without_common_error(pair, correlation)
    return encounter(pair, covariances, radius), covariances


encounters = Batched(_encounter_of)
