"""Pairs that move as one, and so are no conjunction: docked objects, and an ephemeris with its tracked twin."""

import jax
import numpy as np

from jaxod._estimation.process import in_elements
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats
from jaxod._propagation.elements import mean_elements, wrapped
from jaxod._screening.covariance import UncertainOrbit
from jaxod._screening.minima import Minima
from jaxod._screening.search import Window

_DOCKED_WITHIN = 0.1  # km; about the size of a space station
_LEAST_SIGMA = _DOCKED_WITHIN / 5
_SAME_STATE = 27.9  # χ² of six degrees of freedom, exceeded by chance once in 10,000
_FASTEST_TWIN = 1.0  # km/s; a faster pair is not worth that test

_in_elements = Batched(in_elements)


def are_docked(window: Window, minima: Minima, both: UncertainOrbit) -> Flags:
    """Whether two objects move as one; or an ephemeris and a tracked object do, within their errors."""
    pairs, _, states = minima
    distance, speed = np.linalg.norm((states[:, 1] - states[:, 0]).reshape(-1, 2, 3), axis=2).T
    radius, orbital_speed = np.linalg.norm(states[:, 0].reshape(-1, 2, 3), axis=2).T
    docked = (distance < _DOCKED_WITHIN) & (speed / orbital_speed < 2 * _DOCKED_WITHIN / radius)
    mixed = (pairs[:, 0] < window.tracked_count) & (pairs[:, 1] >= window.tracked_count)
    if len(rows := np.flatnonzero(mixed & window.is_known[pairs[:, 0]] & (speed < _FASTEST_TWIN))):
        tracked = jax.tree.map(lambda leaf: leaf[rows, 0], both)
        # A covariance that is too large to use would make any passer-by a twin.
        stated = np.nan_to_num(both.errors.covariance[rows, 1]) * window.is_known[pairs[rows, 1], None, None]
        docked[rows] |= _chi2_of_sameness(tracked, states[rows, 1], stated) < _SAME_STATE
    return docked


def _chi2_of_sameness(tracked: UncertainOrbit, states: Floats, covariance: Floats) -> Floats:
    """The χ² of these states as the tracked objects' own, given both covariances and the size of a station."""
    difference = wrapped(mean_elements(states, tracked.sense, tracked.oblateness) - tracked.elements)
    least = _in_elements(np.full((len(states), 4), _LEAST_SIGMA), tracked.elements)
    total = tracked.errors.covariance + covariance + least[:, None] ** 2 * np.eye(6)
    return np.einsum("ni,ni->n", difference, np.linalg.solve(total, difference[:, :, None])[:, :, 0])
