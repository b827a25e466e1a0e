"""Form tracks from the plots of many objects at once, among false ones."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxod._numerics.ragged import Flags, Floats, Indices, take
from jaxod._plots.chains import Chains, find_chains
from jaxod._plots.clutter import Clutter, live_seconds
from jaxod._plots.filter import ANGLES, RANGE, RATE, Plot
from jaxod._plots.joining import by_label, over_relocks, with_other_measurements, with_outliers
from jaxod._plots.lone import LonePlots
from jaxod._plots.steps import Steps, Streams, steps_among, within_reach

_PLACED, _KINDS = 0, 4  # a plot has a range and angles, or angles, or a range, or neither
_LONGEST_SURE_STEP = 60.0  # s; under a label
_BRIEF_STEP, _CLEAR_SLOPE, _RATE_TOLERANCE = 3.0, 1.0, 0.25  # s, km/s, and a share of the slope
_LEAST_EVIDENCE = 0.01  # steps for each plot


class Detections(NamedTuple):
    """Plots in any order, none twice."""

    plots: Plot
    fixed_directions: Floats  # which turn with the Earth
    group: Indices  # plots of different groups are never of one track
    gap: Floats  # the longest wait for the next plot of a track


class Formed(NamedTuple):
    """The tracks of bare plots."""

    track: Indices  # of each plot; -1 for one that is taken to be false
    false_plots: Floats  # of each group: about how many
    seconds: Floats  # of each group: how long its radar was on


def form_tracks(detections: Detections) -> Formed:
    """The tracks of plots that nothing but time and place tells apart. A group is all that one radar gave."""
    order, kind, (plots, directions, group, gap) = _in_order(detections)
    by_time = np.lexsort((plots.time, group))
    seconds = live_seconds(group[by_time], plots.time[by_time])
    streams = Streams(plots, _stream(group, kind), gap)
    with jax.enable_x64():
        track = over_relocks(_with_lone_plots(_chains(streams, directions)), streams)
    if kind.min() < kind.max():
        is_lone, lone = _lone_plots(track, group)
        track = with_other_measurements(track, plots.time, group, kind, ~(is_lone & lone.worthless[group]))
    track = with_outliers(track, plots.time, group, seconds[group] + gap)
    is_lone, lone = _lone_plots(track, group)
    track[is_lone & lone.worthless[group]] = -1
    return Formed(track[np.argsort(order)], lone.false, seconds)


def part_labelled(detections: Detections) -> Indices:
    """The track of each plot, where a group is a pass under one label. That is one track, unless the label is wrong."""
    order, kind, (plots, _, group, gap) = _in_order(detections)
    rows = np.flatnonzero(kind == _PLACED)
    first, second = take((rows[:-1], rows[1:]), np.diff(group[rows]) == 0)
    sure = plots.time[second] - plots.time[first] <= _LONGEST_SURE_STEP
    sure &= within_reach(Streams(plots, group, gap), first, second)
    track = group.copy()
    if len(rows := np.flatnonzero(np.isin(group, group[first[~sure]]))):
        doubtful = take(detections, order[rows])
        streams = Streams(doubtful.plots, _stream(doubtful.group, kind[rows]), doubtful.gap)
        with jax.enable_x64():
            chains = _chains(streams, doubtful.fixed_directions)
            own = by_label(_with_lone_plots(chains), doubtful.plots, doubtful.group, chains, kind[rows] == _PLACED)
        track[rows] = group.max() + 1 + own
    return track[np.argsort(order)]


def _in_order(detections: Detections) -> tuple[Indices, Indices, Detections]:
    """An order by group, kind and time that the order of the rows does not change; and the kinds and plots in it."""
    plots = detections.plots
    kind = np.isinf(plots.variances[:, RANGE]) + 2 * np.isinf(plots.variances[:, ANGLES])
    order = np.lexsort((plots.rate, plots.direction[:, 0], plots.range, plots.time, detections.group * _KINDS + kind))
    return order, kind[order], take(detections, order)


def _stream(group: Indices, kind: Indices) -> Indices:
    return np.cumsum(np.diff(group * _KINDS + kind, prepend=-1) > 0) - 1


def _chains(streams: Streams, fixed_directions: Floats) -> Chains:
    steps = steps_among(streams, np.arange(len(streams.stream)))
    streams.plots.variances[_wrong_rates(streams, steps)[streams.stream], RATE] = np.inf
    return find_chains(streams, steps, Clutter(streams, fixed_directions))


def _wrong_rates(streams: Streams, steps: Steps) -> Flags:
    """The streams whose range rates are not the slope of their ranges, by the steps that chance seldom makes."""
    plots, (first, second), count = streams.plots, steps, np.bincount(streams.stream)
    wait = plots.time[second] - plots.time[first]
    slope, has_rate = (plots.range[second] - plots.range[first]) / wait, np.isfinite(plots.variances[:, RATE])
    telling = ((second == first + 1) | (wait <= _BRIEF_STEP)) & (abs(slope) > _CLEAR_SLOPE)
    first, second, slope = take((first, second, slope), telling & has_rate[first] & has_rate[second])
    ratios = pd.Series((plots.rate[first] + plots.rate[second]) / 2 / slope).groupby(streams.stream[first])
    found = ratios.agg(["median", "size"]).reindex(range(len(count)))
    return ((abs(found["median"] - 1) > _RATE_TOLERANCE) & (found["size"] > _LEAST_EVIDENCE * count)).to_numpy()


def _with_lone_plots(chains: Chains) -> Indices:
    return np.where(chains.chain < 0, len(chains.score) + np.cumsum(chains.chain < 0) - 1, chains.chain)


def _lone_plots(track: Indices, group: Indices) -> tuple[Flags, LonePlots]:
    """Which plots are lone, and what each group's are worth."""
    _, heads, own, sizes = np.unique(track, return_index=True, return_inverse=True, return_counts=True)
    return sizes[own] == 1, LonePlots.of(sizes, group[heads])
