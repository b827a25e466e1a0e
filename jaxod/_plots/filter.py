"""A filter that follows one object from plot to plot, before anything is known of its orbit.

It has two linear parts. The square of the range is nearly a parabola in time, and the place moves nearly on a circle
about the Earth's centre. Their innovations are Student's t, with a scale that each chain learns, so a radar may be
far noisier than stated.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._numerics.angles import sincos
from jaxod._numerics.vector import Scalar, Tensor

RANGE, RATE, ANGLES = range(3)

_SPEED = 5.0  # km/s; the prior of each component of the velocity
_BEND, _SIGMA_BEND = 110.0, 24.0  # km²/s²; of the squared range's second derivative, in the lowest orbits
_JERK_NOISE = 0.3  # km⁴/s⁵; that third derivative is about 0.1 km²/s³, and keeps its sign for half a minute
_ACCELERATION_NOISE = 1e-6  # km²/s³; what an eccentric orbit adds to a circle's acceleration
_UNRANGED_NOISE = 3e-3  # likewise, of a direction that is drawn at a supposed height
_FIRST_FREEDOM, _MOST_FREEDOM = 4.0, 16.0
_NOISIEST = 10.0  # times the stated noise. Without a limit, one chain would swallow a cluster
_GATE = 11.0  # minus the log of the chance that a true measurement is outside it
_SLOWEST, _FASTEST = 0.4, 1.5  # times the circular speed


class Plot(NamedTuple):
    """One detection. Vectors are in a frame that does not turn with the Earth."""

    time: Tensor
    range: Tensor  # a nominal one, if none was measured
    rate: Tensor
    variances: Tensor  # of `RANGE`, `RATE` and `ANGLES`; infinite for what was not measured
    position: Tensor  # without a range, at a supposed height
    direction: Tensor
    distance: Tensor  # from the receiver to that position
    roughness: Tensor  # how much further from a parabola the squared range is than one antenna's measured one


class ChainState(NamedTuple):
    """The filter's state of one chain, at its last plot."""

    time: Tensor
    square: Tensor  # the squared range, and its first two derivatives
    square_covariance: Tensor
    motion: Tensor  # rows of position and velocity
    motion_covariance: Tensor  # the same for each axis
    scale: Tensor  # of each stated variance
    freedom: Tensor  # the degrees of freedom of each scale


def begin(plot: Plot) -> ChainState:
    """The state of a chain that has only this plot."""
    squared, known = 4 * plot.range**2, jnp.isfinite(plot.variances)
    variances = jnp.where(known, plot.variances, np.array([1.0, _SPEED**2, 1.0]))
    rate = jnp.where(known[RATE], plot.rate, 0.0)
    bend = _BEND * (EARTH_RADIUS / (EARTH_RADIUS + 0.6 * plot.range)) ** 2
    spread = [squared * variances[RANGE], squared * variances[RATE], _SIGMA_BEND**2 * plot.roughness]
    return ChainState(
        plot.time,
        jnp.stack([plot.range**2, 2 * plot.range * rate, bend]),
        np.eye(3) * jnp.stack(spread),
        jnp.stack([plot.position, 0 * plot.position]),
        np.eye(2) * jnp.stack([plot.distance**2 * variances[ANGLES], _SPEED**2 * jnp.where(known[RANGE], 1, 9)]),
        jnp.ones(3),
        jnp.full(3, _FIRST_FREEDOM),
    )


def predict(chain: ChainState, plot: Plot) -> ChainState:
    """The chain at the time of a plot."""
    t = plot.time - chain.time
    zero, one, span = 0 * t, 1 + 0 * t, jnp.abs(t)
    step = jnp.stack([jnp.stack(row) for row in ([one, t, t * t / 2], [zero, one, t], [zero, zero, one])])
    powers = jnp.stack([t * t, t, one])
    jerk = powers[:, None] * powers * span / np.array([[20, 8, 6], [8, 3, 2], [6, 2, 1]])
    radius = jnp.sqrt(jnp.sum(chain.motion[0] ** 2))
    rate = jnp.sqrt(MU / radius) / radius
    sine, cosine = sincos(rate * t)
    turn = jnp.stack([jnp.stack([cosine, sine / rate]), jnp.stack([-sine * rate, cosine])])
    noise = powers[1:, None] * powers[1:] * span / np.array([[3, 2], [2, 1]])
    noise *= jnp.where(jnp.isfinite(plot.variances[RANGE]), _ACCELERATION_NOISE, _UNRANGED_NOISE)
    return chain._replace(
        time=plot.time,
        square=step @ chain.square,
        square_covariance=step @ chain.square_covariance @ step.T + jerk * _JERK_NOISE * plot.roughness**2,
        motion=turn @ chain.motion,
        motion_covariance=turn @ chain.motion_covariance @ turn.T + noise,
    )


