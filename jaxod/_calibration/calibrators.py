"""The objects that the shared parameters are learnt from."""

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._dynamics.density import HEIGHTS
from jaxod._dynamics.forces import Forces
from jaxod._estimation.problem import Linearised
from jaxod._numerics.ragged import Flags, Floats, Indices, rank_within
from jaxod._propagation.elements import size_and_speed

_FOR_EACH_HEIGHT, _FOR_EACH_STATION = 40, 2500  # objects; tracks
_FOR_A_FAULTY_STATION = 12_000
_FELT_SINKING = 0.004  # km a day; an object that sinks more slowly says little of the density
_FEWEST_SINKING = 8  # objects; among fewer, one object's manoeuvre or tumble would pass for a change of the density
_BEYOND_BELIEF = 50.0  # times a prior's scale; such a coefficient stands for thrust


def calibrators(sinking: Floats, height: Floats, seen: Indices, faulty: Flags) -> Indices:
    """Enough objects to learn from, given how fast each sinks, its height, and its tracks at each station.

    A `faulty` station gets more, since what is left open of its errors goes into every orbit.
    """
    band, count = np.abs(height[:, None] - HEIGHTS).argmin(axis=1), seen.sum(axis=1)
    worth = np.nan_to_num(np.minimum(sinking, 20 * _FELT_SINKING) * count**2)
    chosen = (rank_within(band, -worth) < _FOR_EACH_HEIGHT) & (sinking > _FELT_SINKING / 4)
    for own, wanted in zip(seen.T, np.where(faulty, _FOR_A_FAULTY_STATION, _FOR_EACH_STATION), strict=True):
        order = np.argsort(-np.minimum(own, 8), kind="stable")
        chosen[order[(np.cumsum(own[order]) - own[order] < wanted) & (own[order] > 0)]] = True
    return np.flatnonzero(chosen)


def sinking_of(problem: Linearised, forces: Forces) -> tuple[Floats, Floats]:
    """Of each object's reference, the km that the atmosphere costs it in a day, and the height where that happens."""
    runs, (_, _, elements, coefficients) = problem.runs, problem.reference
    believed = coefficients < [_BEYOND_BELIEF * force.sigma if force.atmospheric else -np.inf for force in forces]
    rate = np.sum(problem.segments.motion_rate * coefficients * believed, axis=1)
    sinking = size_and_speed(elements)[0] * rate / (1.5 * elements[:, 0]) * DAY
    return runs.sum(sinking) / runs.sizes, runs.sum(problem.segments.height) / runs.sizes


def show_the_density(problem: Linearised, forces: Forces) -> bool:
    """Whether enough of the objects decay measurably."""
    return bool(np.count_nonzero(sinking_of(problem, forces)[0] > _FELT_SINKING) >= _FEWEST_SINKING)
