"""Grow groups by predicting their other tracks. Groups do not compete here: each takes whatever fits it."""

import numpy as np

from jaxod._arcs.fit import freedom
from jaxod._arcs.orbit import Dynamics
from jaxod._arcs.track_set import TrackSet
from jaxod._association.cadence import longest_silence
from jaxod._association.finder import Finder
from jaxod._association.groups import SAME_PASS, Groups, affinity, is_seen_with, join, moments, own_affinity, regroup
from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Flags, Indices, rank_within, take
from jaxod._numerics.statistics import chi2_limit

HORIZON = 10 * DAY  # how far from its tracks an orbit is sought, unless its object is rarely seen
_LEAST_ODDS = -4.0
_SAME_INSTANT = 1.0  # s
_HOPELESS = 10  # times the gate; a track that is so far from a rough orbit will not fit a better one
_SEARCHES = 3
_MOST_STEPS = 30


def grow(groups: Groups, tracks: TrackSet, finder: Finder, dynamics: Dynamics) -> tuple[Groups, Flags]:
    """The same groups, in the same order, with the finder's tracks that fit them; and which would grow no further."""
    active = np.arange(len(groups.runs))
    for search in range(_SEARCHES):
        before = groups.select(active)
        after = _add_tracks(before, *_outsiders(before, tracks, finder), tracks, dynamics)
        changed = (after.sizes > before.sizes) | (search == 0)  # the others have been tested as they are
        active, before, after = active[changed], before.select(changed), after.select(changed)
        after = drop_misfits(after, 1.5 * tracks.gate, tracks, dynamics)
        groups = replaced(groups, active, after)
        if not len(active := active[after.sizes > before.sizes]):
            break
    return groups, np.bincount(active, minlength=len(groups.runs)) == 0


def replaced(groups: Groups, which: Indices, new: Groups) -> Groups:
    order = np.arange(len(groups.runs))
    order[which] = len(order) + np.arange(len(which))
    return join([groups, new]).select(order)


def _outsiders(groups: Groups, tracks: TrackSet, finder: Finder) -> tuple[Indices, Indices]:
    epoch, count, runs = tracks.epoch[groups.members], len(tracks.epoch), groups.runs
    first, last = epoch[runs.starts], epoch[runs.lasts]
    horizon = np.maximum(HORIZON, longest_silence(last - first, runs.sizes))
    group, track = finder.shortlist(groups.fit.orbit, first - horizon, last + horizon, tracks)
    return take((group, track), ~np.isin(group * count + track, runs.owner * count + groups.members))


def _add_tracks(groups: Groups, group: Indices, track: Indices, tracks: TrackSet, dynamics: Dynamics) -> Groups:
    """Take the surest tracks first, a few at a time, so that each is judged by the best orbit to be had."""
    careful, clustered = np.zeros(len(groups.runs), bool), _in_clusters(groups, group, track, tracks)
    for _ in range(_MOST_STEPS):
        chi2, log_odds = affinity(take(groups.fit.orbit, group), track, tracks, dynamics)
        fitting = (chi2 < tracks.gate) & (log_odds > _LEAST_ODDS)
        if len(rows := np.flatnonzero(fitting & clustered[group])):
            passes = moments(group[rows], track[rows], tracks) // SAME_PASS
            fitting[rows] = rank_within(passes.astype(np.int64), -log_odds[rows]) == 0
            fitting[rows] &= ~is_seen_with(groups.runs, groups.members, group[rows], track[rows], tracks)
        quota = np.where(careful, 1, groups.sizes // 2)
        chosen = fitting & (rank_within(group, np.where(fitting, -log_odds, np.inf)) < quota[group])
        if not chosen.any():
            break
        growing = np.isin(groups.runs.owner, group[chosen])
        owner, members = np.r_[groups.runs.owner[growing], group[chosen]], np.r_[groups.members[growing], track[chosen]]
        grown, trial = regroup(groups.fit.orbit, owner, members, tracks, dynamics)
        sound = _is_sound(trial, groups.select(grown), tracks.gate)
        groups = replaced(groups, grown[sound], trial.select(sound))
        # Tracks that failed together get another chance one by one.
        again = grown[~sound & (quota[grown] > 1)]
        careful[again] = True
        left = np.isin(group, grown) & (~chosen | np.isin(group, again)) & (chi2 < _HOPELESS * tracks.gate)
        group, track = group[left], track[left]
    return groups


def _in_clusters(groups: Groups, group: Indices, track: Indices, tracks: TrackSet) -> Flags:
    """Where two tracks at one instant could both join, a pass's second track is a neighbour's, not a further piece."""
    group, track = np.r_[group, groups.runs.owner], np.r_[track, groups.members]
    group, track = take((group, track), ~tracks.weak[track])
    order = np.argsort(times := moments(group, track, tracks))
    return np.isin(np.arange(len(groups.runs)), group[order][1:][np.diff(times[order]) < _SAME_INSTANT])


def _is_sound(trial: Groups, before: Groups, gate: float) -> Flags:
    added = freedom(trial.sizes) - freedom(before.sizes)
    limit = np.maximum(chi2_limit(added, 1e-5), gate / 12 * added)
    return trial.fit.converged & trial.fit.physical & (trial.fit.chi2 - before.fit.chi2 < limit)


def drop_misfits(groups: Groups, limit: float, tracks: TrackSet, dynamics: Dynamics) -> Groups:
    """Drop members whose χ² exceeds `limit`. One that passed while the orbit was still vague may not pass now."""
    active = np.flatnonzero(groups.sizes > 3)
    while len(active):
        some = groups.select(active)
        chi2, _ = own_affinity(some, tracks, dynamics)
        owner = some.runs.owner
        worst = (chi2 > limit) & (rank_within(owner, -chi2) == 0)
        stays = np.isin(owner, owner[worst]) & ~worst
        changed, trial = regroup(some.fit.orbit, owner[stays], some.members[stays], tracks, dynamics, persevere=True)
        groups = replaced(groups, active[changed][trial.fit.converged], trial.select(trial.fit.converged))
        active = active[changed][trial.fit.converged & (trial.sizes > 3)]
    return groups
