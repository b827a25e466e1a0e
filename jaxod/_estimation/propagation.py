"""Carry many states to many times under the fuller forces."""

import erfa
import numpy as np

from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Indices
from jaxod._numerics.vector import Vector
from jaxod._orbits.constants import EARTH_RADIUS, EARTH_SPIN, MU
from jaxod._orbits.forces import Sky, advance
from jaxod._radar import frames, time

_TURN_PER_STEP = 0.27  # rad at perigee; the integrator then errs by metres a day
_LONGEST_STEP = 900.0
_REENTRY_RADIUS = EARTH_RADIUS + 100.0
_ALMANAC_STEP = 3 * 3600.0

_advance = Batched(advance)


class Almanac:
    """The Earth's rotation, the Sun and the Moon between two times, in TAI seconds."""

    def __init__(self, first: float, last: float) -> None:
        self.first = int(first // _ALMANAC_STEP)
        instants = time.from_seconds(np.arange(self.first, last // _ALMANAC_STEP + 2) * _ALMANAC_STEP)
        date, to_cirs = time.julian_date(instants), frames.gcrf_to_cirs(instants)
        sun, moon = -erfa.ufunc.epv00(*date)[0]["p"], erfa.moon98(*date)["p"]
        self.bodies = np.hstack([erfa.rxp(to_cirs, sun), erfa.rxp(to_cirs, moon)]).T * (erfa.DAU / 1e3)
        self.rotation = frames.earth_orientation(instants)[0]

    def sky(self, start: Floats, seconds: Floats) -> Sky:
        """For steps of this start and length."""
        node, late = np.divmod((start + seconds / 2) / _ALMANAC_STEP, 1)
        row = node.astype(np.int64) - self.first
        bodies = self.bodies[:, row] * (1 - late) + self.bodies[:, row + 1] * late
        rotation = self.rotation[row] + EARTH_SPIN * (start - node * _ALMANAC_STEP)
        return Sky(rotation, Vector(*bodies[:3]), Vector(*bodies[3:]))


def propagate(epoch: Floats, states: Floats, drag: Floats, which: Indices, times: Floats) -> Floats:
    """The state of object `which[k]` at `times[k]`, before or after its epoch; NaN once it has re-entered.

    States are rows of six in the intermediate frame, times are TAI seconds, and `drag` is Cd·A/m in m²/kg.
    """
    if not len(times):
        return np.zeros((0, 6))
    lanes, lane = np.unique(2 * which + (times < epoch[which]), return_inverse=True)
    epoch, states, drag = epoch[lanes // 2], states[lanes // 2], drag[lanes // 2]
    step = _step_lengths(states) * np.where(lanes % 2, -1, 1)
    almanac = Almanac(min(epoch.min(), times.min()) - _LONGEST_STEP, max(epoch.max(), times.max()) + _LONGEST_STEP)

    def stepped(states: Floats, lane: Indices, number: Indices | int, seconds: Floats) -> Floats:
        states = _advance(states, seconds, drag[lane], almanac.sky(epoch[lane] + number * step[lane], seconds))
        states[~(np.einsum("ij,ij->i", states[:, :3], states[:, :3]) > _REENTRY_RADIUS**2)] = np.nan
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
    return stepped(noted, lane, nearest, times - epoch[lane] - nearest * step[lane])


def _step_lengths(states: Floats) -> Floats:
    position, velocity = states[:, :3], states[:, 3:]
    momentum = np.linalg.norm(np.cross(position, velocity), axis=1)
    energy = np.sum(velocity**2, axis=1) / 2 - MU / np.linalg.norm(position, axis=1)
    e = np.sqrt(np.maximum(1 + 2 * energy * (momentum / MU) ** 2, 0))
    perigee = np.maximum(momentum**2 / MU / (1 + e), EARTH_RADIUS)
    return np.fmin(_TURN_PER_STEP * perigee**2 / momentum, _LONGEST_STEP)
