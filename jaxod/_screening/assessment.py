"""What each minimum of distance amounts to: its status and its probability, and whether it is listed."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxod._arcs.orbit import states_and_slopes
from jaxod._dynamics.density import height_correlation
from jaxod._measurements.frames import orbit_axes
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, take
from jaxod._propagation.elements import size_and_speed
from jaxod._screening.covariance import UncertainOrbit
from jaxod._screening.docking import are_docked
from jaxod._screening.encounter import encounters
from jaxod._screening.minima import Minima
from jaxod._screening.probability import Plane, disc_probability, greatest_probability
from jaxod._screening.result import LEAST_PROBABILITY, STATUSES
from jaxod._screening.search import Window
from jaxod._screening.tracked import under_thrust

DOCKED = len(STATUSES)  # in place of a status, for a pair that is no approach
_SLOWEST, _LONGEST_TURN = 0.01, 0.1  # km/s, and rad: the limits of a short encounter
_AGREEMENT, _NEGLIGIBLE = 1.2, 1e-10  # two probabilities agree within this factor, or if both are below this

_probabilities, _greatest = Batched(disc_probability), Batched(greatest_probability)


class Approaches(NamedTuple):
    """Rows of approaches. The states and the covariances are of both objects."""

    pairs: Indices  # of objects
    times: Floats
    states: Floats  # in the intermediate frame
    covariances: Floats  # as in `result.Encounters`
    status: Indices  # the place in `STATUSES`, or `DOCKED`
    is_curved: Flags
    radius: Floats  # km, combined
    plane: Plane
    probability: Floats
    greatest: Floats  # the most that any scaling of the covariance would give


def approaches_in(window: Window) -> Approaches:
    """The approaches that are within the gate or have a probability to list, and the docked pairs."""
    scope, minima = window.scope, window.minima()
    pairs, times, states = minima
    each = window.uncertain(pairs.ravel(), np.repeat(times, 2), states.reshape(-1, 6))
    both: UncertainOrbit = jax.tree.map(lambda leaf: leaf.reshape(-1, 2, *leaf.shape[1:]), each)
    radius = scope.radius[pairs].sum(axis=1)
    encounter, covariances = encounters(both, _density_correlation(both), radius)

    straight, curved = _probabilities(encounter.straight, radius), _probabilities(encounter.curved, radius)
    larger = np.fmax(straight, curved)
    is_curved = (larger > _NEGLIGIBLE) & (larger > _AGREEMENT * np.minimum(straight, curved))
    probability = np.where(is_curved, curved, straight)
    plane = jax.tree.map(partial(np.where, is_curved), encounter.curved, encounter.straight)

    unstated = ((pairs >= window.tracked_count) & np.isnan(both.errors.covariance[:, :, 0, 0])).any(axis=1)
    known = window.is_known[pairs].all(axis=1) & ~unstated
    short = (encounter.speed > _SLOWEST) & (encounter.turn < _LONGEST_TURN) & np.isfinite(straight + curved)
    docked = are_docked(window, minima, both)
    status = _status(
        no_covariance=unstated, poorly_known=~known, slow=~short, thrust=_has_thrust(window, minima), curved=is_curved
    )

    # Where a pair's span cuts an approach short, its probability belongs to the span that holds the closest moment.
    first, last = window.span_of(pairs)
    risky = known & (np.where(short, probability, larger) >= LEAST_PROBABILITY) & (first < times) & (times < last)
    near = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1) <= scope.within
    plane, probability = jax.tree.map(lambda a: np.where(known & short & ~docked, a, np.nan), (plane, probability))
    status = np.where(docked, DOCKED, status)
    found = Approaches(
        scope.owner[pairs], times, states, covariances, status, is_curved, radius, plane, probability, probability
    )
    # The greatest probability and the covariances on RTN axes are costly, so only the rows that are kept get them.
    found, both = take((found, both), near | risky | docked)
    greatest = np.maximum(_greatest(found.plane, found.radius), found.probability)
    return found._replace(covariances=_on_orbit_axes(both, found.covariances), greatest=greatest)


def _density_correlation(both: UncertainOrbit) -> Floats:
    """The correlation of the density's errors at each pair's two perigees."""
    elements = both.elements.reshape(-1, 6)
    perigee = (size_and_speed(elements)[0] * (1 - np.hypot(*elements[:, 1:3].T))).reshape(-1, 2)
    return height_correlation(perigee[:, 1] - perigee[:, 0])


def _has_thrust(window: Window, minima: Minima) -> Flags:
    """Whether either object is a tracked one under thrust. An ephemeris already holds its operator's plans."""
    rows, side = np.nonzero(minima.pairs < window.tracked_count)
    thrust = np.zeros(minima.pairs.shape, bool)
    thrust[rows, side] = under_thrust(window.tracked.forecast, minima.pairs[rows, side], minima.times[rows])
    return np.asarray(thrust.any(axis=1))


def _status(**causes: Flags) -> Indices:
    """The place in `STATUSES` of the last one that applies to each approach."""
    places = [list(STATUSES).index(word) * applies for word, applies in causes.items()]
    return np.max(places, axis=0)


def _on_orbit_axes(both: UncertainOrbit, covariances: Floats) -> Floats:
    """(n, 2, 6, 6): covariances of the two objects' elements, as those of their states on RTN axes that do not turn."""
    states, slopes = states_and_slopes(both.elements.reshape(-1, 6), both.sense.ravel(), both.oblateness.ravel())
    slopes = (orbit_axes(states)[:, None] @ slopes.reshape(-1, 2, 3, 6)).reshape(-1, 2, 6, 6)
    return slopes @ covariances @ slopes.mT
