"""When a burn or a change of thrust fell, and how large it was, from the jump that the smoother put in its leg."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import ZONAL, elements_after
from jaxod._dynamics.equinoctial import Elements, from_state, to_polar
from jaxod._estimation import process
from jaxod._estimation.legs import size_and_speed
from jaxod._estimation.model import Chains, Solved, Suppositions
from jaxod._estimation.process import THRUST
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import inverse_roots
from jaxod._numerics.ragged import Floats, Indices, put, take
from jaxod._numerics.vector import Scalar, State, Tensor, Vector, cross, unit

_MOMENTS = np.linspace(-1.0, 1.0, 49)
_REACH = 3.5  # standard deviations, on either side of the likeliest time
_LEAST_REACH = 900.0  # s; no burn is an impulse, and a radial part shifts the phase as another time would
_WIDEST = 30.0  # times the supposed size


class Events(NamedTuple):
    """A row for each leg; NaN where it has none."""

    burn_times: Floats  # the earliest, the likeliest and the latest
    burn: Floats  # km/s, as `DIRECTIONS`
    burn_sigma: Floats
    switch_time: Floats  # of the thrust


def kick_response(elements: Tensor, sense: Scalar, before: Scalar) -> Tensor:
    """What 1 km/s in each of `DIRECTIONS`, so many seconds `before`, does to these mean elements."""

    def drifted(elements: Tensor, seconds: Scalar) -> Tensor:
        return elements_after(jnp.concatenate([elements, jnp.zeros(1)]), seconds, ZONAL)

    position, velocity = to_polar(Elements(*drifted(elements, -before))).state
    along, pole = unit(velocity), unit(cross(position, velocity))

    def kicked(kick: Tensor) -> Tensor:
        change: Vector = along * kick[0] + pole * (kick[1] * sense) + cross(along, pole) * kick[2]
        return drifted(jnp.stack(from_state(State(position, velocity + change))), before)

    return jax.jacfwd(kicked)(jnp.zeros(3))


_kick_response = Batched(kick_response)


def events_of(chains: Chains, supposed: Suppositions, solved: Solved) -> Events:
    count = len(chains.runs.owner)
    times, sizes, sigmas = np.full((3, count, 3), np.nan)
    events = Events(times, sizes, sigmas, np.full(count, np.nan))
    if len(rows := np.flatnonzero(supposed.burn_along)):
        put(events[:3], rows, _burns(chains, supposed, solved, rows))
    if len(rows := np.flatnonzero(supposed.thrust_change)):
        events.switch_time[rows] = _switch_times(chains, solved, rows)
    return events


def _burns(chains: Chains, supposed: Suppositions, solved: Solved, rows: Indices) -> tuple[Floats, Floats, Floats]:
    legs, (arrival, sense, elements, _) = take(chains.legs, rows), take(chains.reference, rows)
    along, sideways = supposed.burn_along[rows], supposed.burn_sideways[rows]
    noise = process.squared(process.burn_columns(legs, elements, along, sideways))[:, :6, :6]
    jump = np.einsum("nij,nj->ni", noise, solved.smoothed.pull[rows, :6])
    covariance = noise - noise @ solved.smoothed.stiffness[rows, :6, :6] @ noise
    # Rounding, and what is not linear in a large burn.
    slack = 1e-5 + (3 * along / size_and_speed(elements)[1]) ** 2
    covariance += (
        np.eye(6)
        * (np.einsum("nii->ni", noise) * slack[:, None] + np.abs(np.einsum("nii->ni", covariance)) / 20)[:, None]
    )

    # The phases before and after meet at the burn.
    with np.errstate(all="ignore"):
        before = np.nan_to_num(jump[:, 5] / jump[:, 0])
        spread = covariance[:, 5, 5] - 2 * before * covariance[:, 0, 5] + before**2 * covariance[:, 0, 0]
        reach = np.nan_to_num(_REACH * np.sqrt(np.abs(spread)) / np.abs(jump[:, 0]), nan=1e9) + _LEAST_REACH
    # A burn just beside a track may have been put on the wrong side of it.
    beyond = np.minimum(reach, 3600.0)
    before = before.clip(-beyond, legs.seconds + beyond)
    soonest, furthest = np.maximum(before - reach, -beyond), np.minimum(before + reach, legs.seconds + beyond)
    moments = ((soonest + furthest)[:, None] + np.outer(furthest - soonest, _MOMENTS)) / 2

    # At each moment the burn's three components are a linear fit; the moments are then weighed by how well they fit.
    each = np.repeat(np.arange(len(rows)), len(_MOMENTS))
    response = np.asarray(_kick_response(elements[each], sense[each], moments.ravel()))
    step = (furthest - soonest) / len(_MOMENTS)
    blur = np.column_stack([jump[:, :1] * 0, np.abs(jump[:, [2, 1, 4, 3]]) * elements[:, :1], np.abs(jump[:, 0])])
    root = inverse_roots(covariance + np.eye(6) * ((blur * step[:, None]) ** 2)[:, None])[0][each]
    sideways = np.maximum(2 * sideways, np.abs(jump[:, 0] / elements[:, 0]) * size_and_speed(elements)[1] / 6)
    scale = np.column_stack([_WIDEST * along, sideways, sideways])
    design, seen = root @ response * scale[each, None], np.einsum("nij,nj->ni", root, jump[each])
    inverse, log_determinant = inverse_roots(np.eye(3) + design.mT @ design)
    pull = np.einsum("nij,nkj,nk->ni", inverse, design, seen)
    log_weight = np.nan_to_num(np.sum(pull**2, axis=1) - log_determinant).reshape(moments.shape) / 2
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True)
    sizes = np.einsum("nji,nj->ni", inverse, pull).reshape(*moments.shape, 3)
    mean = np.einsum("nk,nki->ni", weight, sizes)
    variance = np.sum(inverse**2, axis=1).reshape(sizes.shape) + (sizes - mean[:, None]) ** 2
    likeliest = moments[np.arange(len(rows)), weight.argmax(axis=1)]
    last = chains.reference.epoch[chains.runs.lasts][chains.runs.owner[rows]]
    times = np.minimum(arrival[:, None] - np.column_stack([furthest, likeliest, soonest]), last[:, None])
    return times, mean * scale, np.sqrt(np.einsum("nk,nki->ni", weight, variance)) * scale


def _switch_times(chains: Chains, solved: Solved, rows: Indices) -> Floats:
    """The moment that gives the leg the change of mean motion that it has."""
    legs, state, first = take(chains.legs, rows), solved.smoothed.state, np.isin(rows, chains.runs.starts)
    earlier, transition = state[rows - 1], solved.system.transition[rows]
    passive = np.einsum("nj,nj->n", transition[:, 0, :THRUST], earlier[:, :THRUST]) + legs.defect[:, 0]
    pushed = (state[rows, 0] - passive) / legs.rates[:, 0, 2] - earlier[:, THRUST] * legs.seconds
    with np.errstate(all="ignore"):
        since = np.nan_to_num(pushed / (state[rows, THRUST] - earlier[:, THRUST])).clip(0, legs.seconds)
    return chains.reference.epoch[rows] - since * ~first
