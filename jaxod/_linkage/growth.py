"""Grow groups by predicting their other tracks. Groups do not compete here: each takes whatever fits it."""

import numpy as np

from jaxod._estimation.fit import freedom
from jaxod._estimation.orbit import Dynamics, Orbit
from jaxod._estimation.track_set import TrackSet
from jaxod._linkage.groups import Groups, affinity, join, own_affinity, regroup
from jaxod._linkage.index import TrackIndex
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, rank_within, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._orbits.constants import DAY

HORIZON = 10 * DAY  # how far from its tracks an orbit is trusted
MEMBER_LIMIT = 32.0  # χ² of a track's six coordinates; chance exceeds it once in 60,000
_LEAST_ODDS = -4.0
_REACH, _SCREEN = 4.2, 300.0  # wide, since a track that is missed here stays unlinked
_SEARCHES = 3
_MOST_STEPS = 30


def grow(groups: Groups, tracks: TrackSet, index: TrackIndex, dynamics: Dynamics) -> Groups:
    """The same groups, in the same order, with the indexed tracks that fit them."""
    active = np.arange(len(groups.runs))
    for _ in range(_SEARCHES):
        before = groups.select(active)
        after = _add_tracks(before, *_outsiders(before, tracks, index, dynamics), tracks, dynamics)
        after = drop_misfits(after, 1.5 * MEMBER_LIMIT, tracks, dynamics)
        groups = _replaced(groups, active, after)
        if not len(active := active[after.sizes > before.sizes]):
            break
    return groups


def _replaced(groups: Groups, which: Indices, new: Groups) -> Groups:
    order = np.arange(len(groups.runs))
    order[which] = len(order) + np.arange(len(which))
    return join([groups, new]).select(order)


def shortlist(
    orbits: Orbit, first: Floats, last: Floats, tracks: TrackSet, index: TrackIndex, dynamics: Dynamics
) -> tuple[Indices, Indices]:
    """(orbit, track), in order, for the tracks that might belong to orbits that were seen from `first` to `last`."""
    found = []
    for orbit, track in index.near(orbits, first - HORIZON, last + HORIZON, _REACH):
        close = tracks.match(take(orbits, orbit), track, dynamics).distance < _SCREEN
        found.append((orbit[close], track[close]))
    orbit, track = concatenate(found)
    return take((orbit, track), np.lexsort((track, orbit)))


def _outsiders(groups: Groups, tracks: TrackSet, index: TrackIndex, dynamics: Dynamics) -> tuple[Indices, Indices]:
    epoch, count, runs = tracks.epoch[groups.members], len(tracks.epoch), groups.runs
    group, track = shortlist(groups.fit.orbit, epoch[runs.starts], epoch[runs.lasts], tracks, index, dynamics)
    return take((group, track), ~np.isin(group * count + track, runs.owner * count + groups.members))


def _add_tracks(groups: Groups, group: Indices, track: Indices, tracks: TrackSet, dynamics: Dynamics) -> Groups:
    """Take the surest tracks first, a few at a time, so that each is judged by the best orbit to be had."""
    careful = np.zeros(len(groups.runs), bool)
    for _ in range(_MOST_STEPS):
        chi2, log_odds = affinity(take(groups.fit.orbit, group), track, tracks, dynamics)
        fitting = (chi2 < MEMBER_LIMIT) & (log_odds > _LEAST_ODDS)
        quota = np.where(careful, 1, groups.sizes // 2)
        chosen = fitting & (rank_within(group, np.where(fitting, -log_odds, np.inf)) < quota[group])
        if not chosen.any():
            break
        growing = np.isin(groups.runs.owner, group[chosen])
        owner, members = np.r_[groups.runs.owner[growing], group[chosen]], np.r_[groups.members[growing], track[chosen]]
        grown, trial = regroup(groups.fit.orbit, owner, members, tracks, dynamics)
        sound = _is_sound(trial, groups.select(grown))
        groups = _replaced(groups, grown[sound], trial.select(sound))
        # Tracks that failed together get another chance one by one.
        again = grown[~sound & (quota[grown] > 1)]
        careful[again] = True
        left = np.isin(group, grown) & (~chosen | np.isin(group, again))
        group, track = group[left], track[left]
    return groups


def _is_sound(trial: Groups, before: Groups) -> Flags:
    added = freedom(trial.sizes) - freedom(before.sizes)
    limit = np.maximum(chi2_limit(added, 1e-5), MEMBER_LIMIT / 12 * added)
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
        groups = _replaced(groups, active[changed][trial.fit.converged], trial.select(trial.fit.converged))
        active = active[changed][trial.fit.converged & (trial.sizes > 3)]
    return groups
