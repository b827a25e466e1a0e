"""What each minimum of distance amounts to: its status and its probability, and whether it is listed."""

from typing import NamedTuple

import jax
import numpy as np

from jaxod._arcs.orbit import states_and_slopes
from jaxod._dynamics.density import height_correlation
from jaxod._estimation.process import in_elements
from jaxod._measurements.frames import orbit_axes
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, take
from jaxod._propagation.elements import mean_elements, size_and_speed, wrapped
from jaxod._screening.encounter import encounters
from jaxod._screening.errors import Uncertain
from jaxod._screening.minima import Minima
from jaxod._screening.probability import Plane, disc_probability, greatest_probability
from jaxod._screening.result import LEAST_PROBABILITY, STATUSES
from jaxod._screening.search import Window
from jaxod._screening.tracked import under_thrust

DOCKED = len(STATUSES)  # in place of a status, for a pair that is no approach
_SLOWEST, _LONGEST_TURN = 0.01, 0.1  # km/s, and rad: the limits of a short encounter
_AGREEMENT, _NEGLIGIBLE = 1.2, 1e-10  # two probabilities agree within this factor, or if both are below this
_DOCKED_WITHIN = 0.1  # km; about the size of a space station
_SAME_STATE = 27.9  # χ² of six degrees of freedom, exceeded by chance once in 10,000
_FASTEST_SAME, _LEAST_SIGMA = 1.0, _DOCKED_WITHIN / 5  # km/s, and km

_probabilities, _greatest = Batched(disc_probability), Batched(greatest_probability)
_in_elements = Batched(in_elements)


class Approaches(NamedTuple):
    """Rows of approaches. The states and the covariances are of both objects."""

    pairs: Indices  # of objects
    times: Floats
    states: Floats  # in the intermediate frame
    covariances: Floats  # as in `Encounters`
    status: Indices  # the place in `STATUSES`, or `DOCKED`
    is_curved: Flags
    radius: Floats
    plane: Plane
    probability: Floats
    greatest: Floats


def approaches_in(window: Window) -> Approaches:
    """Those that are within the gate or have a probability to list, and the docked pairs."""
    scope, minima = window.scope, window.minima()
    pairs, times, states = minima
    each = pairs.ravel(), np.repeat(times, 2), states.reshape(-1, 6)
    both: Uncertain = jax.tree.map(lambda leaf: leaf.reshape(-1, 2, *leaf.shape[1:]), window.uncertain(*each))
    radius, elements = scope.radius[pairs].sum(axis=1), both.elements.reshape(-1, 6)
    perigee = (size_and_speed(elements)[0] * (1 - np.hypot(*elements[:, 1:3].T))).reshape(-1, 2)
    encounter, covariances = encounters(both, height_correlation(perigee[:, 1] - perigee[:, 0]), radius)
    straight, curved = (_probabilities(plane, radius) for plane in encounter[:2])
    most = np.fmax(straight, curved)

    is_supplied = pairs >= window.tracked_count
    unstated = (is_supplied & np.isnan(both.errors.covariance[:, :, 0, 0])).any(axis=1)
    known = window.is_known[pairs].all(axis=1) & ~unstated
    short = (encounter.speed > _SLOWEST) & (encounter.turn < _LONGEST_TURN) & np.isfinite(straight + curved)
    is_curved = (most > _NEGLIGIBLE) & (most > _AGREEMENT * np.minimum(straight, curved))
    thrust = np.zeros(pairs.shape, bool)
    thrust[~is_supplied] = under_thrust(window.tracked.forecast, *take(each[:2], ~is_supplied.ravel()))
    causes = {"no_covariance": unstated, "poorly_known": ~known, "slow": ~short}
    causes |= {"thrust": thrust.any(axis=1), "curved": is_curved, "ok": np.ones(len(pairs), bool)}
    status = np.select(list(causes.values()), [list(STATUSES).index(word) for word in causes])
    docked = _are_docked(window, minima, both)

    probability = np.where(is_curved, curved, straight)
    # Where a pair's span cuts an approach short, its probability belongs to the span that holds the closest moment.
    first, last = window.span_of(pairs)
    risky = known & (np.where(short, probability, most) >= LEAST_PROBABILITY) & (first < times) & (times < last)
    near = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1) <= scope.within
    blank = np.where(known & short & ~docked, 1.0, np.nan)
    plane = jax.tree.map(lambda one, other: np.where(is_curved, other, one) * blank, *encounter[:2])
    status, probability = np.where(docked, DOCKED, status), probability * blank
    found = Approaches(
        scope.owner[pairs], times, states, covariances, status, is_curved, radius, plane, probability, blank
    )
    found, both = take((found, both), near | risky | docked)
    greatest = np.maximum(_greatest(found.plane, found.radius), found.probability)
    return found._replace(covariances=_on_orbit_axes(both, found.covariances), greatest=greatest)


def _on_orbit_axes(both: Uncertain, covariances: Floats) -> Floats:
    """(n, 2, 6, 6): covariances of the two objects' elements, as those of their states on RTN axes that do not turn."""
    states, slopes = states_and_slopes(both.elements.reshape(-1, 6), both.sense.ravel(), both.oblateness.ravel())
    slopes = (orbit_axes(states)[:, None] @ slopes.reshape(-1, 2, 3, 6)).reshape(-1, 2, 6, 6)
    return slopes @ covariances @ slopes.mT


def _are_docked(window: Window, minima: Minima, both: Uncertain) -> Flags:
    """Whether two objects move as one; or an ephemeris and a tracked object do, within their errors."""
    pairs, _, states = minima
    distance, speed = np.linalg.norm((states[:, 1] - states[:, 0]).reshape(-1, 2, 3), axis=2).T
    radius, orbital_speed = np.linalg.norm(states[:, 0].reshape(-1, 2, 3), axis=2).T
    docked = (distance < _DOCKED_WITHIN) & (speed / orbital_speed < 2 * _DOCKED_WITHIN / radius)
    mixed = (pairs[:, 0] < window.tracked_count) & (pairs[:, 1] >= window.tracked_count)
    if len(rows := np.flatnonzero(mixed & window.is_known[pairs[:, 0]] & (speed < _FASTEST_SAME))):
        tracked = jax.tree.map(lambda leaf: leaf[rows, 0], both)
        docked[rows] |= (
            _chi2_of_sameness(tracked, take(both.errors.covariance[:, 1], rows), states[rows, 1]) < _SAME_STATE
        )
    return docked


def _chi2_of_sameness(tracked: Uncertain, covariance: Floats, states: Floats) -> Floats:
    """That these states are the tracked objects' own, give or take both covariances and the size of a station."""
    difference = wrapped(mean_elements(states, tracked.sense, tracked.oblateness) - tracked.elements)
    least = _in_elements(np.full((len(states), 4), _LEAST_SIGMA), tracked.elements)
    total = tracked.errors.covariance + np.nan_to_num(covariance) + least[:, None] ** 2 * np.eye(6)
    return np.einsum("ni,ni->n", difference, np.linalg.solve(total, difference[:, :, None])[:, :, 0])
