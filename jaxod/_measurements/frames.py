"""Earth orientation, offline.

Orbits are computed in the celestial intermediate frame of date (CIRS), whose z axis is the Earth's. It turns by about
0.1″ a day, or 3 m of low orbit, so it serves as inertial over an arc. Results are rotated to GCRF at their epoch.
"""

from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np
from numpy.typing import NDArray

from jaxod._dynamics.constants import EARTH_RADIUS, EARTH_SPIN
from jaxod._errors import warn
from jaxod._measurements import time
from jaxod._measurements.time import Instants

Floats = NDArray[np.float64]

_POLE_SPACING = 3600 * time.SECOND
# In a line of Bulletin A: the day, the pole's x and y, and UT1 - UTC; and the errors of those three.
_VALUES, _SIGMAS = np.s_[7:15, 18:27, 37:46, 58:68], np.s_[27:36, 46:55, 68:78]
_REMEDY = "For recent dates, upgrade astropy-iers-data"


class _Orientation(NamedTuple):
    """Daily values: final ones, then rapid ones and predictions."""

    days: Instants
    values: Floats  # the pole's x and y (rad), and UT1 - TAI (s)
    sigma: Floats  # rad; of a prediction, and else 0


@cache
def _orientation_table() -> _Orientation:
    final = np.pad(np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=(4, 5, 6, 7)), ((0, 0), (0, 3)))
    lines = Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines()
    later = [
        [float(line[field]) for field in _VALUES] + [float(line[field]) * (line[57] == "P") for field in _SIGMAS]
        for line in lines
        if line[58:68].strip() and float(line[7:15]) > final[-1, 0]
    ]
    mjd, x, y, ut1_minus_utc, *sigmas = np.vstack([final, *later]).T
    shown = (mjd.astype(np.int64) - time.ORIGIN_MJD) * time.DAY
    instants = time.from_clock(time.ORIGIN + shown.astype("timedelta64[ns]"))
    # Unlike UT1 - UTC, this has no jump at a leap second to interpolate across.
    ut1_minus_tai = ut1_minus_utc - time.to_seconds(instants - shown)
    sigma = np.linalg.norm(np.array(sigmas).T * [erfa.DAS2R, erfa.DAS2R, EARTH_SPIN], axis=1)
    return _Orientation(instants, np.array([x * erfa.DAS2R, y * erfa.DAS2R, ut1_minus_tai]), sigma)


def doubts_of_dates(instants: Instants, stated_km: float = np.inf) -> list[str]:
    """Sentences on what the tables of time lack for these instants.

    `stated_km` is the least error that is stated for a place which is tied to the turning Earth; infinite for none.
    """
    if not len(instants):
        return []
    (days, _, sigma), first, last, doubts = _orientation_table(), instants.min(), instants.max(), []
    start, end, latest, leaps = (
        text[:10] for text in time.to_iso([*days[[0, -1]], last, time.leap_seconds_end()]).to_pylist()
    )
    if last >= time.leap_seconds_end():
        doubts.append(
            f"the table of leap seconds has expired for dates from {leaps}; if there is one that it lacks, times in "
            f"UTC are a second off, or 7 km along a low orbit. {_REMEDY}"
        )
    if first < days[0] or last > days[-1]:
        if stated_km < np.inf:
            doubts.append(
                f"some dates lie outside the Earth orientation tables ({start} to {end}); the nearest values are used, "
                f"which can turn orbits by up to 0.5 km. {_REMEDY}"
            )
    elif (error_km := 2 * np.interp(last, days, sigma) * EARTH_RADIUS) > stated_km:
        doubts.append(
            f"the Earth's orientation on {latest} is a prediction, which may be off by {1e3 * error_km:.2g} m on the "
            f"ground; the stated errors, from {1e3 * stated_km:.2g} m, do not include that. {_REMEDY}"
        )
    return doubts


def warn_if_untabulated(instants: Instants, stated_km: float = np.inf) -> None:
    """Give those `doubts_of_dates` as warnings."""
    warn(*doubts_of_dates(instants, stated_km), stacklevel=3)


