"""Join to a track the plots that no chain took: outliers, other kinds of measurement, and the rest of a label."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._plots.chains import Chains
from jaxod._plots.filter import Plot, miss
from jaxod._plots.lone import OWN_OBJECT
from jaxod._plots.steps import Streams, within_reach

_BEAT_TOLERANCE = 0.02
_CHANCE_ON_BEAT = 0.02  # the most that is allowed, of a false plot at one beat
_RELOCK = 50.0  # km; a beam's width at a long range
# A radar that locks on to a side lobe, or on to a neighbour, moves its points this far under one true label.
_FALSE_LOCK = 600.0  # km

_miss = Batched(miss)


class Spans(NamedTuple):
    """The number of plots, the ends and the shortest step of each track."""

    size: Indices
    first: Indices  # a plot
    last: Indices
    step: Floats  # its shortest; 0 for a lone plot

    @classmethod
    def of(cls, track: Indices, time: Floats) -> "Spans":
        """A number that no plot has gets a size of 0."""
        order, size = np.lexsort((time, track)), np.bincount(track)
        runs = Runs(size[size > 0])
        waits = np.diff(time[order], append=np.inf)
        waits[runs.lasts] = np.inf
        step = runs.reduce(np.minimum, np.where(waits > 0, waits, np.inf))
        of_number = np.cumsum(size > 0) - 1
        return cls(size, *take((order[runs.starts], order[runs.lasts], np.where(step < np.inf, step, 0)), of_number))


def with_other_measurements(track: Indices, time: Floats, group: Indices, kind: Indices, loose: Flags) -> Indices:
    """A track of ranges alone, say, joins the track of a fuller `kind` that runs over the same time.

    Only the `loose` plots' tracks may move.
    """
    for poorer in np.unique(kind)[1:]:
        spans = Spans.of(track, time)
        own_kind = np.full(len(spans.size), poorer + 1)
        np.minimum.at(own_kind, track, kind)
        pairs = _hosts_nearby(time, group, loose & (own_kind[track] == poorer), own_kind[track] < poorer)
        guest, host = track[pairs]
        near = _apart(spans, time, guest, host) <= (1 + _BEAT_TOLERANCE) * np.maximum(*spans.step[[guest, host]])
        guest, host = guest[near], host[near]
        # Measurements of one object come together or in turn, so a host with that phase is preferred.
        step = np.maximum(spans.step[host], 1e-9)
        halves = 2 * (time[spans.first[guest]] - time[spans.first[host]]) / step
        in_phase = abs(halves - halves.round()) < _BEAT_TOLERANCE
        wanted = in_phase | ~np.isin(guest, guest[in_phase])
        track = _moved(track, spans, time, guest[wanted], host[wanted])
    return track


def over_relocks(track: Indices, streams: Streams) -> Indices:
    """Pieces that follow each other closely on one beat are one track: its radar lost the echo and locked on again."""
    time, rows = streams.plots.time, np.arange(len(track) - 1)
    wait = np.where(np.diff(streams.stream) == 0, np.diff(time), np.inf)
    alone = np.append(wait > 0, True) & np.append(True, wait > 0)
    rows = rows[alone[:-1] & alone[1:] & (wait <= streams.gap[:-1])]
    rows = rows[within_reach(streams, rows, rows + 1, _RELOCK)]
    steady = (np.diff(rows) == 1) & (abs(np.diff(wait[rows])) < _BEAT_TOLERANCE * wait[rows[1:]])
    run, same = np.cumsum(np.append(True, ~steady))[: len(rows)], track[rows] == track[rows + 1]
    if not len(rows := rows[~same & np.isin(run, run[same])]):
        return track
    from scipy.sparse import coo_array, csgraph  # slow to import, and named tracks do not need it

    links = coo_array((np.ones(len(rows)), (track[rows], track[rows + 1])), shape=(track.max() + 1,) * 2)
    whole = csgraph.connected_components(links, directed=False)[1].astype(np.int64)[track]
    neighbours = whole[pd.DataFrame({"track": whole, "time": time}).duplicated()]  # both were seen at once
    return np.where(np.isin(whole, neighbours), whole.max() + 1 + track, whole)


def with_outliers(track: Indices, time: Floats, group: Indices, seconds: Floats) -> Indices:
    """The track of each plot, once a plot or two that fill places in a track's beat have joined it as outliers.

    They do not if false plots would fill those too often. `seconds` is how long each plot's radar was on.
    """
    spans = Spans.of(track, time)
    lone = spans.size[track] < OWN_OBJECT
    plot, beside = _hosts_nearby(time, group, lone, ~lone)
    step, wait = spans.step[track[beside]], abs(time[plot] - time[beside])
    fills = (abs(wait - step) < _BEAT_TOLERANCE * step) & ~np.isin(plot, plot[wait < step / 2])
    lone[plot[fills]] = False
    fills &= np.bincount(group, lone)[group[plot]] / seconds[plot] * step < _CHANCE_ON_BEAT
    places = pd.DataFrame({"plot": plot, "host": track[beside], "time": time[plot]})[fills].drop_duplicates("plot")
    plot, host = places.drop_duplicates(["host", "time"], keep=False)[["plot", "host"]].to_numpy().T
    whole = np.bincount(track[plot])[track[plot]] == spans.size[track[plot]]
    return _moved(track, spans, time, track[plot[whole]], host[whole])


def by_label(track: Indices, plots: Plot, group: Indices, chains: Chains, placed: Flags) -> Indices:
    """All of a group are one track, but for chains of `placed` plots that are plainly on other paths."""
    spans = Spans.of(track, plots.time)
    owner, hosts = np.arange(len(spans.size)), np.unique(track[placed & (spans.size[track] >= OWN_OBJECT)])
    left = hosts[np.lexsort((-spans.size[hosts], group[spans.first[hosts]]))]
    while len(left):
        runs = Runs(np.unique(group[spans.first[left]], return_counts=True)[1])
        longest = left[runs.starts][runs.owner]
        path = take(chains.state, longest)
        misses = [_miss(path, take(plots, end[left])) for end in (spans.first, spans.last)]
        same = (np.maximum(*misses) < _FALSE_LOCK) | (left == longest)
        owner[left[same]], left = longest[same], left[~same]
    is_host, track = np.isin(track, hosts), owner[track]
    guest, host = track[_hosts_nearby(plots.time, group, ~is_host, is_host)]
    track = _moved(track, Spans.of(track, plots.time), plots.time, guest, host)
    return np.where(np.isin(group, group[is_host]), track, len(owner) + group)


def _hosts_nearby(time: Floats, group: Indices, guests: Flags, hosts: Flags) -> Indices:
    """Two rows: each guest plot, and the host plots of its group that come just before and after it."""
    order = np.lexsort((guests, time, group))
    order = order[(guests | hosts)[order]]
    of_hosts, of_guests = np.flatnonzero(hosts[order]), np.flatnonzero(guests[order])
    if not len(of_hosts):
        return np.zeros((2, 0), np.int64)
    after = np.searchsorted(of_hosts, of_guests)
    pairs = order[np.stack([np.tile(of_guests, 2), of_hosts[np.r_[after - 1, after].clip(0, len(of_hosts) - 1)]])]
    return pairs[:, group[pairs[0]] == group[pairs[1]]]


def _apart(spans: Spans, time: Floats, one: Indices, other: Indices) -> Floats:
    start, end = time[spans.first], time[spans.last]
    return np.maximum(start[one] - end[other], start[other] - end[one]).clip(min=0)


def _moved(track: Indices, spans: Spans, time: Floats, guest: Indices, host: Indices) -> Indices:
    """Each guest joins the nearest of its hosts, and of those that overlap it, the one whose ends match best."""
    mismatch = np.add(*(abs(time[end[guest]] - time[end[host]]) for end in (spans.first, spans.last)))
    order = np.lexsort((mismatch, _apart(spans, time, guest, host), guest))
    order, owner = order[np.diff(guest[order], prepend=-1) > 0], np.arange(len(spans.size))
    owner[guest[order]] = host[order]
    return owner[track]
