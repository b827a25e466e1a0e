"""Fit SGP4's mean elements and B* to a path, by least squares on its positions."""

from dataclasses import dataclass, replace
from math import atan, atan2, exp, hypot, log, pi, sqrt, tau

import numpy as np
from scipy.optimize import leastsq
from sgp4.api import WGS72, Satrec

from jaxod._dynamics.atmosphere import density
from jaxod._dynamics.constants import DAY, EARTH_RADIUS, MU
from jaxod._formats.writing.sampling import Floats
from jaxod._numerics import jax_settings

FEWEST_SAMPLES = 8  # for seven parameters

# The path is fitted up to each of these times in turn, so that no start is a revolution out.
_STAGES_S = (0.1 * DAY, 1.5 * DAY, 8 * DAY, np.inf)
# For forward differences of the mean motion (rad/min), ex, ey, ix, iy, the mean longitude and B* (1/earth radii).
_STEPS = np.array([1e-9, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-6])
# Where drag is too weak to be seen, this keeps a free B* from growing without bound.
_BSTAR_PENALTY_KM = 10.0
# SGP4's air thins as the fourth power of the height above a floor, and B* is scaled by its density at a base; km.
_AIR_FLOOR, _AIR_BASE = 78.0, 120.0
# SGP4's misses are smooth, and so worth only about this many independent ones. Against them stands the B* that the
# object's drag implies, which is good to a factor of about e.
_INDEPENDENT_MISSES = 4
# What a position counts as missing by when SGP4 gives none.
_FAILURE_KM = 1e5


@dataclass(frozen=True)
class _Problem:
    """The elements are equinoctial, so that they stay regular on circular and equatorial orbits."""

    epoch: float
    seconds: Floats
    positions: Floats
    sense: int  # -1 measures the tilt from the south pole, for a retrograde orbit
    flat: bool = False  # holds the orbit in the equator
    # With an expected B*, the last parameter is the logarithm of B* over that, and so B* is positive.
    expected_bstar: float = 0.0
    penalty_km: float = _BSTAR_PENALTY_KM

    def satellite(self, parameters: Floats, number: int = 0) -> Satrec:
        motion, ex, ey, ix, iy, longitude, drag = parameters.tolist()
        bstar = self.expected_bstar * exp(min(drag, 50.0)) if self.expected_bstar else drag
        tilt, node = (0.0, 0.0) if self.flat else (2 * atan(hypot(ix, iy)), atan2(iy, ix))
        perigee = atan2(ey, ex)
        satellite = Satrec()
        satellite.sgp4init(
            *(WGS72, "i", number, self.epoch),
            *(bstar if abs(bstar) > 1e-9 else 0.0, 0.0, 0.0),  # a TLE has one digit for the exponent
            hypot(ex, ey),
            (perigee - self.sense * node) % tau,
            tilt if self.sense > 0 else pi - tilt,
            (longitude - perigee) % tau,
            motion,
            node % tau,
        )
        return satellite

    def misses(self, parameters: Floats) -> Floats:
        gaps = np.append(positions(self.satellite(parameters), self.seconds) - self.positions, 0.0)
        gaps[-1] = self.penalty_km * parameters[-1]
        return np.where(np.isfinite(gaps), gaps, _FAILURE_KM)

    def slopes(self, parameters: Floats) -> Floats:
        steps = np.append(_STEPS[:-1], 1e-3) if self.expected_bstar else _STEPS
        stepped = np.array([self.misses(moved) for moved in parameters + np.diag(steps)])
        return (stepped - self.misses(parameters)) / steps[:, None]

    def solve(self, parameters: Floats) -> Floats:
        # With full output it does not warn when it stops short; the caller judges the fit by its RMS.
        options = {"col_deriv": True, "ftol": 1e-4, "maxfev": 60, "full_output": True}
        return leastsq(self.misses, parameters, Dfun=self.slopes, **options)[0]

    def solve_in_stages(self, parameters: Floats) -> Floats:
        for count in np.unique(np.maximum(np.searchsorted(self.seconds, _STAGES_S), FEWEST_SAMPLES)):
            parameters = replace(self, seconds=self.seconds[:count], positions=self.positions[:count]).solve(parameters)
        return parameters


