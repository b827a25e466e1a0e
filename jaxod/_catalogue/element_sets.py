"""SGP4 element sets as orbits, with the errors that such sets have."""

import numpy as np
import pandas as pd
from sgp4.api import WGS72, Satrec

from jaxod._arcs.columns import average_all
from jaxod._arcs.fit import drag_priors
from jaxod._arcs.orbit import ZONAL, Orbit
from jaxod._measurements import frames, time
from jaxod._numerics.ragged import Flags
from jaxod._propagation.elements import size_and_speed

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


def element_set_orbits(sets: pd.DataFrame) -> tuple[Flags, Orbit]:
    """Which sets SGP4 can evaluate, and their orbits at their own epochs."""
    rows = np.array([_at_epoch(satellite) for satellite in satellites_of(sets)])
    sound = np.isfinite(rows).all(axis=1)
    instants, speed_up, count = sets["tai_ns"].to_numpy()[sound], rows[sound, 0], np.count_nonzero(sound)
    states = frames.rotate_states(frames.gcrf_to_cirs(instants) @ frames.gcrf_to_teme(instants).mT, rows[sound, 1:])
    sense, parameters, _ = average_all(states, np.zeros((count, 6, 6)), np.zeros((count, 2)), ZONAL)
    parameters[:, 6] = speed_up
    drag_error = _DRAG_ERROR * np.abs(speed_up) + _LEAST_DRAG_ERROR * drag_priors(parameters, ZONAL)[2]
    sigma = np.column_stack([_ERRORS / size_and_speed(parameters)[0][:, None], drag_error])
    sigma[:, 0] *= 1.5 * parameters[:, 0]  # Kepler's third law
    return sound, Orbit(time.to_seconds(instants), sense, parameters, sigma[:, None] ** 2 * np.eye(7))


def _at_epoch(satellite: Satrec) -> list[float]:
    """The set's speed-up by drag, and its TEME state."""
    satellite.sgp4_tsince(-60.0)
    earlier = satellite.nm
    error, position, velocity = satellite.sgp4_tsince(0.0)
    return [np.nan] * 7 if error else [(satellite.nm / earlier - 1) / 3600, *position, *velocity]
