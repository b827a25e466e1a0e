"""What the jobs accept as tracks and stations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from jaxod._formats.reading import read_stations, read_tracks, require_suitable_stations
from jaxod._formats.reading.dialect import Source
from jaxod._numerics.batch import require_float64
from jaxod._tables import Observations

Tracks: TypeAlias = Observations | Source | Sequence[Source]


def load_inputs(tracks: Tracks, stations: Source) -> tuple[Observations, pd.DataFrame]:
    """Read whatever has not been read yet."""
    require_float64()
    stations = read_stations(stations)
    if not isinstance(tracks, Observations):
        return read_tracks(tracks, stations), stations
    if "transmitter" not in tracks.points:
        tracks = replace(tracks, points=tracks.points.assign(transmitter=""))
    require_suitable_stations(tracks.points, stations)
    return tracks, stations
