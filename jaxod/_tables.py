"""The tables that pass between the readers, the solvers and the writers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxod._columns import (
    BURN_COLUMNS,
    MEASUREMENT_COLUMNS,
    POINT_COLUMNS,
    RARE_STATION_DEFAULTS,
    SIGNAL_COLUMNS,
    STATE_COLUMNS,
    VIEW,
    WEIGHT_COLUMNS,
)
from jaxod._dataframes import with_defaults
from jaxod._settings import Settings

Tables: TypeAlias = dict[str, pd.DataFrame]  # those of a `Linkage` and of its `Observations`, by name


def _empty(*texts: str, numbers: Sequence[str] = ()) -> pd.DataFrame:
    return pd.DataFrame(dict.fromkeys(texts, pd.array([], "str")) | dict.fromkeys(numbers, np.zeros(0)))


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
    return _empty("object", "kind", "earliest", "latest", "time", numbers=BURN_COLUMNS)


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
