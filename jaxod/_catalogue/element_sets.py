"""SGP4 element sets as orbits, with the errors that such sets have."""

import numpy as np
import pandas as pd
from sgp4.api import WGS72, Satrec

from jaxod._arcs.columns import average_all
from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import ZONAL, Orbit, move_all
from jaxod._dynamics.constants import EARTH_RADIUS
from jaxod._measurements import frames, time
from jaxod._numerics.ragged import Flags, Floats

_SGP4_ORIGIN = np.datetime64("1949-12-31", "ns")
# km at the set's own epoch, in size, shape (twice), plane (twice) and along the orbit.
_ERRORS = np.array([0.15, 0.6, 0.6, 0.3, 0.3, 2.0])
_DRAG_ERROR, _LEAST_DRAG_ERROR = 0.6, 0.02  # a share of the stated drag; m²/kg


def nearest_sets(sets: pd.DataFrame, epoch: float) -> pd.DataFrame:
    """Of each object's history, the set nearest to `epoch` (TAI seconds); of two as near, the one listed later."""
    away = np.abs(time.to_seconds(sets["tai_ns"].to_numpy()) - epoch)
    ranked = np.lexsort((-np.arange(len(sets)), away))
    return sets.iloc[np.sort(ranked[~sets["object"].iloc[ranked].duplicated().to_numpy()])]


def satellites_of(sets: pd.DataFrame) -> list[Satrec]:
    """Each set, ready for SGP4."""
    days = (time.utc_clock(sets["tai_ns"].to_numpy())[0] - _SGP4_ORIGIN) / np.timedelta64(1, "D")
    angles = np.radians(sets[["arg_of_pericenter_deg", "inclination_deg", "mean_anomaly_deg"]].to_numpy().T)
    motion, node = sets["mean_motion"] * 2 * np.pi / 1440, np.radians(sets["ra_of_asc_node_deg"])
    rows = np.column_stack([days, sets["bstar"], np.zeros((len(sets), 2)), sets["eccentricity"], *angles, motion, node])
    satellites = [Satrec() for _ in rows]
    for satellite, row in zip(satellites, rows.tolist(), strict=True):
        satellite.sgp4init(WGS72, "i", 0, *row)
    return satellites


def element_set_orbits(sets: pd.DataFrame, epoch: float) -> tuple[Flags, Orbit, Floats]:
    """Which sets SGP4 can carry to `epoch` (TAI seconds), their orbits there, and their own epochs."""
    instant = time.from_seconds(np.array([epoch]))
    now = (time.utc_clock(instant)[0][0] - time.ORIGIN) / np.timedelta64(1, "D") + time.ORIGIN_JD
    rows = np.array([_carry(satellite, now) for satellite in satellites_of(sets)])
    sound = np.isfinite(rows).all(axis=1)
    (age, speed_up), teme = rows[sound, :2].T, rows[sound, 2:]
    states = frames.rotate_states(frames.gcrf_to_cirs(instant) @ frames.gcrf_to_teme(instant).mT, teme)
    count = len(states)
    sense, parameters, _ = average_all(states, np.zeros((count, 6, 6)), np.zeros((count, 2)), ZONAL)
    parameters[:, 6] = speed_up
    drag_error = _DRAG_ERROR * np.abs(speed_up) + _LEAST_DRAG_ERROR * drag_priors(parameters, ZONAL)[2]
    sigma = np.column_stack([np.tile(_ERRORS / EARTH_RADIUS, (count, 1)), drag_error])
    sigma[:, 0] *= parameters[:, 0]
    # Only the errors are carried here, from the set's own epoch; SGP4 has carried the elements.
    aged = move_all(Orbit(epoch - age, sense, parameters, sigma[:, None] ** 2 * np.eye(7)), epoch, ZONAL)
    # Its theory is not ours, so the errors are less strictly correlated than that carrying makes them.
    return sound, Orbit(np.full(count, epoch), sense, parameters, aged.covariance * (1 + np.eye(7) / 2)), epoch - age


def _carry(satellite: Satrec, julian_date: float) -> list[float]:
    """The set's age, its speed-up by drag, and its TEME state."""
    minutes = (julian_date - satellite.jdsatepoch - satellite.jdsatepochF) * 1440
    satellite.sgp4_tsince(minutes - 60)
    earlier = satellite.nm
    error, position, velocity = satellite.sgp4_tsince(minutes)
    return [np.nan] * 8 if error else [60 * minutes, (satellite.nm / earlier - 1) / 3600, *position, *velocity]
