"""What the jobs accept as tracks, stations and earlier knowledge."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from jaxod._errors import InputError
from jaxod._formats import store
from jaxod._formats.reading import (
    Source,
    one_or_several,
    read_element_sets,
    read_stations,
    read_tracks,
    require_source,
    require_suitable_stations,
    wrong_argument,
)
from jaxod._numerics.batch import require_float64
from jaxod._tables import POINT_COLUMNS, SIGNAL_DEFAULTS, Linkage, Observations, with_defaults

Tracks: TypeAlias = Observations | Source | Sequence[Source]
Known: TypeAlias = Linkage | Source


def load_inputs(tracks: Tracks, stations: Source, *, allow_empty: bool = False) -> tuple[Observations, pd.DataFrame]:
    """Read whatever has not been read yet."""
    require_float64()
    stations = read_stations(stations)
    if not isinstance(tracks, Observations):
        return read_tracks(tracks, stations, allow_empty=allow_empty), stations
    if set(POINT_COLUMNS) - set(tracks.points):
        tracks = replace(tracks, points=with_defaults(tracks.points, {"transmitter": "", **SIGNAL_DEFAULTS}))
    if tracks.points.empty and tracks.unusable.empty and not allow_empty:
        raise InputError("there are no tracks")
    require_suitable_stations(tracks.points, stations)
    return tracks, stations


def load_result(result: Linkage | str | PathLike[str], argument: str = "result") -> Linkage:
    """A result, or the one in a folder."""
    if not isinstance(result, Linkage | str | PathLike):
        raise wrong_argument(result, argument, "a Linkage or the folder that it was saved in")
    return result if isinstance(result, Linkage) else store.read(Path(result))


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
