"""Settle which of many overlapping groups are objects, and who gets a track that several of them want."""

import numpy as np

from jaxod._arcs.orbit import Dynamics
from jaxod._arcs.track_set import TrackSet
from jaxod._association.groups import Groups, join, own_affinity, regroup
from jaxod._numerics.ragged import Flags, Floats, Indices, rank_within
from jaxod._settings import Settings, clear_lead

FEWEST_PASSES = 3
SURE_PASSES = 5  # so many do not fit one passive orbit by chance


def resolve(groups: Groups, former: Indices, tracks: TrackSet, dynamics: Dynamics) -> tuple[Groups, Indices]:
    """Disjoint groups, and the tracks that are too close to call.

    `former` is each track's known object, or -1. A track leaves that only for a clearly better one.
    """
    groups = groups.select(_leaders(groups))
    owner, members = groups.runs.owner, groups.members
    contested = np.bincount(members, minlength=len(tracks.epoch))[members] > 1
    rivals = np.unique(owner[contested])
    log_odds = np.zeros(len(members))
    log_odds[np.isin(owner, rivals)] = own_affinity(groups.select(rivals), tracks, dynamics)[1]

    _, kin, count = np.unique(owner * (len(former) + 1) + former[members], return_inverse=True, return_counts=True)
    at_home = (former[members] >= 0) & (count[kin] >= FEWEST_PASSES)
    claims, keeps = log_odds + 2 * clear_lead(tracks.settings) * at_home, ~contested
    keeps[contested] = clear_winners(members[contested], claims[contested], tracks.settings)
    losers = np.isin(np.arange(len(groups.runs)), owner[~keeps])
    remains = keeps & losers[owner]
    _, refitted = regroup(groups.fit.orbit, owner[remains], members[remains], tracks, dynamics, persevere=True)
    refitted = refitted.select(refitted.fit.converged & (refitted.passes(tracks) >= FEWEST_PASSES))
    undecided = np.setdiff1d(members[contested], members[contested & keeps])
    return join([groups.select(~losers), refitted]), undecided


def _leaders(groups: Groups) -> Indices:
    """From the likeliest group down, those that are mostly not claimed yet. Copies and fragments fall away."""
    order, shared = np.argsort(-groups.fit.log_odds, kind="stable"), np.bincount(groups.members)[groups.members] > 1
    leads, claimed = groups.sizes >= FEWEST_PASSES, set[int]()
    for group in order[groups.runs.reduce(np.logical_or, shared)[order]].tolist():
        own = groups.members[groups.runs.starts[group] : groups.runs.lasts[group] + 1].tolist()
        fresh = set(own) - claimed
        leads[group] = len(fresh) >= FEWEST_PASSES and 2 * len(fresh) > len(own)
        if leads[group]:
            claimed |= fresh
    return order[leads[order]]


def clear_winners(prize: Indices, log_odds: Floats, settings: Settings) -> Flags:
    """Whether each claim is the only one for its prize, or clearly the likeliest."""
    rank = rank_within(prize, -log_odds)
    to_beat = np.full(prize.max(initial=0) + 1, -np.inf)
    to_beat[prize[rank == 1]] = log_odds[rank == 1] + clear_lead(settings)
    return (rank == 0) & (log_odds >= to_beat[prize])


def is_unrivalled(groups: Groups, settings: Settings) -> Flags:
    """Whether each group is clearly likelier than every other explanation of any of its tracks."""
    wins = clear_winners(groups.members, groups.fit.log_odds[groups.runs.owner], settings)
    return groups.runs.reduce(np.logical_and, wins)


def distinct(groups: Groups) -> Groups:
    """Each set of tracks once, with its likeliest orbit."""
    keys = groups.memberships()
    best = {keys[group]: group for group in np.argsort(groups.fit.log_odds, kind="stable").tolist()}
    return groups.select(np.array([best[key] for key in sorted(best)], np.int64))
