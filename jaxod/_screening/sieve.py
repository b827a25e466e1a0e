"""Which closest approaches may have a probability to list, from bounds on the errors."""

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.short_arc import gravity
from jaxod._numerics.batch import Batched
from jaxod._numerics.vector import Scalar, State, Tensor, cross, dot, norm
from jaxod._screening.covariance import SigmaBounds
from jaxod._screening.result import LEAST_PROBABILITY

_NEGLIGIBLE = LEAST_PROBABILITY / 2
_MOST_SIGMAS = 5.4  # a Gaussian has less than that beyond
_BEYOND_PARABOLA = 0.05  # the share of a path's sag that is allowed for terms of higher order
_LONGEST_TURN = 0.25  # rad; if an orbit turns by more while the pair covers its miss distance, no plane describes it


def furthest_miss(sigma: Scalar, radius: Scalar) -> Scalar:
    """How far outside a disc a miss can be and still count, in a direction in which its error is at most `sigma`.

    The disc lies within a strip, whose probability is at most its width times the density at its nearer edge.
    """
    xp = sigma.__array_namespace__()
    peak = 2 * radius / (np.sqrt(2 * np.pi) * sigma + 1e-100)
    return sigma * xp.sqrt(xp.clip(2 * xp.log(peak / _NEGLIGIBLE + 1e-100), 4.0, _MOST_SIGMAS**2))


def may_collide(states: Tensor, sigmas: SigmaBounds, radius: Scalar, radial_slack: Scalar, slack: Scalar) -> Scalar:
    """Whether two objects at their closest may have a probability. The slacks (km) allow for those states' errors.

    Being early or late moves the miss along one axis of the encounter plane. The other is at right angles to both
    velocities, and usually almost vertical, so on it only the small radial errors can close the gap.
    """
    one, other = State.of(states[0]), State.of(states[1])
    miss, relative = other.position - one.position, other.velocity - one.velocity
    normal = cross(one.velocity, other.velocity)
    area, speed = norm(normal) + 1e-100, norm(relative) + 1e-100
    normal /= area
    lengthwise = cross(relative, normal) / speed
    late, radial, otherwise = (jnp.sqrt(jnp.sum(each**2)) for each in (sigmas.seconds, sigmas.radial, sigmas.otherwise))
    along = dot(miss, lengthwise)
    timely = jnp.abs(along) <= radius + slack + furthest_miss(late * area / speed + otherwise, radius)

    # Each object reaches the place where the paths cross so many seconds from now, and has sagged by then.
    waits = [
        jnp.clip(dot(cross(miss, state.velocity), normal) / area, -_MOST_SIGMAS * late, _MOST_SIGMAS * late)
        for state in (other, one)
    ]
    sags = [dot(gravity(state.position), normal) * wait**2 / 2 for state, wait in zip((one, other), waits, strict=True)]
    bend = jnp.abs(sags[1] - sags[0]) + _BEYOND_PARABOLA * jnp.abs(sags[0] + sags[1])
    angular_rate = norm(one.velocity) / norm(one.position)
    tilt = jnp.minimum(norm(cross(normal, one.position)) / norm(one.position) + _MOST_SIGMAS * late * angular_rate, 1.0)
    reach = radius + bend + radial_slack + tilt * slack + furthest_miss(radial + tilt * otherwise, radius)
    lingering = norm(miss) / speed * angular_rate > _LONGEST_TURN
    return lingering | (timely & (jnp.abs(dot(miss, normal)) <= reach))


sieve = Batched(may_collide)
