"""The motion from each track of an object to the next, made linear about a reference.

Each leg is flown by itself under the fuller forces, so the reference need not be one orbit: it may have burns, thrust
or a storm in it. The derivatives are those of the analytic theory.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import ZONAL, elements_after, states_at
from jaxod._arcs.propagation import Almanac, propagate
from jaxod._dynamics import zonal
from jaxod._dynamics.averaged import averaged_rates, sunlit_swing
from jaxod._dynamics.constants import MU
from jaxod._dynamics.equinoctial import mirror
from jaxod._dynamics.forces import Craft
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.ragged import Floats, Runs, put, take
from jaxod._numerics.vector import Scalar, State, Tensor, Vector

_LONGEST_STAGE = 6 * 3600.0  # s; a few long flights would leave most lanes idle for many steps
_REVOLUTION = 6000.0  # s; a shorter leg cannot be aimed by its mean motion


class Reference(NamedTuple):
    """Roughly where an object is at each of its tracks."""

    epoch: Floats
    sense: Floats
    elements: Floats  # mean
    drag: Floats  # Cd·A/m in the mean atmosphere, on the way there


class Legs(NamedTuple):
    """The leg that arrives at each track. That of an object's first track has no length."""

    seconds: Floats
    transition: Floats  # of the mean elements
    rates: Floats  # as in `Averages`
    height: Floats
    turn: Floats  # the change of (sin λ, -cos λ), which a steady thrust adds to the eccentricity vector
    swing: Floats  # what sunlight on 1 m²/kg adds to the elements, besides its averaged rates
    defect: Floats  # where the reference arrives with no drag, sunlight or thrust, less the next reference

    def response(self, force: int, whole: Floats, early: Floats) -> Floats:
        """What a force does to the elements, given its integral, and that weighted by the share of the leg to come."""
        rate = self.rates[:, :, force]
        return rate * (whole - early)[:, None] + np.einsum("nij,nj->ni", self.transition, rate) * early[:, None]


def coasting(elements: Tensor, speed_up: Scalar, seconds: Scalar) -> tuple[Tensor, Tensor]:
    """The mean elements after `seconds` by the analytic theory, and their transition matrix."""
    return with_jacobian(lambda x: elements_after(jnp.concatenate([x, speed_up[None]]), seconds, ZONAL), elements)


def mean_of(state: Tensor, sense: Scalar) -> Tensor:
    """To a millimetre, since an error in the mean motion adds up from leg to leg."""
    return jnp.stack(zonal.mean_elements(mirror(State.of(state), sense), passes=3))


_coasting, mean_elements = Batched(coasting), Batched(mean_of)
_averaged_rates, _sunlit_swing = Batched(averaged_rates), Batched(sunlit_swing)


def osculating(elements: Floats, sense: Floats) -> Floats:
    """The states of rows of mean elements."""
    return np.asarray(states_at(np.pad(elements, ((0, 0), (0, 1))), sense, 0.0, np.zeros(elements.shape), ZONAL))


def wrapped(change: Floats) -> Floats:
    """A difference of elements, with the longitude's between -π and π."""
    return np.column_stack([change[:, :5], (change[:, 5] + np.pi) % (2 * np.pi) - np.pi])


def size_and_speed(elements: Floats) -> tuple[Floats, Floats]:
    """The semimajor axis, and the speed on a circle of that radius."""
    a = np.cbrt(MU / elements[:, 0] ** 2)
    return a, a * elements[:, 0]


def analytic_legs(start: Reference, seconds: Floats, arrival: Floats | None = None) -> tuple[Legs, Floats]:
    """Legs with no defect, and the mean elements at their ends. Those of the true `arrival` say where that is."""
    middle, sun = _coasting(start.elements, np.zeros(len(seconds)), seconds / 2)[0], _sun(start.epoch + seconds / 2)
    rates, height, usual = _averaged_rates(middle, start.sense, sun)
    end, transition = _coasting(start.elements, start.drag * rates[:, 0, 0] / start.elements[:, 0], seconds)
    places = start.elements, end if arrival is None else arrival
    before, after = (np.column_stack([np.sin(place[:, 5]), -np.cos(place[:, 5])]) for place in places)
    first, last = (_sunlit_swing(place, start.sense, sun) - usual for place in places)
    swing = np.outer(last, np.eye(6)[0]) - transition[:, :, 0] * first[:, None]
    return Legs(seconds, transition, rates, height, after - before, swing, np.zeros(end.shape)), end


def _sun(times: Floats) -> Vector:
    if not len(times):
        return Vector(times, times, times)
    return Almanac(times.min(), times.max()).sky(times, np.zeros(len(times))).sun


def flown_legs(runs: Runs, reference: Reference) -> Legs:
    """The legs of some objects, whose tracks are in order of time."""
    before = np.maximum(np.arange(len(runs.owner)) - 1, runs.starts[runs.owner])
    start, seconds = take(reference, before)._replace(drag=reference.drag), reference.epoch - reference.epoch[before]
    legs, end = analytic_legs(start, seconds, reference.elements)

    # The Earth's pull depends on the place, so the flight is aimed at the next track, whatever happened on the way.
    gained = (reference.elements[:, 0] - end[:, 0]) * seconds / 2
    lead = gained + wrapped(reference.elements - end - np.outer(gained, np.eye(6)[5]))[:, 5]
    aim = np.outer(lead * seconds / (seconds**2 + _REVOLUTION**2), np.eye(6)[0])
    end = _flown(start._replace(elements=start.elements + aim), legs.rates[:, 0, 0], reference)
    defect = wrapped(end - reference.elements) - legs.transition[:, :, 0] * aim[:, :1]
    return legs._replace(defect=defect - start.drag[:, None] * legs.response(0, seconds, seconds / 2))


def _flown(start: Reference, unit_rate: Floats, target: Reference) -> Floats:
    """`_fly`, in stages that set out at once from the analytic path. What each gains on it is carried to the end."""
    seconds, speed_up = target.epoch - start.epoch, start.drag * unit_rate / start.elements[:, 0]
    runs = Runs(np.maximum(np.ceil(seconds / _LONGEST_STAGE), 1).astype(np.int64))
    leg, done = runs.owner, np.arange(len(runs.owner)) - runs.starts[runs.owner]
    each, since = take(start, leg), seconds[leg] * done / runs.sizes[leg]
    stages = each._replace(epoch=each.epoch + since, elements=_coasting(each.elements, speed_up[leg], since)[0])
    ends = take(stages, np.minimum(np.arange(len(leg)) + 1, len(leg) - 1))
    put(ends, runs.lasts, target)
    gained = wrapped(_fly(stages, ends) - ends.elements)
    onward = _coasting(ends.elements, speed_up[leg], target.epoch[leg] - ends.epoch)[1]
    return target.elements + runs.sum(np.einsum("nij,nj->ni", onward, gained))


def _fly(start: Reference, target: Reference) -> Floats:
    """The mean elements at the target's time, with the periodic terms of the target's place."""
    every, craft = np.arange(len(start.epoch)), Craft(start.drag)
    states = propagate(start.epoch, osculating(start.elements, start.sense), craft, every, target.epoch)
    elements = mean_elements(states, start.sense)
    behind = np.nan_to_num(wrapped(target.elements - elements)[:, 5] / elements[:, 0]).clip(-100, 100)
    behind = (target.epoch + behind) - target.epoch
    elements = mean_elements(propagate(target.epoch, states, Craft(0.0), every, target.epoch + behind), start.sense)
    return np.asarray(_coasting(elements, np.zeros(len(every)), -behind)[0])
