"""What the jobs accept as tracks and stations."""

from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from jaxod._errors import InputError
from jaxod._formats.reading import read_stations, read_tracks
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
    if unlisted := sorted(set(tracks.points["station"].unique()) - set(stations["station"])):
        raise InputError(f"the tracks were read with other stations: {', '.join(unlisted)} is not among these")
    return tracks, stations
