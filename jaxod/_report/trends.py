"""The page's series in time: the totals of each run, and the density of the air."""

import numpy as np
import pandas as pd

from jaxod._dynamics.constants import DAY
from jaxod._report.packing import Packed, integers, numbers, page_times, times
from jaxod._report.scope import Scope
from jaxod._tables import Run

_EARLIER_AIR = 30 * DAY


def run_columns(runs: tuple[Run, ...]) -> Packed:
    """Those that brought tracks, each at the middle of their span. `radars` has a row for each run too."""
    dated = sorted((run for run in runs if run.last_epoch), key=lambda run: run.last_epoch)
    ends = [
        page_times(pd.Series([getattr(run, end) for run in dated], dtype="str"))
        for end in ("first_epoch", "last_epoch")
    ]
    stations = dict.fromkeys(station for run in dated for station in run.radars)
    return {
        "time": numbers(np.mean(ends, axis=0), "f8"),
        "counts": _series([_telling_counts(run) for run in dated]),
        "stations": list(stations),
        "radars": [_series([run.radars.get(station, {"tracks": 0}) for run in dated]) for station in stations],
    }


def _telling_counts(run: Run) -> dict[str, int]:
    """To a first run everything is new; and one that did not look for manoeuvres has not found that there were none."""
    idle = ["new", "updated"] * (run.number == 1) + ["manoeuvres"] * ("manoeuvres" not in run.sought)
    return {name: count for name, count in run.counts.items() if name not in idle}


def _series(rows: list) -> Packed:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: numbers([row.get(name, np.nan) for row in rows]) for name in names}


def air_columns(air: pd.DataFrame, scope: Scope) -> Packed:
    epochs = scope.epoch[scope.counted]
    start = np.fmin.reduce(epochs if np.isfinite(epochs).any() else np.fmax.reduce(scope.epoch, initial=0), axis=None)
    air = air[page_times(air["time"]) >= start - _EARLIER_AIR].sort_values(["height_km", "time"])
    return {
        "time": times(air["time"]),
        "height": numbers(air["height_km"]),
        "factor": numbers(air["factor"]),
        "sigma": numbers(air["sigma"]),
        "forecast": integers(air["source"] == "forecast"),
    }
