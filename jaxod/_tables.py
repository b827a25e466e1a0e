"""The tables that pass between the readers, the solvers and the writers."""

from dataclasses import dataclass, field

import pandas as pd

STATE_COLUMNS = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
ELEMENT_COLUMNS = ["a_km", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"]
_AXES = ["x", "y", "z", "x_dot", "y_dot", "z_dot"]
# The lower triangle, row by row, as `numpy.tril_indices(6)` orders it.
COVARIANCE_COLUMNS = [f"c{row}_{column}" for i, row in enumerate(_AXES) for column in _AXES[: i + 1]]
FIT_COLUMNS = ["drag_m2_kg", "sigma_drag_m2_kg", "dynamics", "chi2", "dof"]
ORBIT_COLUMNS = ["epoch", *STATE_COLUMNS, *ELEMENT_COLUMNS, *COVARIANCE_COLUMNS, *FIT_COLUMNS]

MEASUREMENT_COLUMNS = [
    "range_km",
    "azimuth_deg",
    "elevation_deg",
    "ra_deg",
    "dec_deg",
    "range_rate_km_s",
    "range_accel_km_s2",
    "sigma_range_m",
    "sigma_angle_deg",
]
POINT_COLUMNS = ["track", "station", "label", "tai_ns", *MEASUREMENT_COLUMNS]

BIAS_COLUMNS = ["range_bias_m", "azimuth_bias_deg", "elevation_bias_deg", "time_bias_s"]
STATION_COLUMNS = [
    "station",
    "latitude_deg",
    "longitude_deg",
    "height_m",
    "sigma_range_m",
    "sigma_angle_deg",
    "troposphere",
    "sigma_range_rate_m_s",
    *BIAS_COLUMNS,
]


def _empty(*columns: str) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype="str") for name in columns})


@dataclass(frozen=True)
class Observations:
    """Radar points as the readers leave them.

    Attributes:
        points: one row per usable point, sorted by track and time. `track` is unique across files and has one
            `station`; `label` is the object's name in the file, or empty; `tai_ns` is when the echo was received,
            in nanoseconds of TAI since 2000-01-01. A point has a range and one pair of angles; what it lacks is NaN.
        unusable: `track`, `station`, `label` and `status` of each input track that has no row in `points`.
        skipped: `file`, `line` and `cause` of each input row that was left out.
        notes: what the readers assumed or worked out, in sentences.
    """

    points: pd.DataFrame
    unusable: pd.DataFrame = field(default_factory=lambda: _empty("track", "station", "label", "status"))
    skipped: pd.DataFrame = field(default_factory=lambda: _empty("file", "line", "cause"))
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Linkage:
    """Which tracks are one object, and the orbit of each.

    Attributes:
        tracks: `track`, `object` (empty when unlinked), `status`, `station`, `label`, `epoch`, `points`.
        objects: `object`, `tracks`, an orbit at the mean time of the latest track, `first_epoch`, `range_rms_m`,
            `change` and `merged_from`.
        candidates: `track_1`, `track_2`, `status` and an orbit, for pairs that fit but are not confirmed.
        residuals: `track`, `object`, `station`, `time`, measured minus computed `range_m`, `azimuth_deg` (on the
            sky), `elevation_deg` and `range_rate_m_s`, and `used`.
        stations: the stations, with their defaults filled in.
        observations: the points behind all this.
    """

    tracks: pd.DataFrame
    objects: pd.DataFrame
    candidates: pd.DataFrame
    residuals: pd.DataFrame
    stations: pd.DataFrame
    observations: Observations
