"""What the jobs accept as tracks, stations and earlier knowledge."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import erfa
import numpy as np
import pandas as pd

from jaxod._arguments.results import load_result
from jaxod._columns import OFFSET_COLUMNS, POINT_COLUMNS, SIGNAL_DEFAULTS
from jaxod._dataframes import with_defaults
from jaxod._errors import InputError, recorded_warnings, warn
from jaxod._formats.reading import (
    Source,
    one_or_several,
    read_element_sets,
    read_stations,
    read_tracks,
    require_source,
    require_suitable_stations,
)
from jaxod._measurements.noise import NOISE_COLUMNS
from jaxod._numerics.batch import require_float64
from jaxod._tables import Linkage, Observations

Tracks: TypeAlias = Observations | Source | Sequence[Source]
Known: TypeAlias = Linkage | Source


def load_inputs(tracks: Tracks, stations: Source, *, allow_empty: bool = False) -> tuple[Observations, pd.DataFrame]:
    """Read whatever has not been read yet."""
    require_float64()
    stations = read_stations(stations)
    if not isinstance(tracks, Observations):
        tracks = read_tracks(tracks, stations, allow_empty=allow_empty)
        return tracks, _with_transmitters_in_place(stations, tracks.points)
    if set(POINT_COLUMNS) - set(tracks.points):
        tracks = replace(tracks, points=with_defaults(tracks.points, {"transmitter": "", **SIGNAL_DEFAULTS}))
    if tracks.points.empty and tracks.unusable.empty and not allow_empty:
        raise InputError("there are no tracks")
    require_suitable_stations(tracks.points, stations)
    return tracks, _with_transmitters_in_place(stations, tracks.points)


def _with_transmitters_in_place(stations: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """An offset is an error of the station that receives, so one that only sends is moved by it instead."""
    if not (offset := stations[OFFSET_COLUMNS].to_numpy(float)).any():
        return stations
    displaced = offset.any(axis=1) & stations["station"].isin(points["transmitter"]).to_numpy()
    receives = stations[NOISE_COLUMNS].notna().any(axis=1).to_numpy()
    for name in stations["station"][displaced & receives]:
        message = f"the offsets of station {name} do not apply where it sends for another: correct its listed place"
        warn(message, stacklevel=4)
    moved, stations = displaced & ~receives, stations.copy()
    longitude, latitude = np.radians(stations.loc[moved, ["longitude_deg", "latitude_deg"]].to_numpy(float).T)
    up, east = erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0.0)
    place = erfa.gd2gc(erfa.WGS84, longitude, latitude, stations["height_m"][moved].to_numpy(float))
    *angles, height = erfa.gc2gd(
        erfa.WGS84, place + np.einsum("nk,knx->nx", offset[moved], [east, np.cross(up, east), up])
    )
    stations.loc[moved, ["longitude_deg", "latitude_deg", "height_m"]] = np.column_stack([*np.degrees(angles), height])
    stations.loc[moved, OFFSET_COLUMNS] = 0.0
    return stations


def with_input_warnings(linkage: Linkage) -> Linkage:
    """The job's warnings about its other input join those of the tracks' readers."""
    read = linkage.observations
    further = [sentence for sentence in recorded_warnings() if sentence not in read.warnings]
    read = replace(read, notes=(*read.notes, *further), warnings=(*read.warnings, *further))
    return replace(linkage, observations=read)


def load_known(known: Known | Sequence[Known] | None) -> tuple[Linkage | None, pd.DataFrame | None]:
    """The earlier result and all the element sets, as far as there are any."""
    results, element_sets = [], []
    for source in [] if known is None else one_or_several(known):
        if isinstance(source, Linkage) or (isinstance(source, str | PathLike) and Path(source).is_dir()):
            results.append(load_result(source))
        else:
            require_source(source, "known", "a Linkage, a path, a DataFrame of element sets or a list of them")
            element_sets.append(read_element_sets(source))
    if len(results) > 1:
        raise InputError("what is known can be element sets and one earlier result, but no more")
    return next(iter(results), None), pd.concat(element_sets, ignore_index=True) if element_sets else None