def advance(chain: ChainState, plot: Plot) -> tuple[ChainState, Scalar]:
    """The chain with one more plot, and the log of that plot's density: -inf if it is outside the gate.

    The density is per km, km/s and steradian as far as the plot measures them.
    """
    known = jnp.isfinite(plot.variances)
    _, square, covariance, motion, motion_covariance, scale, freedom = predict(chain, plot)
    variances = jnp.where(known, plot.variances, 0.0) * scale
    slope, chi2, widths = 2 * plot.range, [], []
    for channel, value, noise in (
        (RANGE, plot.range**2, slope**2 * variances[RANGE]),
        (RATE, slope * plot.rate, slope**2 * variances[RATE] + 4 * plot.rate**2 * variances[RANGE]),
    ):
        innovation, variance = value - square[channel], covariance[channel, channel] + noise
        gain = covariance[channel] * jnp.where(known[channel], 1 / variance, 0.0)
        square, covariance = square + gain * innovation, covariance - gain[:, None] * covariance[channel]
        chi2.append(innovation**2 / variance)
        widths.append(jnp.sqrt(2 * np.pi * variance) / slope)

    offset, variance = plot.position - motion[0], motion_covariance[0, 0] + plot.distance**2 * variances[ANGLES]
    gain = motion_covariance[0] * jnp.where(known[ANGLES], 1 / variance, 0.0)
    motion = motion + gain[:, None] * offset
    motion_covariance = motion_covariance - gain[:, None] * motion_covariance[0]
    chi2.append((jnp.sum(offset**2) - jnp.sum(offset * plot.direction) ** 2) / variance)
    widths.append(2 * np.pi * variance / plot.distance**2)

    sizes, misfits = jnp.where(known, np.array([1.0, 1.0, 2.0]), 0.0), jnp.where(known, jnp.stack(chi2), 0.0)
    tails = jnp.log(1 + misfits / freedom) / 2
    volume = jnp.prod(jnp.where(known, jnp.stack(widths), 1.0))
    log_density = -jnp.log(volume) - jnp.sum((freedom + sizes) * tails)

    learnt = jnp.clip(scale * (freedom + misfits) / (freedom + sizes), 1.0, _NOISIEST**2)
    growth = learnt / scale
    covariance, motion_covariance = covariance * jnp.maximum(*growth[:ANGLES]), motion_covariance * growth[ANGLES]
    fits = jnp.all(freedom * tails < _GATE) & (_is_orbital(motion, motion_covariance) | ~known[RANGE] | ~known[ANGLES])
    freedom = jnp.minimum(freedom + sizes, _MOST_FREEDOM)
    longer = ChainState(plot.time, square, covariance, motion, motion_covariance, learnt, freedom)
    return longer, jnp.where(fits, log_density, -jnp.inf)


def _is_orbital(motion: Tensor, covariance: Tensor) -> Scalar:
    """Whether the speed may be an orbit's. An aircraft's is not, nor is that of an echo from the ground."""
    radius, speed = jnp.sqrt(jnp.sum(motion**2, axis=1))
    circular, doubt = jnp.sqrt(MU / radius), 4.5 * jnp.sqrt(covariance[1, 1])
    return (speed + doubt > _SLOWEST * circular) & (speed - doubt < _FASTEST * circular)


def miss(chain: ChainState, plot: Plot) -> Scalar:
    """How much further a plot is from a chain's path than noise and eccentricity explain, in km."""
    ahead, radius = predict(chain, plot), jnp.sqrt(jnp.sum(chain.motion[0] ** 2))
    arc = jnp.abs(plot.time - chain.time) * jnp.sqrt(MU / radius) / radius
    noise = jnp.sqrt(ahead.motion_covariance[0, 0] + plot.distance**2 * plot.variances[ANGLES])
    return jnp.sqrt(jnp.sum((plot.position - ahead.motion[0]) ** 2)) - 4 * noise - 0.1 * radius * arc**3
