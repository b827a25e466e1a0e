"""Analytic motion about an oblate Earth: Brouwer's theory, in a form with no singular inclination.

Mean elements drift under J2, J2², J3 and J4, and the first-order periodic terms of J2 turn them into a state.
`oblateness` scales all of it: 1 for the Earth, 0 for two-body motion.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxod._dynamics.constants import EARTH_RADIUS, J2, J3, J4, MU
from jaxod._dynamics.equinoctial import Elements, Polar, from_state, semimajor_axis, to_polar
from jaxod._numerics.angles import sincos, wrap
from jaxod._numerics.vector import Scalar, State


class Rates(NamedTuple):
    """Secular rates, rad/s."""

    node: Scalar
    perigee: Scalar
    anomaly: Scalar


def secular_rates(motion: Scalar, e_squared: Scalar, cos_i: Scalar, oblateness: Scalar = 1.0) -> Rates:
    """Drift of Ω, ω and M. The second-order terms are those of a near-circular orbit."""
    c2, eta = cos_i * cos_i, jnp.sqrt(1 - e_squared)
    nearness = (EARTH_RADIUS / (semimajor_axis(motion) * (1 - e_squared))) ** 2
    first = 0.75 * J2 * oblateness * nearness
    second, fourth = first * first / 12, -15 / 32 * J4 * oblateness * nearness**2
    node = cos_i * (-2 * first + second * (32 - 152 * c2) + fourth * (6 - 14 * c2))
    perigee = first * (5 * c2 - 1) + second * (7 - 114 * c2 + 395 * c2 * c2) + fourth * (3 - 36 * c2 + 49 * c2 * c2)
    anomaly = 1 + eta * (first * (3 * c2 - 1) + second * (13 - 78 * c2 + 137 * c2 * c2))
    return Rates(motion * node, motion * perigee, motion * anomaly)


def rates_of(mean: Elements, oblateness: Scalar = 1.0) -> Rates:
    tilt = mean.ix**2 + mean.iy**2
    return secular_rates(mean.motion, mean.ex**2 + mean.ey**2, (1 - tilt) / (1 + tilt), oblateness)


def drift(mean: Elements, seconds: Scalar, oblateness: Scalar = 1.0, speed_up: Scalar = 0.0) -> Elements:
    """Mean elements after `seconds`, while drag raises the mean motion by the fraction `speed_up` each second."""
    gain = speed_up * seconds
    rates = rates_of(mean._replace(motion=mean.motion * (1 + gain / 2)), oblateness)
    sine, cosine = sincos(rates.node * seconds)
    ix, iy = cosine * mean.ix - sine * mean.iy, sine * mean.ix + cosine * mean.iy
    # J3 makes the eccentricity vector circle a frozen value, which points to the orbit's northernmost place.
    frozen = -J3 / J2 * oblateness * EARTH_RADIUS / (semimajor_axis(mean.motion) * (1 + mean.ix**2 + mean.iy**2))
    free_x, free_y = mean.ex + frozen * mean.iy, mean.ey - frozen * mean.ix
    sine, cosine = sincos((rates.node + rates.perigee) * seconds)
    ex, ey = cosine * free_x - sine * free_y - frozen * iy, sine * free_x + cosine * free_y + frozen * ix
    return Elements(mean.motion * (1 + gain), ex, ey, ix, iy, mean.longitude + sum(rates) * seconds)


def add_periodic_terms(mean: Polar, oblateness: Scalar = 1.0) -> State:
    """The osculating state: J2's short-period terms as changes of r, ṙ and |c| and a small turn of the frame."""
    p = mean.momentum**2 / MU
    size = -J2 / 4 * oblateness * (EARTH_RADIUS / p) ** 2
    e_cos, e_sin = p / mean.radius - 1, p * mean.radial_speed / mean.momentum
    eta = jnp.sqrt(1 - e_cos**2 - e_sin**2)
    north, northward, cos_i = mean.radial.z, mean.transverse.z, mean.normal.z  # sin i sin u, sin i cos u
    cos_2u, sin_2u = northward**2 - north**2, 2 * north * northward  # both times sin² i
    bulge, swell, soft = 3 * cos_i**2 - 1, 3 + 4 * e_cos, 1 / (1 + eta)

    radius = mean.radius + size * p * (bulge * (1 + e_cos * soft + 2 * eta * mean.radius / p) - cos_2u)
    radial_speed = mean.radial_speed + size * mean.momentum / p * (
        2 * (1 + e_cos) ** 2 * sin_2u - bulge * e_sin * (eta + (1 + e_cos) ** 2 * soft)
    )
    momentum = mean.momentum * (1 - size * (swell * cos_2u + 2 * e_sin * sin_2u))
    roll = size * cos_i * ((6 * mean.centre + 4 * e_sin) * north - swell * northward)
    pitch = size * cos_i * ((6 * mean.centre + 8 * e_sin) * northward - swell * north)
    yaw = size * (
        2 * e_sin * cos_2u - (0.5 + 2 * e_cos) * sin_2u - bulge * (3 * mean.centre + e_sin * (2 + (2 + e_cos) * soft))
    )
    radial = mean.radial * (1 - (yaw**2 + pitch**2) / 2) + mean.transverse * yaw - mean.normal * pitch
    transverse = mean.transverse * (1 - (yaw**2 + roll**2) / 2) - mean.radial * yaw + mean.normal * roll
    return mean._replace(
        radial=radial, transverse=transverse, radius=radius, radial_speed=radial_speed, momentum=momentum
    ).state


def osculating_state(mean: Elements, oblateness: Scalar = 1.0) -> State:
    return add_periodic_terms(to_polar(mean), oblateness)


def mean_elements(state: State, oblateness: Scalar = 1.0, passes: int = 1) -> Elements:
    """The inverse of `osculating_state`. One pass is good to tens of metres, and each further one gains 300 times."""
    target = from_state(state)

    def improved(_: Scalar, mean: Elements) -> Elements:
        made = from_state(osculating_state(mean, oblateness))
        return Elements(*(m + wrap(t - o) for m, t, o in zip(mean, target, made, strict=True)))

    return improved(0, target) if passes == 1 else lax.fori_loop(0, passes, improved, target)
