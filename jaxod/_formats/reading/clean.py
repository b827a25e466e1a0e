"""CSV files with jaxod's own column names."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd

from jaxod._errors import InputError
from jaxod._radar import frames, time
from jaxod._tables import BIAS_COLUMNS, POINT_COLUMNS, STATION_COLUMNS, Observations

Source = str | PathLike[str] | pd.DataFrame
_NAMES = dict.fromkeys(["track", "station", "label", "track_1", "track_2", "time"], "str")


def _table(source: Source) -> pd.DataFrame:
    return source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype=_NAMES)


def parse_time(text: str) -> int:
    """The instant that ISO 8601 text in UTC names."""
    try:
        return int(time.from_iso([text])[0])
    except ValueError:
        raise InputError(f"{text!r} is not a time") from None


def read_stations(source: Source) -> pd.DataFrame:
    """Stations, with defaults filled in."""
    defaults = {"troposphere": "standard", "sigma_range_rate_m_s": np.nan} | dict.fromkeys(BIAS_COLUMNS, 0.0)
    table = _table(source)
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    return table[[*STATION_COLUMNS, *table.columns.difference(STATION_COLUMNS)]]


def read_pairs(source: Source) -> pd.DataFrame:
    """Pairs of track names, with the line of each."""
    table = _table(source)
    return table[["track_1", "track_2"]].assign(line=np.arange(len(table)) + 2)


def read_tracks(
    sources: Source | Sequence[Source], stations: pd.DataFrame, *, start: str | None = None, end: str | None = None
) -> Observations:
    """Points of the listed stations, from tracks that begin at or after `start` and before `end`."""
    listed = [sources] if isinstance(sources, str | PathLike | pd.DataFrame) else sources
    table = pd.concat([_table(source) for source in listed], ignore_index=True)
    table = table.assign(tai_ns=time.from_iso(table["time"].tolist()), label=table.get("label", ""))
    first = table.groupby("track")["tai_ns"].transform("min")
    wanted = table["station"].isin(stations["station"])
    if start is not None:
        wanted &= first >= parse_time(start)
    if end is not None:
        wanted &= first < parse_time(end)
    points = table[wanted].reindex(columns=POINT_COLUMNS).sort_values(["track", "tai_ns"], ignore_index=True)
    frames.warn_if_untabulated(points["tai_ns"].to_numpy())
    return Observations(points)
