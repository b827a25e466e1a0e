"""Notice clusters: objects that fly so close together that the search cannot tell them apart."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.orbit import ZONAL, Orbit, move_all, states_at
from jaxod._arcs.track_set import TrackSet
from jaxod._association.finder import Finder
from jaxod._association.groups import SAME_PASS, Groups, affinity
from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._estimation.trajectory import Hypotheses
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, slices, take
from jaxod._numerics.workers import Workers
from jaxod._propagation.elements import wrapped_angle

_TUBE = 1.5  # km; the standard deviation of neighbours across an orbit
_CLOSE, _LONGEST = 10.0, 1500.0  # km along it: of close neighbours, and of a whole cluster
_FEWEST_NEIGHBOURS = 3  # tracks that are close in most of an object's passes, its own among them
_DOUBLED, _RARE = 1.5, 0.05  # tracks for each pass; the share of groups that have so many
_TOLD_APART = 0.8  # where groups that fit hold this share of the tracks, objects are only passing each other
_WIDEST_GAP = 400.0  # km between one member and the next


class Cluster(NamedTuple):
    """The tracks of a cluster, by pass."""

    orbit: Orbit  # one row: roughly that of its middle
    passes: Runs
    members: Indices
    lead: Floats  # rad ahead of that orbit


def find_clusters(groups: Groups, suspect: Flags, tracks: TrackSet, workers: Workers) -> list[Cluster]:
    """The clusters around those groups that did not fit as they should."""
    if not suspect.any():
        return []
    finder, suspects = Finder(tracks, np.flatnonzero(~tracks.vague), ZONAL), groups.select(suspect)
    chunks = [suspects.select(part) for part in slices(len(suspects.runs), 2048)]
    neighbours = np.concatenate(workers.map("Looking for clusters", _neighbours, chunks, tracks, finder))
    # Where a pass nearly always gives one track, a group with two in most of its passes is of two objects.
    doubled = groups.sizes >= _DOUBLED * groups.passes(tracks)
    fewest = np.where(doubled[suspect] & (doubled.sum() + 1 < _RARE * len(doubled)), 2, _FEWEST_NEIGHBOURS)
    clusters, taken = [], np.zeros(len(tracks.epoch), bool)
    explained = np.isin(np.arange(len(taken)), groups.members[~suspect[groups.runs.owner]])
    order = np.argsort(-neighbours, kind="stable")
    for number in order[(neighbours >= fewest)[order]]:
        seed = suspects.select(np.array([number]))
        if taken[seed.members].mean() < 0.5:
            # The seed is a mixture, and its orbit a poor one; the middle of all the groups there is better.
            rough = _gathered(seed.fit.orbit, ~taken, tracks, finder)
            within = groups.runs.sum(1.0 * np.isin(groups.members, rough.members)) > groups.sizes / 2
            orbit = _middle(seed.fit.orbit, take(groups.fit.orbit, within))
            cluster = _gathered(orbit, ~taken, tracks, finder)
            taken[seed.members] = True
            if len(cluster.passes) and np.median(cluster.passes.sizes) >= fewest[number]:
                clusters += [cluster] * bool(explained[cluster.members].mean() < _TOLD_APART)
                taken[cluster.members] = True
    return clusters


def tracks_in(clusters: list[Cluster], tracks: TrackSet) -> Flags:
    clustered = np.zeros(len(tracks.epoch), bool)
    for cluster in clusters:
        clustered[cluster.members] = True
    return clustered


def mostly_outside(hypotheses: Hypotheses, clustered: Flags) -> Flags:
    """The hypotheses of which no more than half the tracks are `clustered`."""
    return 2 * hypotheses.runs.sum(1 * clustered[hypotheses.members]) <= hypotheses.runs.sizes


def _in_tube(
    orbits: Orbit, along: float, span: tuple[Floats, Floats], tracks: TrackSet, finder: Finder
) -> tuple[Indices, Indices]:
    across = _TUBE * (1 + 1.5 * (along > _CLOSE))
    sigma = np.array([0.0, across, across, across / 2, across / 2, along, 0.0]) / EARTH_RADIUS
    orbits = orbits._replace(covariance=np.broadcast_to(np.diag(sigma**2), orbits.covariance.shape))
    orbit, track = finder.shortlist(orbits, *span, tracks)
    return take((orbit, track), affinity(take(orbits, orbit), track, tracks, ZONAL)[0] < tracks.gate)


def _neighbours(groups: Groups, tracks: TrackSet, finder: Finder) -> Floats:
    """How many tracks are close to each group's orbit in a typical one of its passes."""
    epoch, runs = tracks.epoch[groups.members], groups.runs
    span = epoch[runs.starts] - SAME_PASS, epoch[runs.lasts] + SAME_PASS
    group, track = _in_tube(groups.fit.orbit, _CLOSE, span, tracks, finder)
    order, passes = _by_pass(track, tracks, group)
    owner, counts = group[order][passes.starts], np.zeros(len(runs))
    order = np.lexsort((passes.sizes, owner))
    which, sizes = np.unique(owner, return_counts=True)
    counts[which] = passes.sizes[order][Runs(sizes).starts + (sizes - 1) // 2]
    return counts


def _by_pass(track: Indices, tracks: TrackSet, owner: Indices) -> tuple[Indices, Runs]:
    """The order that puts each pass's tracks together, and those passes."""
    order = np.lexsort((track, tracks.station[track], owner))
    keys = np.column_stack([owner, tracks.station[track]])[order]
    fresh = np.diff(keys, axis=0, prepend=-1).any(axis=1) | (np.diff(tracks.epoch[track[order]], prepend=0) > SAME_PASS)
    return order, Runs(np.bincount(np.cumsum(fresh) - 1))


def _middle(seed: Orbit, others: Orbit) -> Orbit:
    others = take(others, others.sense == seed.sense[0])
    if not len(others.epoch):
        return seed
    apart = move_all(others, np.full(len(others.epoch), seed.epoch[0]), ZONAL).parameters - seed.parameters
    apart[:, 5] = wrapped_angle(apart[:, 5])
    return seed._replace(parameters=seed.parameters + np.median(apart, axis=0))


def _leads(orbit: Orbit, rows: Indices, tracks: TrackSet) -> Floats:
    """How far each track is ahead of one orbit, in rad."""
    each, view = take(orbit, np.zeros(len(rows), np.int64)), take(tracks.tracks.view, rows)
    states = states_at(each.parameters, each.sense, tracks.epoch[rows] - each.epoch, np.zeros((len(rows), 6)), ZONAL)
    seen = np.stack(list(view.site.position + view.direction * tracks.tracks.coordinates[rows, 0]), axis=1)
    position, pole = states[:, :3], np.cross(states[:, :3], states[:, 3:])
    ahead = np.cross(pole / np.linalg.norm(pole, axis=1, keepdims=True), position)
    return np.arctan2(np.sum(seen * ahead, axis=1), np.sum(seen * position, axis=1))


def _gathered(orbit: Orbit, free: Flags, tracks: TrackSet, finder: Finder) -> Cluster:
    """The tracks that follow this orbit's path, as far along it as they follow each other."""
    track = _in_tube(orbit, _LONGEST, (orbit.epoch - 10 * DAY, orbit.epoch + 10 * DAY), tracks, finder)[1]
    track = track[free[track]]
    order, passes = _by_pass(track, tracks, 0 * track)
    track, lead = track[order], _leads(orbit, track[order], tracks)
    order = np.lexsort((lead, passes.owner))
    track, lead = track[order], lead[order]
    breaks = np.abs(np.diff(lead, prepend=np.inf)) > _WIDEST_GAP / EARTH_RADIUS
    breaks[passes.starts] = True
    strings = Runs(np.bincount(np.cumsum(breaks) - 1))
    kept = (strings.reduce(np.minimum, np.abs(lead)) < _WIDEST_GAP / EARTH_RADIUS)[strings.owner]
    passes, track, lead = Runs(np.unique(passes.owner[kept], return_counts=True)[1]), track[kept], lead[kept]
    passes, rows = passes.select(np.argsort(passes.sum(tracks.epoch[track]) / passes.sizes, kind="stable"))
    return Cluster(orbit, passes, track[rows], lead[rows])
