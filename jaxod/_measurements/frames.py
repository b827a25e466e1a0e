"""Earth orientation, offline.

Orbits are computed in the celestial intermediate frame of date (CIRS), whose z axis is the Earth's. It turns by about
0.1″ a day, or 3 m of low orbit, so it serves as inertial over an arc. Results are rotated to GCRF at their epoch.
"""

import warnings
from functools import cache, lru_cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np
from numpy.typing import NDArray

from jaxod._errors import InputWarning
from jaxod._measurements import time
from jaxod._measurements.time import Instants

Floats = NDArray[np.float64]

_POLE_SPACING = 3600 * time.SECOND


@cache
def _orientation_table() -> tuple[Instants, Floats]:
    """Daily instants with the pole's x and y (rad) and UT1 - TAI (s): final values, then predictions."""
    final = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=(4, 5, 6, 7))
    lines = Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines()
    later = [
        [float(line[7:15]), float(line[18:27]), float(line[37:46]), float(line[58:68])]
        for line in lines
        if line[58:68].strip() and float(line[7:15]) > final[-1, 0]
    ]
    mjd, x, y, ut1_minus_utc = np.vstack([final, *later]).T
    shown = (mjd.astype(np.int64) - time.ORIGIN_MJD) * time.DAY
    instants = time.from_clock(time.ORIGIN + shown.astype("timedelta64[ns]"))
    # Unlike UT1 - UTC, this has no jump at a leap second to interpolate across.
    ut1_minus_tai = ut1_minus_utc - time.to_seconds(instants - shown)
    return instants, np.array([x * erfa.DAS2R, y * erfa.DAS2R, ut1_minus_tai])


def warn_if_untabulated(instants: Instants) -> None:
    """Say so when Earth orientation has to be held at the end of its table."""
    ends = _orientation_table()[0][[0, -1]]
    if len(instants) and (instants.min() < ends[0] or instants.max() > ends[1]):
        first, last = (text[:10] for text in time.to_iso(ends).to_pylist())
        warnings.warn(
            f"some dates lie outside the Earth orientation tables ({first} to {last}); the nearest values are used, "
            "which can turn orbits by up to 0.5 km. For recent dates, upgrade astropy-iers-data",
            InputWarning,
            stacklevel=2,
        )


def earth_orientation(instants: Instants) -> tuple[Floats, Floats, Floats]:
    """The Earth rotation angle and the pole's x and y, in rad."""
    days, table = _orientation_table()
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
    days, table = _orientation_table()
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
