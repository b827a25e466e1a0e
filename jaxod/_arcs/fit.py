"""The maximum-likelihood orbit through a group of tracks."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.comparison import compare_all
from jaxod._arcs.orbit import Dynamics, Orbit, drag_prior
from jaxod._dynamics.constants import MU, REENTRY_RADIUS
from jaxod._dynamics.equinoctial import LARGEST_ECCENTRICITY
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import Limits, minimise
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._tracks.track import Track

drag_priors = Batched(drag_prior)


class Fit(NamedTuple):
    """An orbit for each group."""

    orbit: Orbit
    chi2: Floats
    log_odds: Floats  # that the tracks are of one object, against as many objects as tracks
    converged: Flags

    @property
    def physical(self) -> Flags:
        return is_physical(self.orbit.parameters)


def is_physical(elements: Floats) -> Flags:
    """Whether each row of mean elements is a bound orbit above the air."""
    motion, ex, ey = elements[:, :3].T
    with np.errstate(all="ignore"):
        e = np.hypot(ex, ey)
        return (np.cbrt(MU / motion**2) * (1 - e) > REENTRY_RADIUS) & (e < LARGEST_ECCENTRICITY)


def freedom(sizes: Indices) -> Indices:
    """Degrees of freedom of fits to so many tracks. The drag parameter has its prior to pay for it."""
    return 6 * (sizes - 1)


def fit_orbits(
    start: Orbit,
    runs: Runs,
    tracks: Track,
    dynamics: Dynamics,
    *,
    persevere: bool = False,
) -> Fit:
    """Fit an orbit, at the epoch of its start, to each run of `tracks`.

    Unless told to `persevere`, it gives up on a group as soon as that is clearly not one object.
    """
    log_odds = np.zeros(len(runs))

    def normal_equations(groups: Indices, parameters: Floats) -> Floats:
        chosen, rows = runs.select(groups)
        owner = groups[chosen.owner]
        exact = Orbit(start.epoch[owner], start.sense[owner], parameters[chosen.owner], np.zeros((len(rows), 7, 7)))
        some = tracks if len(groups) == len(runs) else take(tracks, rows)
        normal, odds, _ = compare_all(exact, some, dynamics, shares=1 / runs.sizes[owner])
        log_odds[groups] = chosen.sum(odds)
        return chosen.sum(normal)

    hopeless = np.inf if persevere else 4 * chi2_limit(np.maximum(freedom(runs.sizes), 1), 1e-4)
    with np.errstate(all="ignore"):
        limits = Limits(hopeless=hopeless, iterations=25 if persevere else 12)
        solution = minimise(normal_equations, start.parameters, limits)[0]
        log_odds += tracks.log_clutter[runs.starts] + log_volume_of_elements(solution.parameters.T)
        log_odds += (7 * np.log(2 * np.pi) - solution.log_information) / 2
        log_odds = np.where(solution.converged, log_odds - solution.chi2 / 2, -np.inf)
    orbit = Orbit(start.epoch, start.sense, solution.parameters, solution.covariance)
    return Fit(orbit, solution.chi2, log_odds, solution.converged & np.isfinite(log_odds))


def log_volume_of_elements(elements: Tensor) -> Scalar:
    """The logarithm of the km³ (km/s)³ in a unit cell of the elements, which are on the first axis."""
    motion, _, _, ix, iy = elements[:5]
    return elements.__array_namespace__().log(4 * MU**2 / (3 * motion**2 * (1 + ix**2 + iy**2) ** 2))
