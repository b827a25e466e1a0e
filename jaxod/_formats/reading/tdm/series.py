"""Ancillary data of a TDM, which have their own time tags, at the times of its points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Flags, Floats
from jaxod._formats.reading.values.names import is_placeholder


class Reach(NamedTuple):
    """How far a series is trusted, in seconds: across a gap between its values, and beyond the last of them."""

    gap: float
    margin: float
    is_smooth: bool = False  # a cubic joins the values, and their slope goes on beyond the ends


def sampled(series: pd.DataFrame, points: pd.DataFrame, keys: Sequence[str], reach: Reach) -> Floats:
    """For each point the `value`, and its rate, of the series that has the same keys; NaN where that does not reach.

    Both tables have `seconds`. The rate is of use only if the series is smooth.
    """
    if series.empty:
        return np.full((2, len(points)), np.nan)
    keys = list(keys)
    series = series.drop_duplicates([*keys, "seconds"]).sort_values([*keys, "seconds"])
    step = series.groupby(keys)["seconds"].diff().to_numpy()
    slope = _slopes(np.where(step <= reach.gap, step, np.nan), series["value"].to_numpy())
    series = series[[*keys, "seconds", "value"]].assign(at=series["seconds"], slope=slope).sort_values("seconds")
    order = np.argsort(points["seconds"].to_numpy(), kind="stable")
    wanted = points[[*keys, "seconds"]].iloc[order].astype(series[keys].dtypes.to_dict())
    (t0, y0, m0), (t1, y1, m1) = (
        pd.merge_asof(wanted, series, on="seconds", by=keys, direction=way)[["at", "value", "slope"]].to_numpy().T
        for way in ("backward", "forward")
    )
    now = wanted["seconds"].to_numpy()
    span = np.where((t1 > t0) & (t1 - t0 <= reach.gap), t1 - t0, np.nan)
    x, chord = (now - t0) / span, (y1 - y0) / span
    bend0, bend1 = (m0 - chord, m1 - chord) if reach.is_smooth else (0.0, 0.0)
    between = (
        y0 + span * x * (chord + (1 - x) * (bend0 * (1 - x) - bend1 * x)),  # Hermite's cubic
        chord + bend0 * (1 - x) * (1 - 3 * x) + bend1 * x * (3 * x - 2),
    )
    at, value, rate = np.where(np.isnan(t0) | (t1 - now < now - t0), [t1, y1, m1], [t0, y0, m0])
    beyond = value + np.nan_to_num(rate) * (now - at) * reach.is_smooth, rate
    found = np.where(np.isfinite(span), between, np.where(abs(now - at) <= reach.margin, beyond, np.nan))
    return found[:, np.argsort(order)]


def along_sightlines(series: pd.DataFrame, points: pd.DataFrame, reach: Reach) -> Floats:
    """`sampled`, for what depends on the object: from the point's own segment, or else one of its station and label."""
    found = np.full((2, len(points)), np.nan)
    # Under a label such as UNKNOWN, what stands beside one track says nothing of another.
    is_shared = ~(series["label"].map(is_placeholder).astype(bool) & series["has_points"])
    for keys, rows in (
        (["segment", "station"], series),
        (["station", "label", "track"], series[is_shared | (series["track"] != "")]),
        (["station", "label"], series[is_shared]),
    ):
        if len(rows) and (open_ := np.isnan(found[1])).any():
            more = sampled(rows[~_is_disputed(rows, keys)], points[open_], keys, reach)
            found[:, open_] = np.where(np.isnan(more[1]) & np.isfinite(found[0, open_]), found[:, open_], more)
    return found


def _is_disputed(series: pd.DataFrame, keys: list[str]) -> Flags:
    """The rows of segments that have the same keys over the same time, and so may be of different objects."""
    own = series.groupby([series.groupby(keys).ngroup().rename("group"), "segment"])["seconds"]
    spans = own.agg(["min", "max"]).reset_index().sort_values(["group", "min"])
    ended = spans.groupby("group")["max"].cummax().groupby(spans["group"]).shift()
    overlaps = (spans["min"] < ended) | (spans.groupby("group")["min"].shift(-1) < spans["max"])
    return series["segment"].isin(spans["segment"][overlaps]).to_numpy()


def _slopes(step: Floats, values: Floats) -> Floats:
    """Of the parabola through each value and its neighbours. `step` is from the one before, and NaN at a break."""
    before = np.diff(values, prepend=np.nan) / step
    after, next_step = np.append(before[1:], np.nan), np.append(step[1:], np.nan)
    bend = (after - before) / (step + next_step)
    first = after - np.nan_to_num(np.append(bend[1:], np.nan)) * next_step
    last = before + np.nan_to_num(np.append(np.nan, bend[:-1])) * step
    return np.where(np.isnan(before), first, np.where(np.isnan(after), last, before + bend * step))
