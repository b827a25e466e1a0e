"""Tracks that one run's input has twice, under different names."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._errors import warn
from jaxod._measurements.passes import track_runs
from jaxod._measurements.repeats import MEASUREMENTS, find_repeats
from jaxod._tables import Observations


def without_copies(observations: Observations) -> Observations:
    """Each track once, where one file has the very same echoes under two names. The longer is kept, or the first."""
    points = observations.points
    if not points.duplicated(["tai_ns", *MEASUREMENTS]).any():
        return observations
    runs, radar = track_runs(points), points.groupby(["station", "transmitter"]).ngroup().to_numpy()
    preferred = np.argsort(-runs.sizes, kind="stable")
    found = find_repeats(points.assign(track=np.argsort(preferred)[runs.owner], radar=radar, source=0, name=0))
    owner = preferred[found.track]
    if not len(copies := runs.starts[(owner != runs.owner)[runs.starts]]):
        return observations
    note = f"{len(copies)} of the tracks repeat others under new names, and were counted once"
    unusable = points[["track", "station", "label"]].iloc[copies].assign(status="duplicate")
    unusable = pd.concat([observations.unusable, unusable]).sort_values("track", ignore_index=True)
    names = points["track"].to_numpy()
    plots = with_names(observations.plots, dict(zip(names[copies], names[runs.starts[owner[copies]]], strict=True)))
    of_originals = {name: points[name].array[runs.starts[owner]] for name in ("track", "label")}
    points = points.assign(**of_originals)[~found.is_copy]
    points = points.sort_values(["track", "tai_ns"]).drop_duplicates(["track", "tai_ns"], ignore_index=True)
    warn(note, stacklevel=4)
    return replace(observations, points=points, unusable=unusable, plots=plots)


def with_names(table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """The table with its tracks renamed; those that are not among the `names` keep theirs."""
    return table.assign(track=table["track"].map(names).astype("str").fillna(table["track"])) if names else table
