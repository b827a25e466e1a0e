"""Integrate many states to many times."""

import numpy as np

from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._dynamics.density import DensityCorrection
from jaxod._dynamics.forces import Forces
from jaxod._dynamics.integration import DENSITY_TIMES, INTEGRATOR, STEPS_AT_ONCE, Coefficients, Integrator, integrate
from jaxod._measurements import frames
from jaxod._measurements.frames import to_gcrf
from jaxod._numerics.batch import Batched
from jaxod._numerics.blocks import NARROW
from jaxod._numerics.ragged import Floats, Indices, slices, take
from jaxod._propagation.almanac import skies

_LONGEST_STEP = 900.0  # s
_AT_ONCE = 16_384
_NO_COEFFICIENTS = Coefficients(None, None, None)

# Gravity alone serves whole catalogues. A forecast may be of a few objects for a year, and waits for each step.
_integrate_gravity, _integrate = Batched(integrate, 2 * NARROW), Batched(integrate, NARROW // 2)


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
    profiles = (density or DensityCorrection.none()).profiles

    def advanced(states: Floats, lane: Indices, start: Floats, span: Floats, steps: Indices) -> Floats:
        own = take(coefficients, lane), skies(start, span, frame[lane])
        log_density = profiles(start[:, None] + np.outer(span, DENSITY_TIMES))
        return np.asarray(
            (_integrate if forces else _integrate_gravity)(
                states, steps, *own, log_density, forces=forces, integrator=integrator
            )
        )

    # March in whole steps, noting the one nearest to each wanted time; then step from there.
    nearest = np.round((times - epoch[lane]) / step[lane]).astype(np.int64)
    order, last, noted = np.argsort(nearest, kind="stable"), np.zeros(len(lanes), np.int64), states[lane]
    np.maximum.at(last, lane, nearest)
    calls = np.arange(0, last.max(), STEPS_AT_ONCE)
    for done, due in zip(calls, np.split(order, np.searchsorted(nearest[order], calls, "right"))[1:], strict=True):
        moving = np.flatnonzero((last > done) & np.isfinite(states[:, 0]))
        moving = moving[np.argsort(last[moving], kind="stable")]  # a chunk waits for its longest lane
        steps, place = np.minimum(last[moving] - done, STEPS_AT_ONCE), np.full(len(lanes), -1)
        passed = advanced(
            states[moving], moving, epoch[moving] + done * step[moving], STEPS_AT_ONCE * step[moving], steps
        )
        states[moving], place[moving], noted[due] = passed[:, 0], np.arange(len(moving)), np.nan
        due = due[place[lane[due]] >= 0]
        noted[due] = passed[place[lane[due]], steps[place[lane[due]]] + done - nearest[due]]
    start = epoch[lane] + nearest * step[lane]
    rest = times - epoch[lane] - nearest * step[lane]
    for part in slices(len(times), _AT_ONCE):
        once = np.ones(len(lane[part]), np.int64)
        noted[part] = advanced(noted[part], lane[part], start[part], STEPS_AT_ONCE * rest[part], once)[:, 0]
    # The integration took the frame of its start to be inertial, but the pole has moved on.
    return frames.rotate_states(to_gcrf(times).mT @ frame[lane], noted) if integrator == INTEGRATOR else noted


def _step_lengths(states: Floats, turn: float) -> Floats:
    position, velocity = states[:, :3], states[:, 3:]
    momentum = np.linalg.norm(np.cross(position, velocity), axis=1)
    energy = np.sum(velocity**2, axis=1) / 2 - MU / np.linalg.norm(position, axis=1)
    e = np.sqrt(np.maximum(1 + 2 * energy * (momentum / MU) ** 2, 0))
    perigee = np.maximum(momentum**2 / MU / (1 + e), EARTH_RADIUS)
    return np.fmin(turn * perigee**2 / momentum, _LONGEST_STEP)
