"""Measurements that cannot be weighed, since neither their point nor their station states a sigma."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jaxod._dataframes import places
from jaxod._errors import InputError
from jaxod._formats.reading.findings import Flags, Floats, Integers, quoted

_WEIGHED = {"sigma_range_m": ("ranges", ["range_km"]), "sigma_angle_deg": ("angles", ["azimuth_deg", "ra_deg"])}


def unweighted(
    values: Mapping[str, Floats] | pd.DataFrame, stations: pd.DataFrame, station: Integers
) -> Iterator[tuple[str, str, Flags, Flags]]:
    """For each sigma that some points lack: its name, a message to take a station's, who needs it, and who lacks it."""
    for sigma, (noun, columns) in _WEIGHED.items():
        if not (unstated := stations[sigma].isna().to_numpy()).any():
            continue
        measured = np.zeros(len(station), bool)
        for name in filter(values.__contains__, columns):
            measured |= np.isfinite(np.asarray(values[name]))
        lacking = measured & unstated[station] & np.isnan(np.asarray(values[sigma]) if sigma in values else np.nan)
        if lacking.any():
            yield sigma, f"the station {{}} has {noun}, but no {sigma}; add it to the stations file", measured, lacking


def require_suitable_stations(points: pd.DataFrame, stations: pd.DataFrame) -> None:
    """Refuse stations that cannot serve points which were read with others."""
    used = {*points["station"].unique(), *points["transmitter"].unique()} - {""}
    if unlisted := sorted(used - set(stations["station"])):
        raise InputError(f"the tracks were read with other stations: {', '.join(unlisted)} is not among these")
    station = places(points["station"], stations["station"])
    for _, cause, _, lacking in unweighted(points, stations, station):
        raise InputError(cause.format(quoted(points["station"].iloc[lacking.argmax()])))
