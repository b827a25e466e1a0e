"""When a burn or a change of thrust fell, and how large it was, from the jump that the smoother put in its segment."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxod._dynamics.burns import burn_covariance, burn_response
from jaxod._dynamics.equinoctial import semimajor_axis
from jaxod._dynamics.segment import Segment
from jaxod._estimation.model import THRUST_STATE
from jaxod._estimation.problem import Linearised, Solved
from jaxod._estimation.process import Manoeuvres, drift_of
from jaxod._estimation.smoother import Adjoint
from jaxod._estimation.trajectory import Events
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import diagonal, whiten
from jaxod._numerics.ragged import Floats, Indices, put, take
from jaxod._numerics.vector import Scalar, Tensor

_MOMENTS = np.linspace(-1.0, 1.0, 49)
_REACH = 3.5  # standard deviations, on either side of the likeliest time
_LEAST_REACH = 900.0  # s; no burn is an impulse, and a radial part shifts the phase as another time would
_WIDEST = 30.0  # times the assumed size
_CLEAR = 3.0  # standard deviations


def burn_estimate(
    segment: Segment, elements: Tensor, sense: Scalar, assumed: Manoeuvres, adjoint: Adjoint
) -> tuple[Tensor, Tensor, Tensor]:
    """How long before the node the burn's earliest, likeliest and latest times are; its three parts, and their sigmas.

    At each moment those parts are a linear fit to the jump. The moments are then weighed by how well they fit.
    A clear part across the orbit has the sign that goes with the likeliest time.
    """
    speed = elements[0] * semimajor_axis(elements[0])
    noise = burn_covariance(elements, drift_of(segment), assumed.burn_along, assumed.burn_sideways)
    jump, covariance = noise @ adjoint.score[:6], noise - noise @ adjoint.information[:6, :6] @ noise
    slack = 1e-5 + (3 * assumed.burn_along / speed) ** 2  # rounding, and what is not linear in a large burn
    covariance += np.eye(6) * (diagonal(noise) * slack + jnp.abs(diagonal(covariance)) / 20)

    # The phases before and after meet at the burn. One just beside a track may have been put on the wrong side of it.
    before = jnp.nan_to_num(jump[5] / jump[0])
    spread = covariance[5, 5] - 2 * before * covariance[0, 5] + before**2 * covariance[0, 0]
    reach = jnp.nan_to_num(_REACH * jnp.sqrt(jnp.abs(spread)) / jnp.abs(jump[0]), nan=1e9) + _LEAST_REACH
    first, last = segment.seconds + jnp.minimum(reach, 3600.0), -jnp.minimum(reach, 3600.0)
    before = jnp.clip(before, last, first)
    first, last = jnp.minimum(before + reach, first), jnp.maximum(before - reach, last)
    moments, step = (first + last + (first - last) * _MOMENTS) / 2, (first - last) / len(_MOMENTS)

    blur = jnp.stack([0.0, *(jump[k] * elements[0] for k in (2, 1, 4, 3)), jump[0]]) * step
    root = whiten(covariance + np.eye(6) * blur**2, jnp.eye(6))[0]
    sideways = jnp.maximum(2 * assumed.burn_sideways, jnp.abs(jump[0] / elements[0]) * speed / 6)
    scale = jnp.stack([_WIDEST * assumed.burn_along, sideways, sideways])

    def fit_at(moment: Scalar) -> tuple[Scalar, Tensor, Tensor]:
        design = root @ burn_response(elements, sense, moment) * scale
        inverse, log_determinant = whiten(jnp.eye(3) + design.T @ design, jnp.eye(3))
        whitened = inverse @ (root @ jump @ design)
        return (jnp.sum(whitened**2) - log_determinant) / 2, whitened @ inverse, jnp.sum(inverse**2, axis=0)

    log_weight, sizes, variances = lax.map(fit_at, moments)
    best = jnp.argmax((log_weight := jnp.nan_to_num(log_weight))[::-1])  # of equals, the earliest
    likeliest, across, variance = (values[::-1][best] for values in (moments, sizes[:, 1], variances[:, 1]))
    # The opposite burn across, half a revolution away, turns the plane alike. A mean over both would be no burn at all.
    is_opposite = (across**2 > _CLEAR**2 * variance) & (sizes[:, 1] * across < 0)
    weight = jax.nn.softmax(jnp.where(is_opposite, -jnp.inf, log_weight))
    mean = weight @ sizes
    return (
        jnp.stack([first, likeliest, last]),
        mean * scale,
        jnp.sqrt(weight @ (variances + (sizes - mean) ** 2)) * scale,
    )


_burn_estimate = Batched(burn_estimate)


def events_of(problem: Linearised, assumed: Manoeuvres, solved: Solved) -> Events:
    """The times and sizes of the `assumed` manoeuvres, from the solution."""
    (runs, (epoch, sense, elements, _), segments, *_), events = problem, Events.blank(len(problem.station))
    if len(rows := np.flatnonzero(assumed.burn_along)):
        before, *sizes = _burn_estimate(*take((segments, elements, sense, assumed, solved.smoothed.jump), rows))
        put(
            events[:3],
            rows,
            (np.minimum(epoch[rows, None] - before, epoch[runs.lasts][runs.owner[rows], None]), *sizes),
        )
    if len(rows := np.flatnonzero(assumed.thrust_change)):
        events.switch_time[rows] = epoch[rows] - _time_since_switch(take(segments, rows), solved, rows)
    return events


def _time_since_switch(segments: Segment, solved: Solved, rows: Indices) -> Floats:
    """The seconds since the thrust changed that give each segment the change of mean motion that it has."""
    before, after = solved.smoothed.mean[rows - 1], solved.smoothed.mean[rows]
    passive = np.delete(solved.transition[rows, 0] * before, THRUST_STATE, axis=1).sum(axis=1) + segments.defect[:, 0]
    pushed = (after[:, 0] - passive) / segments.motion_rate[:, 0] - before[:, THRUST_STATE] * segments.seconds
    return np.nan_to_num(pushed / (after[:, THRUST_STATE] - before[:, THRUST_STATE])).clip(0, segments.seconds)