def earth_orientation(instants: Instants) -> tuple[Floats, Floats, Floats]:
    """The Earth rotation angle and the pole's x and y, in rad."""
    days, table, _ = _orientation_table()
    x, y, ut1_minus_tai = (np.interp(instants, days, column) for column in table)
    whole, part = time.julian_date(instants, "TAI")
    return erfa.era00(whole, part + ut1_minus_tai / erfa.DAYSEC), x, y


@lru_cache(2**16)
def _pole(hour: int) -> tuple[float, float, float]:
    return tuple(erfa.xys06a(*time.julian_date(np.int64(hour * _POLE_SPACING))))


def gcrf_to_cirs(instants: Instants) -> Floats:
    """Rotation matrices. The IAU 2006 series is slow, so it is sampled hourly, which is good to 0.1 mm."""
    hour, rest = np.divmod(instants, _POLE_SPACING)
    hours = np.union1d(hours := np.unique(hour), hours + 1)
    pole = np.reshape([_pole(each) for each in hours.tolist()], (-1, 3)).T
    before, late = np.searchsorted(hours, hour), rest / _POLE_SPACING
    return erfa.c2ixys(*((1 - late) * pole[:, before] + late * pole[:, before + 1]))


def cirs_to_itrf(instants: Instants) -> Floats:
    """Rotation matrices."""
    angle, x, y = earth_orientation(instants)
    return erfa.c2tcio(np.eye(3), angle, erfa.pom00(x, y, 0.0))


def gcrf_to_teme(instants: Instants) -> Floats:
    """Rotation matrices to the frame of SGP4, which differs from CIRS by a turn about the pole."""
    angle = earth_orientation(instants)[0]
    days, table, _ = _orientation_table()
    whole, part = time.julian_date(instants, "TAI")
    sidereal = erfa.gmst82(whole, part + np.interp(instants, days, table[2]) / erfa.DAYSEC)
    return erfa.rz(angle - sidereal, gcrf_to_cirs(instants))


def from_gcrf(frame: str, instants: Instants) -> Floats:
    """Rotation matrices to GCRF, EME2000, MOD, TOD, TEME, CIRS, TIRS or ITRF."""
    if frame in ("GCRF", "EME2000"):
        bias = np.eye(3) if frame == "GCRF" else erfa.bp06(erfa.DJ00, 0.0)[0]
        return np.broadcast_to(bias, (len(instants), 3, 3))
    if frame in ("TOD", "MOD"):
        return (erfa.pnm06a if frame == "TOD" else erfa.pmat06)(*time.julian_date(instants))
    if frame == "TEME":
        return gcrf_to_teme(instants)
    to_cirs = gcrf_to_cirs(instants)
    if frame == "TIRS":
        return erfa.rz(earth_orientation(instants)[0], to_cirs)
    return to_cirs if frame == "CIRS" else cirs_to_itrf(instants) @ to_cirs


def orbit_axes(states: Floats, frame: str = "RTN") -> Floats:
    """Rotation matrices to RTN (radial, transverse, normal) or TNW (along the velocity, inwards, normal)."""
    position, velocity = states[..., :3], states[..., 3:]
    first, normal = position if frame == "RTN" else velocity, np.cross(position, velocity)
    axes = np.stack([first, np.cross(normal, first), normal], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def rotate_states(rotations: Floats, states: Floats) -> Floats:
    """Positions and velocities (n, 6) in another inertial frame."""
    return (states.reshape(-1, 2, 3) @ rotations.mT).reshape(-1, 6)


def to_gcrf(seconds: Floats) -> Floats:
    """Rotation matrices from the intermediate frame at these TAI seconds."""
    return gcrf_to_cirs(time.from_seconds(seconds)).mT


def states_to_gcrf(seconds: Floats) -> Floats:
    """The same as matrices (n, 6, 6), for states and their covariances."""
    return np.asarray(np.kron(np.eye(2), to_gcrf(seconds)), float)
