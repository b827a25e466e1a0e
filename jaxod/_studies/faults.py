"""What a stations table says is wrong with a radar, done to its simulated echoes.

The site is really moved and the antenna really turned, where the fits use first-order terms.
"""

import erfa
import numpy as np
import pandas as pd

from jaxod._columns import (
    DRIFT_COLUMNS,
    OFFSET_COLUMNS,
    REFERENCE_SNR_DB,
    STEP_COLUMNS,
    TILT_COLUMNS,
    WEAK_ECHO_COLUMNS,
)
from jaxod._dynamics.constants import DAY
from jaxod._measurements import time
from jaxod._measurements.sighting import Echo
from jaxod._numerics.ragged import Floats, Indices

_TO_KM_S_RAD = np.array([1e-3, np.radians(1), np.radians(1), 1.0, 1e-3])  # of range, two angles, time and range rate
_SNR_AT_1000_KM = 25.0  # dB, of an object of the median size
_SIZE_DB, _GLINT_DB = 6.0, 2.0  # standard deviations of the cross-section: among objects, and from point to point
_FAINTEST_DB = 6.0  # a radar dwells on a faint object until its echo is so strong


def at_true_places(stations: pd.DataFrame) -> pd.DataFrame:
    """The stations moved by their offsets. Each is level where it really stands."""
    offsets = stations[OFFSET_COLUMNS].to_numpy(float)
    listed = stations[["longitude_deg", "latitude_deg", "height_m"]].astype(float)
    longitude, latitude = np.radians(listed.to_numpy()[:, :2].T)
    east, up = erfa.s2c(longitude + np.pi / 2, 0.0), erfa.s2c(longitude, latitude)
    place = erfa.gd2gc(erfa.WGS84, longitude, latitude, listed["height_m"].to_numpy())
    *angles, height = erfa.gc2gd(erfa.WGS84, place + np.einsum("sk,ksx->sx", offsets, [east, np.cross(up, east), up]))
    true = np.where(offsets.any(axis=1), [*np.degrees(angles), height], listed.to_numpy().T)
    return stations.assign(**dict(zip(listed, true, strict=True)))


def bias_changes(stations: pd.DataFrame, station: Indices, seconds: Floats) -> Floats:
    """What steps and drifts have added by each time: rows of range, azimuth, elevation, time and range rate."""

    def since(name: str) -> Floats:
        stated = stations[name].where(stations[name] != "", "2000-01-01T00:00:00")  # without a time, nothing changes
        return (seconds - time.to_seconds(time.from_iso(stated.tolist()))[station])[:, None]

    steps, drifts = (stations[names].to_numpy(float)[station] for names in (STEP_COLUMNS, DRIFT_COLUMNS))
    return (steps * (since("step_time") >= 0) + drifts * since("drift_epoch") / DAY) * _TO_KM_S_RAD


def distorted(echo: Echo, stations: pd.DataFrame, station: Indices) -> Echo:
    """With range-Doppler coupling, the antenna's tilt, and the steps and drifts of all but the clock."""

    def each(*names: str) -> Floats:
        return stations[list(names)].to_numpy(float)[station]

    coupling, rate_bias = each("range_doppler_s", "range_rate_bias_m_s").T
    distance = echo.range + coupling * (echo.range_rate - rate_bias / 1e3)
    angles, tilt = np.column_stack([echo.azimuth, echo.elevation]), np.radians(each(*TILT_COLUMNS))
    rows = tilt.any(axis=1) & np.isfinite(echo.range)
    zero_points = np.radians(each("azimuth_bias_deg", "elevation_bias_deg"))[rows]
    angles[rows] = _seen_by_leaning(angles[rows] - zero_points, tilt[rows]) + zero_points
    in_range, in_azimuth, in_elevation, _, in_rate = bias_changes(stations, station, echo.time).T
    azimuth, elevation = angles[:, 0] + in_azimuth, angles[:, 1] + in_elevation
    return Echo(echo.time, distance + in_range, azimuth, elevation, echo.range_rate + in_rate)


def _seen_by_leaning(angles: Floats, tilt: Floats) -> Floats:
    """Rows of azimuth and elevation in the frame of an antenna that leans north and east. Axes are north, east, up."""
    to_antenna = erfa.rv2m(np.cross([0.0, 0.0, 1.0], np.pad(tilt, ((0, 0), (0, 1)))))
    return np.column_stack(erfa.c2s(erfa.rxp(to_antenna, erfa.s2c(*angles.T))))


def written_times(
    tags: Floats, stations: pd.DataFrame, station: Indices, noise: float, random: np.random.Generator
) -> Floats:
    """Time tags after the clock's step and drift, its jitter times `noise`, and rounding to the nearest unit of UTC."""
    jitter, unit = stations[["sigma_time_s", "time_rounding_s"]].fillna(0.0).to_numpy(float)[station].T
    error = bias_changes(stations, station, tags)[:, 3] + noise * jitter * random.standard_normal(len(tags))
    instants, unit_ns = time.from_seconds(tags + error), np.maximum(np.round(unit * time.SECOND).astype(np.int64), 1)
    shown = time.utc_clock(instants)[0].astype(np.int64)
    instants += unit_ns // 2 - (shown + unit_ns // 2) % unit_ns
    return np.where((error != 0) | (unit > 0), time.to_seconds(instants), tags)


def object_sizes(objects: pd.Series, random: np.random.Generator) -> Floats:
    """Radar cross-sections, in dB above the median. Rows with one name have one size."""
    codes, names = objects.factorize()
    return random.normal(0, _SIZE_DB, len(names))[codes]


def echo_strengths(
    range_km: Floats, size_db: Floats, stations: pd.DataFrame, station: Indices, random: np.random.Generator
) -> Floats:
    """Signal-to-noise ratios in dB, by the radar equation; NaN for a station that states no noise of weak echoes."""
    snr = _SNR_AT_1000_KM + size_db - 40 * np.log10(range_km / 1000) + random.normal(0, _GLINT_DB, len(station))
    is_stated = stations[WEAK_ECHO_COLUMNS].notna().to_numpy().any(axis=1)
    return np.where(is_stated[station], np.maximum(snr, _FAINTEST_DB).round(1), np.nan)


def weak_echo_sigmas(snr_db: Floats, stations: pd.DataFrame, station: Indices) -> Floats:
    """Rows of the further noise in range, two angles and range rate, in km, s and rad."""
    at_reference = stations[WEAK_ECHO_COLUMNS].to_numpy(float)[:, [0, 1, 1, 2]] * _TO_KM_S_RAD[[0, 1, 2, 4]]
    return np.nan_to_num(at_reference[station] * 10 ** ((REFERENCE_SNR_DB - snr_db[:, None]) / 20))
