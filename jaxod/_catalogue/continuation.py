"""Put an earlier run's input together with today's."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.copies import with_names
from jaxod._columns import STATION_COLUMNS
from jaxod._dataframes import among
from jaxod._errors import warn
from jaxod._estimation.model import Model
from jaxod._measurements import time
from jaxod._measurements.repeats import find_repeats
from jaxod._tables import Linkage, Observations


def carry_on(
    earlier: Linkage, today: Observations, stations: pd.DataFrame, model: Model, taken: Collection[str] = ()
) -> Catalogue:
    """A catalogue with each track of both once. One that comes again keeps its first name.

    The names that are `taken` belong to earlier tracks that are not at hand.
    """
    old, revised = earlier.observations, _revised_stations(earlier.stations, stations)
    identity, is_known = _find_repeats(old.points, today.points)
    repeats = among(today.points["track"], identity)
    again = today.points[repeats].assign(track=lambda points: points["track"].map(identity).astype("str"))
    further = again[~is_known[repeats]]
    reopened = {*further["track"], *again["track"][again["station"].isin(revised)]}

    fresh = today.points[~repeats]
    old_unusable, unusable = old.unusable, today.unusable
    # Unusable tracks have no times. Their names say which they are, but only if the files overlap in time.
    if old.points["tai_ns"].between(today.points["tai_ns"].min(), today.points["tai_ns"].max()).any():
        old_unusable = old_unusable[~_keys(old_unusable).isin(_keys(pd.concat([_firsts(fresh), unusable])))]
        unusable = unusable[~_keys(unusable).isin(_keys(_firsts(old.points)))]
    renamed = _unique_names(fresh, unusable, {*taken, *old.points["track"].unique(), *old_unusable["track"]})
    fresh, unusable = with_names(fresh, renamed), with_names(unusable, renamed)
    plots = pd.concat([old.plots, with_names(today.plots, identity | renamed)], ignore_index=True)
    # A file may come again under another path.
    plots = plots[~plots.duplicated(["line", "station", "time", "track"]) | (plots.index < len(old.plots))]
    plots = plots.reset_index(drop=True)

    points = pd.concat([old.points, further, fresh]).sort_values(["track", "tai_ns"], ignore_index=True)
    unusable = pd.concat([old_unusable, unusable]).sort_values("track", ignore_index=True)
    retired = earlier.stations[~earlier.stations["station"].isin(stations["station"])]
    stations = pd.concat([stations, retired], ignore_index=True) if len(retired) else stations
    warn(*_of_revisions(revised), *_of_renaming(renamed), stacklevel=4)
    catalogue = Catalogue.start(replace(today, points=points, unusable=unusable, plots=plots), stations, model)
    catalogue.recall(earlier, reopened)
    return catalogue


def _revised_stations(before: pd.DataFrame, now: pd.DataFrame) -> list[str]:
    both = pd.concat([before[STATION_COLUMNS], now[STATION_COLUMNS]]).drop_duplicates()
    return both["station"][both["station"].duplicated()].tolist()


def _of_revisions(revised: list[str]) -> Iterator[str]:
    if revised:
        yield (
            f"the stations differ from the stored ones for {', '.join(revised)}; the new values serve every fit from "
            "now on. To link earlier tracks again with them, give their files too"
        )


def _find_repeats(old: pd.DataFrame, new: pd.DataFrame) -> tuple[dict[str, str], pd.Series]:
    """The earlier name of each track that comes again, whole or in part, and which of the new points are known."""
    old = old[among(old["track"], old["track"][old["tai_ns"] > new["tai_ns"].min() - time.DAY // 24])]
    both = pd.concat([old.assign(source=0), new.assign(source=1)], ignore_index=True)
    track, radar = (
        both.groupby(keys).ngroup().to_numpy() for keys in (["source", "track"], ["station", "transmitter"])
    )
    found = find_repeats(both.assign(track=track, name=track, radar=radar))
    heads = np.unique(track, return_index=True)[1]
    again, names = heads[(found.track != track)[heads] & (heads >= len(old))], both["track"].to_numpy()
    identity = dict(zip(names[again], names[heads[found.track[again]]], strict=True))
    return identity, pd.Series(found.is_copy[len(old) :], new.index)


def _firsts(points: pd.DataFrame) -> pd.DataFrame:
    return points[["track", "station", "tai_ns"]].drop_duplicates("track")


def _keys(tracks: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(tracks[["track", "station"]])


def _unique_names(points: pd.DataFrame, unusable: pd.DataFrame, taken: set[str]) -> dict[str, str]:
    """New names for the tracks whose names are `taken`: each gains its station and its first time."""
    firsts = _firsts(points)
    stamps = [text[:19].replace("-", "").replace(":", "") for text in time.to_iso(firsts["tai_ns"]).to_pylist()]
    tracks = pd.concat([firsts.assign(stamp=stamps), unusable.assign(stamp="")])[["track", "station", "stamp"]]
    renamed, reserved = {}, taken | {*tracks["track"]}
    for name, station, stamp in tracks[among(tracks["track"], taken)].to_numpy():
        stem = "-".join(filter(None, [name, station, stamp]))
        choices = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        renamed[name] = next(choice for choice in choices if choice not in reserved)
        reserved.add(renamed[name])
    return renamed


def _of_renaming(renamed: dict[str, str]) -> Iterator[str]:
    if renamed:
        before, after = next(iter(renamed.items()))
        yield f"{len(renamed)} tracks have the names of earlier ones, and were renamed: {before} is {after}"