@jax_settings.for_kernels()
def implied_bstar(drag_m2_kg: Floats, perigee_km: Floats) -> Floats:
    """The B* with which SGP4's air brakes an object as the mean atmosphere does, at this distance from the centre."""
    radius = np.maximum(perigee_km, EARTH_RADIUS + _AIR_BASE)
    thinning = ((radius - EARTH_RADIUS - _AIR_FLOOR) / (_AIR_BASE - _AIR_FLOOR)) ** 4
    return drag_m2_kg * np.asarray(density(radius, 0.0)) * thinning * 1e3 * EARTH_RADIUS / 2


def fit_sgp4(number: int, epoch: float, seconds: Floats, states: Floats, expected_bstar: float) -> Satrec:
    """The satellite that best follows TEME `states`, at `seconds` after an `epoch` in days of UTC from 1949-12-31.

    With a positive `expected_bstar`, B* is positive too, and leaves that value only as far as the path shows.
    Otherwise it is free, and absorbs whatever speeds the object up or slows it down.
    """
    pole = np.cross(states[0, :3], states[0, 3:])
    pole /= np.linalg.norm(pole)
    problems = [_Problem(epoch, seconds, states[:, :3], sense=1 if pole[2] >= 0 else -1)]
    if pole[2] < np.cos(np.radians(179.5)):
        # SGP4's J3 term grows without bound towards 180°, but vanishes exactly there.
        problems.append(replace(problems[0], flat=True))
    start = _osculating(states[0], pole, problems[0].sense)
    solutions = [(problem, problem.solve_in_stages(start)) for problem in problems]
    problem, parameters = min(solutions, key=lambda found: float(np.linalg.norm(found[0].misses(found[1]))))
    if expected_bstar > 0:
        penalty_km = float(np.linalg.norm(problem.misses(parameters))) / sqrt(_INDEPENDENT_MISSES)
        problem = replace(problem, expected_bstar=expected_bstar, penalty_km=penalty_km)
        ratio = parameters[-1] / expected_bstar
        parameters = problem.solve(np.append(parameters[:-1], log(ratio) if ratio > 0 else 0.0))
    return problem.satellite(parameters, number)


def positions(satellite: Satrec, seconds: Floats) -> Floats:
    """TEME positions after the satellite's epoch; NaN where SGP4 has none."""
    days = np.full(len(seconds), satellite.jdsatepoch)
    return satellite.sgp4_array(days, satellite.jdsatepochF + seconds / DAY)[1]


def _osculating(state: Floats, pole: Floats, sense: int) -> Floats:
    position, velocity = state[:3], state[3:]
    radius = sqrt(position @ position)
    ix, iy = np.array([-pole[1], pole[0]]) / (1 + sense * pole[2])
    # The axes in the orbit's plane from which longitudes are counted.
    axes = np.array(
        [[1 + ix**2 - iy**2, 2 * ix * iy, -2 * sense * iy], [2 * sense * ix * iy, sense * (1 - ix**2 + iy**2), 2 * ix]]
    ) / (1 + ix**2 + iy**2)
    ex, ey = axes @ ((velocity @ velocity / MU - 1 / radius) * position - position @ velocity / MU * velocity)
    inverse_axis = 2 / radius - velocity @ velocity / MU
    eccentricity, perigee = hypot(ex, ey), atan2(ey, ex)
    anomaly = atan2(axes[1] @ position, axes[0] @ position) - perigee
    eccentric = np.arctan2(np.sqrt(1 - eccentricity**2) * np.sin(anomaly), eccentricity + np.cos(anomaly))
    longitude = perigee + eccentric - eccentricity * np.sin(eccentric)
    return np.array([60 * np.sqrt(MU * inverse_axis**3), ex, ey, ix, iy, longitude, 0.0])
