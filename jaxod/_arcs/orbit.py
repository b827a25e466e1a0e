"""An estimated orbit, and what is known of the forces that its model leaves out."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxod._dynamics import zonal
from jaxod._dynamics.atmosphere import unit_speed_up
from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._dynamics.equinoctial import Elements, mirror, semimajor_axis
from jaxod._dynamics.forces import DRAG
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.vector import Scalar, State, Tensor

# The prior of the ballistic coefficient Cd·A/m, m²/kg: Student's t.
TYPICAL_DRAG, DRAG_SPREAD, DRAG_FREEDOM = DRAG.mean, DRAG.sigma, 3
DRAG_VARIATION = 0.15  # the share of drag that changes from day to day


class Orbit(NamedTuple):
    """Mean elements and the speed-up by drag, as seven parameters, at an epoch."""

    epoch: Tensor
    sense: Tensor  # -1 where the elements are those of the mirrored orbit
    parameters: Tensor
    covariance: Tensor


class Dynamics(NamedTuple):
    """A model of motion, and the standard deviations of its errors at any one track, in km."""

    oblateness: float
    drag: float  # a factor on the prior of the ballistic coefficient
    size: float
    shape: float
    plane: float
    along: float
    daily: float  # added for each day from the orbit's epoch
    climb: float = 0.0  # km a day; the usual change of height under thrust, if there may be any
    speed_up_change: float = DRAG_VARIATION  # as a share, from day to day


# The frame of date turns by up to 0.1″ a day, so even a two-body orbit drifts in it by metres.
KEPLER = Dynamics(oblateness=0.0, drag=1e-6, size=1e-4, shape=1e-4, plane=1e-4, along=1e-4, daily=0.002)
# What is left is mostly the Earth's tesseral harmonics.
ZONAL = Dynamics(oblateness=1.0, drag=1.0, size=0.06, shape=0.12, plane=0.15, along=0.42, daily=0.08)
DRIVEN = ZONAL._replace(climb=3.0, speed_up_change=0.5)  # a thrust may start or stop on the way


def elements_after(parameters: Tensor, seconds: Scalar, dynamics: Dynamics) -> Tensor:
    """The mean elements, `seconds` after the epoch of `parameters`."""
    *mean, speed_up = parameters
    return jnp.stack(zonal.drift(Elements(*mean), seconds, dynamics.oblateness, speed_up))


def state_of(elements: Tensor, sense: Scalar, dynamics: Dynamics) -> State:
    """The osculating state of six mean elements."""
    return mirror(zonal.osculating_state(Elements(*elements), dynamics.oblateness), sense)


def moved(orbit: Orbit, epoch: Scalar, dynamics: Dynamics) -> Orbit:
    """The same orbit at another epoch."""

    def move(parameters: Tensor) -> Tensor:
        return jnp.concatenate([elements_after(parameters, epoch - orbit.epoch, dynamics), parameters[6:]])

    parameters, transition = with_jacobian(move, orbit.parameters)
    return Orbit(epoch, orbit.sense, parameters, transition @ orbit.covariance @ transition.T)


def state_at(parameters: Tensor, sense: Scalar, seconds: Scalar, correction: Tensor, dynamics: Dynamics) -> Tensor:
    """The state `seconds` after the epoch, with `correction` added to the mean elements."""
    return jnp.stack(state_of(elements_after(parameters, seconds, dynamics) + correction, sense, dynamics).components)


def state_and_slopes(elements: Tensor, sense: Scalar, oblateness: Scalar) -> tuple[Tensor, Tensor]:
    """The osculating state of six mean elements, and its derivatives by them."""
    theory = ZONAL._replace(oblateness=oblateness)
    return with_jacobian(lambda x: jnp.stack(state_of(x, sense, theory).components), elements)


def mean_of(state: Tensor, sense: Scalar, oblateness: Scalar) -> Tensor:
    """The mean elements of a state, to a millimetre: an error in the mean motion adds up from segment to segment."""
    return jnp.stack(zonal.mean_elements(mirror(State.of(state), sense), oblateness, passes=3))


move_all, states_at = Batched(moved), Batched(state_at)
states_and_slopes, means_of = Batched(state_and_slopes), Batched(mean_of)


def model_sigmas(parameters: Tensor, seconds: Scalar, dynamics: Dynamics) -> Tensor:
    """The standard deviations of the real mean elements about the modelled ones, `seconds` from the epoch."""
    motion, _, _, ix, iy, *_ = parameters
    a = semimajor_axis(motion)
    slow = (dynamics.daily * seconds / DAY * (a / EARTH_RADIUS) ** 2) ** 2  # the Sun and Moon pull high orbits more
    size, shape = (1.5 * motion * dynamics.size) ** 2, dynamics.shape**2 + slow
    plane = (dynamics.plane**2 + slow) * ((1 + ix**2 + iy**2) / 2) ** 2
    steady = jnp.stack([size, shape, shape, plane, plane, dynamics.along**2 + 4 * slow]) / a**2
    return jnp.sqrt(steady + _drag_variance(parameters, seconds, dynamics.speed_up_change))


def _drag_variance(parameters: Tensor, seconds: Scalar, variation: Scalar) -> Tensor:
    """The part of `model_sigmas`, squared, that comes from drag not being constant."""
    motion, ex, ey, *_, speed_up = parameters
    gain = speed_up * seconds
    size, shape = (
        (variation * gain * motion) ** 2,
        gain**2 * jnp.minimum(1e4 * (ex**2 + ey**2), 0.3),
    )  # drag rounds it
    return jnp.stack([size, shape, shape, 0 * size, 0 * size, size * (seconds / 2) ** 2])


def drag_prior(parameters: Tensor, dynamics: Dynamics) -> tuple[Scalar, Scalar, Scalar]:
    """The centre and the scale of the speed-up before any is measured, and its value for 1 m²/kg."""
    unit = unit_speed_up(Elements(*parameters[:6]))
    thrust = 1.5 * dynamics.climb / DAY / semimajor_axis(parameters[0])
    return dynamics.drag * TYPICAL_DRAG * unit, dynamics.drag * DRAG_SPREAD * unit + thrust, unit


def drag_loss(pull: Scalar) -> tuple[Scalar, Scalar]:
    """The drag prior's weight in least squares, and its share of χ², at so many scales from its centre."""
    return (DRAG_FREEDOM + 1) / (DRAG_FREEDOM + pull**2), (DRAG_FREEDOM + 1) * jnp.log1p(pull**2 / DRAG_FREEDOM)
