"""The steps that an object may have made from one plot to a later one. Each plot has a few, however many there are."""

from typing import NamedTuple

import numpy as np

from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, slices
from jaxod._plots.filter import ANGLES, RANGE, Plot

_NEIGHBOURS = 6
_SPEED = 7.5  # km/s; turns time into distance
_ARM = 300.0  # km; turns angles into distance, and is short so that their noise does not hide the next plot
_ESCAPE = 12.0  # km/s
_UNRANGED_SPEED = 50.0  # km/s; a low object's direction is drawn too far off, and so seems fast
_SLACK, _SLACK_SIGMAS = 10.0, 8.0  # km, and of the angles' noise
_AT_ONCE = 65_536


class Streams(NamedTuple):
    """Plots in order of stream and time. Only those of one stream can be of one chain."""

    plots: Plot
    stream: Indices  # of each plot
    gap: Floats  # of each plot: the longest wait for the next of its track


class Steps(NamedTuple):
    """Pairs of plots, in order of the first and then of the second."""

    first: Indices
    second: Indices


def steps_among(streams: Streams, rows: Indices) -> Steps:
    """Steps between each of these plots and its nearest in time, range and direction; and to the next in time."""
    following = _possible(streams, rows[:-1], rows[1:])
    return merged(streams, [following, *_to_nearest(streams, rows, rows)])


def steps_between(streams: Streams, tails: Indices, heads: Indices) -> list[Steps]:
    """Steps from the ends of chains to the nearest beginnings. `steps_among` would find only their own plots."""
    return _to_nearest(streams, tails, heads) if len(tails) and len(heads) else []


def steps_after(streams: Streams, least: Floats, most: Floats) -> Steps:
    """Steps whose wait is between each stream's bounds. In a cluster, `steps_among` would find only neighbours."""
    time = streams.plots.time + (np.ptp(streams.plots.time) + most.max() + 1) * streams.stream
    start, end = (np.searchsorted(time, time + wait[streams.stream]) for wait in (least, most))
    runs = Runs(np.where(end - start <= _NEIGHBOURS, end - start, 0))
    return _possible(streams, runs.owner, np.arange(len(runs.owner)) + (start - runs.starts)[runs.owner])


def merged(streams: Streams, parts: list[Steps]) -> Steps:
    """The steps of all the parts, each once and in order."""
    count = len(streams.stream)
    keys = np.sort(np.concatenate([part.first * count + part.second for part in parts]))
    return Steps(*np.divmod(keys[np.diff(keys, prepend=-1) > 0], count))


def within_reach(streams: Streams, first: Indices, second: Indices, slack: float = _SLACK) -> Flags:
    """Whether an orbit is fast enough to get from each first plot to the second, give or take so many km."""
    plots = streams.plots
    wait, ranged = plots.time[second] - plots.time[first], np.isfinite(plots.variances[first, RANGE])
    noise = np.sqrt(plots.variances[first, ANGLES]) * (plots.distance[first] + plots.distance[second])
    offset = plots.position.take(second, axis=0) - plots.position.take(first, axis=0)
    reach = np.where(ranged, _ESCAPE, _UNRANGED_SPEED) * wait + slack
    in_range = abs(plots.range[second] - plots.range[first]) <= reach
    return in_range & (np.einsum("ij,ij->i", offset, offset) <= (reach + _SLACK_SIGMAS * noise) ** 2)


def _possible(streams: Streams, first: Indices, second: Indices) -> Steps:
    wait = streams.plots.time[second] - streams.plots.time[first]
    timely = (wait > 0) & (wait <= streams.gap[first]) & (streams.stream[first] == streams.stream[second])
    first, second = first[timely], second[timely]
    near = within_reach(streams, first, second)
    return Steps(first[near], second[near])


def _to_nearest(streams: Streams, askers: Indices, others: Indices) -> list[Steps]:
    from scipy.spatial import KDTree  # slow to import, and named tracks do not need it

    plots, furthest = streams.plots, 2 * (_SPEED * streams.gap.max() + _SLACK)
    apart = np.ptp(plots.time) + furthest

    def places(rows: Indices) -> Floats:
        time = plots.time[rows] + apart * streams.stream[rows]
        return np.column_stack([_SPEED * time, plots.range[rows], _ARM * plots.direction[rows]])

    tree, found = KDTree(places(others), balanced_tree=False), []
    for part in slices(len(askers), _AT_ONCE):
        nearest = tree.query(places(askers[part]), _NEIGHBOURS + 1, distance_upper_bound=furthest)[1]
        asker, place = np.nonzero(nearest < len(others))
        one, other = askers[part][asker], others[nearest[asker, place]]
        found.append(_possible(streams, np.minimum(one, other), np.maximum(one, other)))
    return found
