"""The tables that pass between the readers, the solvers and the writers."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxod._settings import Settings

Tables: TypeAlias = dict[str, pd.DataFrame]  # those of a `Linkage` and of its `Observations`, by name

STATE_COLUMNS = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
ELEMENT_COLUMNS = ["a_km", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"]
_AXES = ["x", "y", "z", "x_dot", "y_dot", "z_dot"]
# The lower triangle, row by row, as `numpy.tril_indices(6)` orders it.
COVARIANCE_COLUMNS = [f"c{row}_{column}" for i, row in enumerate(_AXES) for column in _AXES[: i + 1]]
# SGP4's elements: revolutions a day, the angles, and B* in inverse Earth radii.
ELEMENT_SET_COLUMNS = [
    "object",
    "name",
    "designator",
    "tai_ns",
    "mean_motion",
    "eccentricity",
    "inclination_deg",
    "ra_of_asc_node_deg",
    "arg_of_pericenter_deg",
    "mean_anomaly_deg",
    "bstar",
]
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
SIGNAL_COLUMNS = ["snr_db", "frequency_mhz", "zenith_delay_m"]
POINT_COLUMNS = ["track", "station", "label", "tai_ns", *MEASUREMENT_COLUMNS, "transmitter", *SIGNAL_COLUMNS]
SIGNAL_DEFAULTS = dict.fromkeys(SIGNAL_COLUMNS, np.nan)

BIAS_COLUMNS = ["range_bias_m", "azimuth_bias_deg", "elevation_bias_deg", "time_bias_s"]
# The further noise of an echo of `REFERENCE_SNR_DB`. Its variance is inversely proportional to the signal.
WEAK_ECHO_COLUMNS = ["sigma_weak_range_m", "sigma_weak_angle_deg", "sigma_weak_range_rate_m_s"]
REFERENCE_SNR_DB = 20.0
TILT_COLUMNS = ["tilt_north_deg", "tilt_east_deg"]  # where the antenna's vertical leans to
OFFSET_COLUMNS = ["offset_east_m", "offset_north_m", "offset_up_m"]  # the true place minus the listed one
# Added to the biases from `step_time` on, and for each day since `drift_epoch`.
STEP_COLUMNS = ["range_step_m", "azimuth_step_deg", "elevation_step_deg", "time_step_s", "range_rate_step_m_s"]
DRIFT_COLUMNS = [
    "range_drift_m_day",
    "azimuth_drift_deg_day",
    "elevation_drift_deg_day",
    "time_drift_s_day",
    "range_rate_drift_m_s_day",
]
# What few stations state, and its value where they do not. The two times are ISO 8601 text in UTC.
RARE_STATION_DEFAULTS: dict[str, float | str] = {
    **dict.fromkeys(["frequency_mhz", *WEAK_ECHO_COLUMNS, "sigma_time_s", "time_rounding_s"], np.nan),
    **dict.fromkeys(["range_doppler_s", *TILT_COLUMNS, *OFFSET_COLUMNS, *STEP_COLUMNS], 0.0),
    "step_time": "",
    **dict.fromkeys(DRIFT_COLUMNS, 0.0),
    "drift_epoch": "",
}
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
    "range_rate_bias_m_s",
    "sigma_pass_range_m",
    "sigma_pass_angle_deg",
    *RARE_STATION_DEFAULTS,
]
# Any other optional number of a station is NaN where it is not stated.
STATION_DEFAULTS = dict.fromkeys([*BIAS_COLUMNS, "range_rate_bias_m_s"], 0.0) | RARE_STATION_DEFAULTS


DIRECTIONS = ["along", "across", "radial"]  # with the velocity, towards the orbit's pole, and outwards
_BURN_COLUMNS = [f"{prefix}{direction}_m_s" for prefix in ("", "sigma_") for direction in DIRECTIONS]
REENTRY_TIMES = ["reentry", "reentry_earliest", "reentry_latest"]
REENTRY_TURNS = ["reentry_revolutions", "reentry_node_turn_deg"]
EJECTION_COLUMNS = [f"ejection_{direction}_m_s" for direction in DIRECTIONS]
VIEW = "view."  # in `Linkage.fits`, before the columns that are copied from `objects`
RESIDUAL_COLUMNS = ["range_m", "azimuth_deg", "elevation_deg", "range_rate_m_s"]
WEIGHT_COLUMNS = ["range", "azimuth", "elevation", "range_rate"]  # 1/σ, in km, s and rad
# Beside the weights: what the measured errors of the radar, beyond the stated ones, took out of each residual.
CALIBRATION_COLUMNS = [f"calibration_{name}" for name in RESIDUAL_COLUMNS]


def _empty(*texts: str, numbers: Sequence[str] = ()) -> pd.DataFrame:
    return pd.DataFrame(dict.fromkeys(texts, pd.array([], "str")) | dict.fromkeys(numbers, np.zeros(0)))


def with_sigmas(names: Iterable[str]) -> list[str]:
    """Each estimate's column, and that of its standard deviation."""
    return [column for name in names for column in (name, f"sigma_{name}")]


