"""Integrate many states to many times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._dynamics.density import DensityCorrection
from jaxod._dynamics.forces import Forces
from jaxod._dynamics.integration import DENSITY_TIMES, INTEGRATOR, STEPS_AT_ONCE, Coefficients, Integrator, integrate
from jaxod._measurements import frames
from jaxod._measurements.frames import to_gcrf
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, slices, take
from jaxod._propagation.almanac import skies

_LONGEST_STEP = 900.0  # s
_AT_ONCE = 16_384
_PARTS = 16  # a last half step is cut into so many, twice, which times a re-entry to a second
_NO_COEFFICIENTS = Coefficients(None, None, None)

_integrate = Batched(integrate)


class Stop(NamedTuple):
    """Some objects at one stop of a march."""

    which: Indices
    times: Floats
    states: Floats
    last: Flags  # the object re-enters here


class _Lanes(NamedTuple):
    """All that an integration needs besides its states."""

    forces: Forces
    coefficients: Coefficients
    density: DensityCorrection
    integrator: Integrator
    frame: Floats

    def advanced(self, states: Floats, lane: Indices, start: Floats, step: Floats, steps: Indices) -> Floats:
        """`integrate`, with steps of this length."""
        span = STEPS_AT_ONCE * step
        own = take(self.coefficients, lane), skies(start, span, self.frame[lane])
        log_density = self.density.profiles(start[:, None] + np.outer(span, DENSITY_TIMES))
        return np.asarray(_integrate(states, steps, *own, log_density, forces=self.forces, integrator=self.integrator))

    def stepped(self, states: Floats, lane: Indices, start: Floats, seconds: Floats) -> Floats:
        """The states after one step."""
        return self.advanced(states, lane, start, seconds, np.ones(len(lane), np.int64))[:, 0]


def propagate(
    epoch: Floats,
    states: Floats,
    which: Indices,
    times: Floats,
    forces: Forces = (),
    coefficients: Coefficients = _NO_COEFFICIENTS,
    density: DensityCorrection | None = None,
    integrator: Integrator = INTEGRATOR,
) -> Floats:
    """The state of object `which[k]` at `times[k]`, before or after its epoch; NaN once it has re-entered.

    States are rows of six in the intermediate frame of their date, and times are TAI seconds. Without `forces`,
    only gravity acts. Steps are counted from the epoch, so a state does not depend on which others are asked for.
    """
    if not len(times):
        return np.zeros((0, 6))
    lanes, lane = np.unique(2 * which + (times < epoch[which]), return_inverse=True)
    epoch, states, coefficients = take((epoch, states, coefficients), lanes // 2)
    step, frame = _step_lengths(states, integrator.turn) * np.where(lanes % 2, -1, 1), to_gcrf(epoch)
    own = _Lanes(forces, coefficients, density or DensityCorrection.none(), integrator, frame)

    # March in whole steps, noting the one nearest to each wanted time; then step from there.
    nearest = np.round((times - epoch[lane]) / step[lane]).astype(np.int64)
    order, last, noted = np.argsort(nearest, kind="stable"), np.zeros(len(lanes), np.int64), states[lane]
    np.maximum.at(last, lane, nearest)
    calls = np.arange(0, last.max(), STEPS_AT_ONCE)
    for done, due in zip(calls, np.split(order, np.searchsorted(nearest[order], calls, "right"))[1:], strict=True):
        moving = np.flatnonzero((last > done) & np.isfinite(states[:, 0]))
        moving = moving[np.argsort(last[moving], kind="stable")]  # a chunk waits for its longest lane
        steps, place = np.minimum(last[moving] - done, STEPS_AT_ONCE), np.full(len(lanes), -1)
        passed = own.advanced(states[moving], moving, epoch[moving] + done * step[moving], step[moving], steps)
        states[moving], place[moving], noted[due] = passed[:, 0], np.arange(len(moving)), np.nan
        due = due[place[lane[due]] >= 0]
        noted[due] = passed[place[lane[due]], steps[place[lane[due]]] + done - nearest[due]]
    start = epoch[lane] + nearest * step[lane]
    rest = times - epoch[lane] - nearest * step[lane]
    for part in slices(len(times), _AT_ONCE):
        noted[part] = own.stepped(noted[part], lane[part], start[part], rest[part])
    # The integration took the frame of its start to be inertial, but the pole has moved on.
    return frames.rotate_states(to_gcrf(times).mT @ frame[lane], noted) if integrator == INTEGRATOR else noted


def descend(
    epoch: Floats,
    states: Floats,
    seconds: float,
    forces: Forces,
    coefficients: Coefficients,
    density: DensityCorrection,
    integrator: Integrator,
) -> Iterator[Stop]:
    """The paths of `propagate` every few revolutions, for at least so many `seconds` or to their last states."""
    own = _Lanes(forces, coefficients, density, integrator, to_gcrf(epoch))
    step = _step_lengths(states, integrator.turn)
    states, done, moving = states.copy(), np.zeros(len(epoch), np.int64), np.arange(len(epoch))
    down = np.zeros(len(epoch), bool)
    while len(moving):
        steps, start = np.full(len(moving), STEPS_AT_ONCE), (epoch + done * step)[moving]
        passed = np.hstack([own.advanced(states[moving], moving, start, step[moving], steps), states[moving, None]])
        lost = np.isnan(passed[:, :-1, 0]).sum(axis=1)
        states[moving], down[moving] = passed[np.arange(len(moving)), lost], lost > 0
        done[moving] += STEPS_AT_ONCE - lost
        yield Stop(moving, (epoch + done * step)[moving], states[moving], np.zeros(len(moving), bool))
        moving = moving[(lost == 0) & ((done * step)[moving] < seconds)]
    if len(fallen := np.flatnonzero(down)):
        yield _last_stop(own, fallen, (epoch + done * step)[fallen], states[fallen], step[fallen] / 2)


def _last_stop(own: _Lanes, fallen: Indices, start: Floats, states: Floats, reach: Floats) -> Stop:
    """The last state of each `fallen` object, sought within `reach` seconds of its last whole step aloft."""
    rows, since = np.arange(len(fallen)), np.zeros(len(fallen))
    for part in reach / _PARTS, reach / _PARTS**2:
        tried = since[:, None] + np.outer(part, np.arange(_PARTS))
        ends = own.stepped(*take((states, fallen, start), rows.repeat(_PARTS)), tried.ravel()).reshape(-1, _PARTS, 6)
        last = np.logical_and.accumulate(np.isfinite(ends[:, 1:, 0]), axis=1).sum(axis=1)
        since = tried[rows, last]
    return Stop(fallen, start + since, ends[rows, last], np.ones(len(fallen), bool))


def _step_lengths(states: Floats, turn: float) -> Floats:
    """The seconds in which each orbit turns by `turn` rad at its perigee, up to `_LONGEST_STEP`."""
    position, velocity = states[:, :3], states[:, 3:]
    momentum = np.linalg.norm(np.cross(position, velocity), axis=1)
    energy = np.sum(velocity**2, axis=1) / 2 - MU / np.linalg.norm(position, axis=1)
    e = np.sqrt(np.maximum(1 + 2 * energy * (momentum / MU) ** 2, 0))
    perigee = np.maximum(momentum**2 / MU / (1 + e), EARTH_RADIUS)
    return np.fmin(turn * perigee**2 / momentum, _LONGEST_STEP)
