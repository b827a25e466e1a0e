"""Carry many states to many times under the fuller forces."""

from collections.abc import Callable
from functools import lru_cache

import erfa
import numpy as np

from jaxod._dynamics import integration
from jaxod._dynamics.constants import EARTH_RADIUS, EARTH_SPIN, MU, REENTRY_RADIUS
from jaxod._dynamics.forces import Craft, Sky
from jaxod._measurements import frames, time
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices
from jaxod._numerics.vector import Vector

_LONGEST_STEP = 900.0
_ALMANAC_STEP = 3 * 3600.0

# From objects' Cd·A/m, their numbers, times and heights, the values that give their drag in the mean atmosphere.
Weather = Callable[[Floats, Indices, Floats, Floats], Floats]

_advance, _advance_to_degree_12 = Batched(integration.advance), Batched(integration.advance_to_degree_12)


@lru_cache(2**16)
def _sky_at(node: int) -> Floats:
    """The Earth's rotation, and the places of the Sun and the Moon."""
    instant = time.from_seconds(np.array([node * _ALMANAC_STEP]))
    date, to_cirs = time.julian_date(instant), frames.gcrf_to_cirs(instant)
    bodies = erfa.rxp(to_cirs, np.r_[-erfa.ufunc.epv00(*date)[0]["p"], erfa.moon98(*date)["p"]]) * (erfa.DAU / 1e3)
    return np.r_[frames.earth_orientation(instant)[0], bodies.ravel()]


class Almanac:
    """The Earth's rotation, the Sun and the Moon between two times, in TAI seconds."""

    def __init__(self, first: float, last: float) -> None:
        self.first = int(first // _ALMANAC_STEP)
        rows = np.array([_sky_at(node) for node in range(self.first, int(last // _ALMANAC_STEP) + 2)]).T
        self.rotation, self.bodies = rows[0], rows[1:]

    def sky(self, start: Floats, seconds: Floats) -> Sky:
        """For steps of this start and length."""
        node, late = np.divmod((start + seconds / 2) / _ALMANAC_STEP, 1)
        row = node.astype(np.int64) - self.first
        bodies = self.bodies[:, row] * (1 - late) + self.bodies[:, row + 1] * late
        rotation = self.rotation[row] + EARTH_SPIN * (start - node * _ALMANAC_STEP)
        return Sky(rotation, Vector(*bodies[:3]), Vector(*bodies[3:]))


def propagate(
    epoch: Floats,
    states: Floats,
    craft: Craft,
    which: Indices,
    times: Floats,
    *,
    to_degree_12: bool = False,
    weather: Weather | None = None,
) -> Floats:
    """The state of object `which[k]` at `times[k]`, before or after its epoch; NaN once it has re-entered.

    States are rows of six in the intermediate frame of their date, and times are TAI seconds.
    """
    if not len(times):
        return np.zeros((0, 6))
    lanes, lane = np.unique(2 * which + (times < epoch[which]), return_inverse=True)
    number_of = lanes // 2
    craft = Craft(*(np.broadcast_to(np.asarray(part, float), len(epoch))[number_of] for part in craft))
    epoch, states = epoch[number_of], states[number_of]
    advance = _advance_to_degree_12 if to_degree_12 else _advance
    turn = integration.TURN_PER_STEP_TO_DEGREE_12 if to_degree_12 else integration.TURN_PER_STEP
    step = _step_lengths(states, turn) * np.where(lanes % 2, -1, 1)
    almanac = Almanac(min(epoch.min(), times.min()) - _LONGEST_STEP, max(epoch.max(), times.max()) + _LONGEST_STEP)

    def stepped(states: Floats, lane: Indices, number: Indices | int, seconds: Floats) -> Floats:
        start, now = epoch[lane] + number * step[lane], Craft(*(part[lane] for part in craft))
        if weather is not None:
            height = np.nan_to_num(_radius(states) - EARTH_RADIUS)
            now = now._replace(drag=weather(now.drag, number_of[lane], start + seconds / 2, height))
        states = advance(states, seconds, now, almanac.sky(start, seconds))
        states[~(_radius(states) > REENTRY_RADIUS)] = np.nan
        return states

    # March in whole steps, noting the one nearest to each wanted time; then step from there.
    nearest = np.round((times - epoch[lane]) / step[lane]).astype(np.int64)
    order, last = np.argsort(nearest, kind="stable"), np.zeros(len(lanes), np.int64)
    np.maximum.at(last, lane, nearest)
    noted = np.empty((len(times), 6))
    for number, due in enumerate(np.split(order, np.cumsum(np.bincount(nearest))[:-1])):
        noted[due] = states[lane[due]]
        if len(moving := np.flatnonzero(last > number)):
            states[moving] = stepped(states[moving], moving, number, step[moving])
    noted = stepped(noted, lane, nearest, times - epoch[lane] - nearest * step[lane])
    if to_degree_12:
        return noted
    # The flight took the frame of its start to be inertial, but the pole has moved on.
    before, after = np.split(frames.gcrf_to_cirs(time.from_seconds(np.r_[epoch, times])), [len(epoch)])
    return frames.rotate_states(after @ before[lane].mT, noted)


def _radius(states: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", states[:, :3], states[:, :3]))


def _step_lengths(states: Floats, turn: float) -> Floats:
    position, velocity = states[:, :3], states[:, 3:]
    momentum = np.linalg.norm(np.cross(position, velocity), axis=1)
    energy = np.sum(velocity**2, axis=1) / 2 - MU / np.linalg.norm(position, axis=1)
    e = np.sqrt(np.maximum(1 + 2 * energy * (momentum / MU) ** 2, 0))
    perigee = np.maximum(momentum**2 / MU / (1 + e), EARTH_RADIUS)
    return np.fmin(turn * perigee**2 / momentum, _LONGEST_STEP)