def numbers_in(table: pd.DataFrame, names: Iterable[str]) -> NDArray[np.float64]:
    """Some columns as a matrix. In a short, wide table this is many times faster than pandas' own way."""
    return np.column_stack([table[name].to_numpy(float) for name in names])


def with_columns(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """`table.assign`, which is likewise slow for many columns."""
    return pd.DataFrame({name: column.array for name, column in table.items()} | dict(columns), table.index)


def among(names: Collection[str], others: Collection[str]) -> NDArray[np.bool_]:
    """`isin` for text. NumPy's would compare all with all, and pandas' converts the `others` one by one."""
    return np.asarray(pc.is_in(_arrow_text(names), _arrow_text(others)), bool)


def places(names: Collection[str], others: Collection[str]) -> NDArray[np.int64]:
    """Where each name first comes among the `others`, or -1. Unlike `get_indexer`, it makes no Python strings."""
    return np.asarray(pc.index_in(_arrow_text(names), _arrow_text(others)).fill_null(-1), np.int64)


def _arrow_text(names: Collection[str]) -> pa.Array:
    return pa.array(pd.array(list(names) if isinstance(names, set | dict) else names, "str"), pa.large_string())


def manoeuvre_keys(manoeuvres: pd.DataFrame) -> pd.Series:
    """Manoeuvres have no names, so each goes by its object and its earliest time."""
    return manoeuvres["object"] + " " + manoeuvres["earliest"]


def stacked(name: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The parts of the table with this name. In a fit, a force or a radar error that was declared later is zero."""
    parts = [part for part in parts if len(part)] or parts[:1]
    if name in ("fits", "fit_nodes") and len(parts) > 1:
        every = dict.fromkeys(column for part in parts for column in part if not column.startswith(VIEW))
        parts = [with_defaults(part, dict.fromkeys(every, 0.0)) for part in parts]
    return pd.concat(parts, ignore_index=True)


def optional_text(table: pd.DataFrame, name: str) -> pd.Series:
    """A column that older results lack: empty text where it has no value."""
    return table[name].astype("str").fillna("") if name in table else pd.Series("", table.index, "str")


def with_defaults(table: pd.DataFrame, defaults: Mapping[str, float | str]) -> pd.DataFrame:
    """A table from an earlier release, with the columns that it lacks."""
    return table.assign(**{name: value for name, value in defaults.items() if name not in table})


def without_rare_defaults(stations: pd.DataFrame) -> pd.DataFrame:
    """The stations without those rarely stated columns that say nothing."""
    rare = {name: value for name, value in RARE_STATION_DEFAULTS.items() if name in stations}
    return stations.drop(columns=[name for name, value in rare.items() if stations[name].isin([value]).all()])


def no_points() -> pd.DataFrame:
    table = _empty(
        "track", "station", "label", "transmitter", numbers=["tai_ns", *MEASUREMENT_COLUMNS, *SIGNAL_COLUMNS]
    )
    return table[POINT_COLUMNS].astype({"tai_ns": "int64"})


def no_plots() -> pd.DataFrame:
    table = _empty("file", "station", "time", "track", numbers=["line"])
    return table[["file", "line", "station", "time", "track"]].astype({"line": "int64"})


def no_false_plots() -> pd.DataFrame:
    return _empty("station", numbers=["plots", "false_plots", "per_s"]).astype({"plots": int, "false_plots": int})


def no_manoeuvres() -> pd.DataFrame:
    return _empty("object", "kind", "earliest", "latest", "time", numbers=_BURN_COLUMNS)


def no_breakups() -> pd.DataFrame:
    place = ["latitude_deg", "longitude_deg", "height_km", *STATE_COLUMNS]
    return _empty("breakup", "time", "parent", numbers=["sigma_time_s", "pieces", *place]).astype({"pieces": "int64"})


def no_clusters() -> pd.DataFrame:
    counts = ["objects", "resolved", "tracks", "ambiguous_tracks"]
    return _empty("cluster", "epoch", numbers=[*counts, "a_km", "i_deg"]).astype(dict.fromkeys(counts, "int64"))


def no_air() -> pd.DataFrame:
    return _empty("time", "source", numbers=["height_km", "factor", "sigma"])


def no_variations() -> pd.DataFrame:
    return _empty("station", "error", "time", numbers=["value"])


def no_forces() -> pd.DataFrame:
    return _empty("object", "epoch")


def no_nodes() -> pd.DataFrame:
    return _empty("track", numbers=["height_km"])


@dataclass(frozen=True)
class Observations:
    """Radar points as `read_tracks` gives them, with a record of what it left out or assumed.

    Attributes:
        points: one row per usable point, sorted by track and time. `track` is unique across files and has one
            `station` and one `transmitter`, which is empty if it is the station; `label` is the object's name in the
            file, or empty; `tai_ns` is when the echo was received, in nanoseconds of TAI since 2000-01-01. A point
            has any of a range, a range rate and one pair of angles; what it lacks is NaN. Where the file tells,
            it also has its `snr_db`, its `frequency_mhz`, which is 0 once the ionosphere is removed, and the
            troposphere's `zenith_delay_m`.
        unusable: `track`, `station`, `label` and `status` of each input track that has no row in `points`.
        skipped: `file`, `line` and `cause` of each input row that was left out.
        notes: what the readers assumed or worked out, in sentences.
        plots: `file`, `line`, `station` and `time` of each input row that had no track name, and the `track` that it
            went into, which is empty if there is none.
        false_plots: for each `station` with bare plots: how many `plots` it gave, about how many were `false_plots`,
            and their rate `per_s`.
        warnings: those of the notes that were also given as warnings; in a result, those on its other input too.
    """

    points: pd.DataFrame
    unusable: pd.DataFrame = field(default_factory=lambda: _empty("track", "station", "label", "status"))
    skipped: pd.DataFrame = field(default_factory=lambda: _empty("file", "line", "cause"))
    notes: tuple[str, ...] = ()
    plots: pd.DataFrame = field(default_factory=no_plots)
    false_plots: pd.DataFrame = field(default_factory=no_false_plots)
    warnings: tuple[str, ...] = ()


class Declared(NamedTuple):
    """The names of the user's own forces and radar errors, and of all that a state holds after its elements."""

    forces: tuple[str, ...] = ()
    errors: tuple[str, ...] = ()
    states: tuple[str, ...] = ()


class Run(NamedTuple):
    """What one run looked for, and its totals."""

    number: int
    sought: tuple[str, ...]  # of: manoeuvres, breakups, clusters, reentries, and the radars' noise and biases
    first_epoch: str  # of the tracks that it brought; empty if there were none
    last_epoch: str
    counts: dict[str, int]
    radars: dict[str, dict[str, float]]  # by station


class Changes(NamedTuple):
    """The names of what a run found, beyond what the result before it had."""

    lost: list[str]
    flagged: list[str]
    retired: list[str]
    merged: list[str]  # the objects that took others in
    manoeuvres: list[str]  # as `manoeuvre_keys`
    breakups: list[str]  # new, or with further pieces
    clusters: list[str]


@dataclass(frozen=True)
class Linkage:
    """Which tracks are one object, and the orbit of each.

    The tables are DataFrames, whose columns carry their units in their names. States are in GCRF and times in UTC.
    Fields that are not listed here are private.

    Attributes:
        tracks: `track`, `object` (empty when unlinked), `status`, `station`, `label`, `epoch`, `points`,
            the `reason` for the status, and the number of the `run` that brought it.
        objects: `object`, `tracks`, an orbit at the mean time of the latest track, `first_epoch`, `range_rms_m`
            and the count of its `ranges`, `change` and `merged_from`.
        candidates: `track_1`, `track_2`, `status` and an orbit, for pairs that fit but are not confirmed.
        residuals: `track`, `object`, `station`, `time`, measured minus computed `range_m`, `azimuth_deg` (on the
            sky), `elevation_deg` and `range_rate_m_s`, and `used`.
        stations: the stations, with their defaults filled in.
        observations: the points behind all this.
        radars: the stations with the noise and biases that were used; `stated_` before a name gives the file's value.
        air: the `factor` on the mean atmosphere's density by `time` and `height_km`, the `sigma` of its logarithm, and
            its `source`: `measured` or `forecast`.
        manoeuvres: each `burn` or spell of `thrust`, with its window, likeliest `time` and size.
        breakups: each breakup, with its `time`, place and `parent`.
        clusters: each cluster of close neighbours, with about how many `objects` it has and how many are `resolved`.
        nodes: the mean `height_km` of the orbit at each linked `track`.
        warnings: what the run found wrong with its input, in sentences.
        settings: those of the run; None if an earlier release made it.
        version: that of the jaxod that made it; empty if an earlier release did.
        declared: the names of the user's own `forces` and radar `errors`, which later calls must be given again.
        radar_variations: the `value` by `station` and `time` of each `error` that changes, such as the ionosphere.
        catalogue: the folder of the lasting catalogue if this holds only one run's changes to it; otherwise empty.
    """

    tracks: pd.DataFrame
    objects: pd.DataFrame
    candidates: pd.DataFrame
    residuals: pd.DataFrame
    stations: pd.DataFrame
    observations: Observations
    radars: pd.DataFrame = field(default_factory=lambda: _empty("station"))
    air: pd.DataFrame = field(default_factory=no_air)
    manoeuvres: pd.DataFrame = field(default_factory=no_manoeuvres)
    breakups: pd.DataFrame = field(default_factory=no_breakups)
    clusters: pd.DataFrame = field(default_factory=no_clusters)
    nodes: pd.DataFrame = field(default_factory=no_nodes)
    forces: pd.DataFrame = field(default_factory=no_forces)  # what a store of version 2 has in place of `fits`
    warnings: tuple[str, ...] = ()
    reserved_numbers: tuple[int, ...] = ()  # analyst numbers of known or former objects, which no new one may take
    settings: Settings | None = None
    version: str = ""
    declared: Declared = field(default_factory=Declared)
    radar_variations: pd.DataFrame = field(default_factory=no_variations)
    # The trajectories behind the other tables, and their points' weights.
    fits: pd.DataFrame = field(default_factory=lambda: _empty("object"))
    fit_nodes: pd.DataFrame = field(default_factory=lambda: _empty("object", "track", numbers=["smoothed.epoch"]))
    weights: pd.DataFrame = field(default_factory=lambda: _empty("track", numbers=WEIGHT_COLUMNS))
    highest_name: int = 0  # the number in the last of jaxod's names that has been given
    catalogue: str = ""
    runs: tuple[Run, ...] = ()  # the last 90
    changes: Changes | None = None  # what the latest run changed, if it carried on from another
