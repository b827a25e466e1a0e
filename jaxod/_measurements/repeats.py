"""Tracks that are given more than once, whole or in part."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxod._measurements import time

Indices = NDArray[np.int64]

# A radar may follow several objects on one grid of times; they are not this close as well.
_SAME_KM = 1.0
# An echo is compared by the first of these that it has, each as so many km in low orbit.
_KM_PER_UNIT = {"range_km": 1.0, "range_rate_km_s": 100.0, "azimuth_deg": 10.0, "ra_deg": 10.0}
MEASUREMENTS = list(_KM_PER_UNIT)


class Repeats(NamedTuple):
    """For each point: the track that it belongs to, and whether that or another track has its echo already."""

    track: Indices
    is_copy: NDArray[np.bool_]


def find_repeats(points: pd.DataFrame) -> Repeats:
    """A track repeats one of a lower number if most echoes of the shorter are also the other's.

    Args:
        points: has the `MEASUREMENTS` and `tai_ns`, and numbers for the `track`, its `radar` (a station with its
            transmitter), its `source` and its `name`. One source has no track twice, but under one name and exactly.
    """
    track = points["track"].to_numpy()
    moment = points["radar"].to_numpy(), time.to_milliseconds(points["tai_ns"].to_numpy())
    if not len(rows := np.flatnonzero(pd.MultiIndex.from_arrays(moment).duplicated(keep=False))):
        return Repeats(track, np.zeros(len(points), bool))
    shared = _shared_echoes(points, rows, moment)
    sizes = np.bincount(track)
    links = shared.groupby(["track", "original"]).size().reset_index(name="count")
    links = links[2 * links["count"] > np.minimum(sizes[links["track"]], sizes[links["original"]])]
    closest = links.sort_values(["count", "original"], ascending=[False, True]).drop_duplicates("track")
    owner = np.arange(len(sizes))
    owner[closest["track"]] = closest["original"]
    while (owner != owner[owner]).any():
        owner = owner[owner]
    is_copy = np.zeros(len(points), bool)
    is_copy[shared.merge(links, on=["track", "original"])["row"]] = True
    return Repeats(owner[track], is_copy)


def _shared_echoes(points: pd.DataFrame, rows: Indices, moment: tuple[Indices, Indices]) -> pd.DataFrame:
    """The `row` and `track` of each of these that has the echo of a track of a lower number, its `original`."""
    measured = points[MEASUREMENTS].to_numpy()[rows] * list(_KM_PER_UNIT.values())
    kind = np.isfinite(measured).argmax(axis=1)
    keys, value = np.array([kind, *(each[rows] for each in moment)]), measured[np.arange(len(rows)), kind]
    order = np.lexsort((value, *keys))
    rows, keys, value = rows[order], keys[:, order], value[order]

    near, pairs = np.arange(len(rows)), [np.zeros((2, 0), np.int64)]
    while len(near := near[near + (step := len(pairs)) < len(rows)]):
        near = near[(keys[:, near] == keys[:, near + step]).all(axis=0) & (value[near + step] - value[near] < _SAME_KM)]
        pairs.append(np.array([near, near + step]))
    ends = np.hstack(pairs)
    apart, ends = value[ends[1]] - value[ends[0]], rows[ends]
    track, source, name = (points[column].to_numpy() for column in ("track", "source", "name"))
    first, second = np.where(track[ends[0]] < track[ends[1]], ends, ends[::-1])
    allowed = (source[first] != source[second]) | ((name[first] == name[second]) & (apart == 0))
    table = pd.DataFrame({"first": first, "row": second, "original": track[first], "track": track[second]})
    table = table.assign(apart=apart, early=source[first], late=source[second])[allowed]
    # Of two neighbours in one source, only the nearer can be the echo that another source has.
    nearest = [table.groupby(keys)["apart"].transform("min") for keys in (["first", "late"], ["row", "early"])]
    return table[(table["apart"] == nearest[0]) & (table["apart"] == nearest[1])]
