"""Put an earlier run's input together with today's."""

import warnings
from itertools import count

import pandas as pd

from jaxod._errors import InputWarning
from jaxod._radar import time
from jaxod._radar.passes import track_runs
from jaxod._tables import Linkage, Observations

# A radar may follow several objects on one grid of times; they are not this close in range as well.
_SAME_RANGE_KM = 1.0


def combine_stations(earlier: Linkage, stations: pd.DataFrame) -> pd.DataFrame:
    """Today's stations, and the earlier ones that today's table leaves out."""
    retired = earlier.stations[~earlier.stations["station"].isin(stations["station"])]
    return pd.concat([stations, retired], ignore_index=True) if len(retired) else stations


def combine_observations(earlier: Linkage, today: Observations) -> Observations:
    """Each track once. One that comes again keeps its first name; a name that comes again is made unique."""
    old = earlier.observations
    before, now = _identities(old.points), _identities(today.points)
    both = now.merge(before, on=["station", "times"], suffixes=("", "_before"))
    repeats = both["track"][(both["range_km"] - both["range_km_before"]).abs() < _SAME_RANGE_KM]
    fresh = now[~now["track"].isin(repeats)]
    # A track that could not be used before, as for want of its station, gives way to itself.
    redone = _keys(old.unusable).isin(_keys(pd.concat([fresh, today.unusable])))
    still_unusable = old.unusable[~redone]
    unusable = today.unusable[~_keys(today.unusable).isin(_keys(before))]

    taken = {*before["track"], *still_unusable["track"]}
    renamed = _unique_names(pd.concat([fresh, unusable.assign(first=None)]), taken, {*now["track"], *unusable["track"]})
    if renamed:
        example = next(iter(renamed.items()))
        message = (
            f"{len(renamed)} tracks have the names of earlier ones, and were renamed: {example[0]} is {example[1]}"
        )
        warnings.warn(message, InputWarning, stacklevel=3)

    def joined(older: pd.DataFrame, newer: pd.DataFrame) -> pd.DataFrame:
        newer = newer.assign(track=newer["track"].map(lambda name: renamed.get(name, name)).astype("str"))
        return pd.concat([older, newer]).sort_values("track", kind="stable", ignore_index=True)

    points = joined(old.points, today.points[~today.points["track"].isin(repeats)])
    return Observations(points, joined(still_unusable, unusable), today.skipped, today.notes)


def _keys(tracks: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(tracks[["track", "station"]])


def _identities(points: pd.DataFrame) -> pd.DataFrame:
    runs, instants = track_runs(points), points["tai_ns"].to_numpy()
    milliseconds = (instants + 500_000) // 1_000_000  # formats round times differently, but all keep these
    heads = points[["track", "station", "range_km"]].iloc[runs.starts]
    return heads.assign(times=runs.sum(pd.util.hash_array(milliseconds)), first=time.to_iso(instants[runs.starts]))


def _unique_names(tracks: pd.DataFrame, taken: set[str], coming: set[str]) -> dict[str, str]:
    renamed, reserved = {}, taken | coming
    for name, station, first in tracks.loc[tracks["track"].isin(taken), ["track", "station", "first"]].to_numpy():
        stamp = first[:19].replace("-", "").replace(":", "") if isinstance(first, str) else ""
        stem = "-".join(filter(None, [name, station, stamp]))
        choices = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        renamed[name] = next(choice for choice in choices if choice not in reserved)
        reserved.add(renamed[name])
    return renamed
