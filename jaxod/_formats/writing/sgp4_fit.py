"""Fit SGP4's mean elements and B* to a path, by least squares on its positions."""

from dataclasses import dataclass, replace
from math import atan, atan2, hypot, pi, sqrt, tau

import numpy as np
from scipy.optimize import leastsq
from sgp4.api import WGS72, Satrec

from jaxod._formats.writing.sampling import Floats
from jaxod._orbits.constants import DAY, MU

# Enough for seven parameters, and short enough that osculating elements are a good start.
FIRST_SAMPLES = 8

# For forward differences of the mean motion (rad/min), ex, ey, ix, iy, the mean longitude and B* (1/earth radii).
_STEPS = np.array([1e-9, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-6])
# Where drag is too weak to be seen, this keeps B* from absorbing other forces.
_BSTAR_PENALTY_KM = 10.0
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

    def satellite(self, parameters: Floats, number: int = 0) -> Satrec:
        motion, ex, ey, ix, iy, longitude, bstar = parameters.tolist()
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
        gaps[-1] = _BSTAR_PENALTY_KM * parameters[-1]
        return np.where(np.isfinite(gaps), gaps, _FAILURE_KM)

    def slopes(self, parameters: Floats) -> Floats:
        stepped = np.array([self.misses(moved) for moved in parameters + np.diag(_STEPS)])
        return (stepped - self.misses(parameters)) / _STEPS[:, None]

    def solve(self, parameters: Floats) -> Floats:
        """Fits ever longer parts of the path, so that no start is a revolution out."""
        total = len(self.seconds)
        for count in sorted({min(count, total) for count in (FIRST_SAMPLES, 128, 512, total)}):
            part = replace(self, seconds=self.seconds[:count], positions=self.positions[:count])
            # With full output it does not warn when it stops short; the caller judges the fit by its RMS.
            parameters, *_ = leastsq(
                part.misses, parameters, Dfun=part.slopes, col_deriv=True, ftol=1e-4, maxfev=60, full_output=True
            )
        return parameters


def fit_sgp4(number: int, epoch: float, seconds: Floats, states: Floats) -> Satrec:
    """The satellite that best follows TEME `states`, at `seconds` after an `epoch` in days of UTC from 1949-12-31."""
    pole = np.cross(states[0, :3], states[0, 3:])
    pole /= np.linalg.norm(pole)
    problems = [_Problem(epoch, seconds, states[:, :3], sense=1 if pole[2] >= 0 else -1)]
    if pole[2] < np.cos(np.radians(179.5)):
        # SGP4's J3 term grows without bound towards 180°, but vanishes exactly there.
        problems.append(replace(problems[0], flat=True))
    start = _osculating(states[0], pole, problems[0].sense)
    solutions = [(problem, problem.solve(start)) for problem in problems]
    problem, parameters = min(solutions, key=lambda found: float(np.linalg.norm(found[0].misses(found[1]))))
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
